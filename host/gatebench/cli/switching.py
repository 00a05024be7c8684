"""The command that turns a double-pulse capture into switching losses."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ..cells import quoted
from ..errors import InputError
from ..modes.quantities import read_quantity
from .common import Commands, add_command, add_json, print_json, quantity
from .switching_table import print_analysis
from .verify import PICTURES, sample_rate

if TYPE_CHECKING:
    from ..capture.switching import Probe


def add_to(commands: Commands) -> None:
    command = add_command(commands, "switching", _switching)
    command.add_argument(
        "captures", metavar="CAPTURE", type=Path, nargs="+", help="a scope's file, or one for each channel"
    )
    for flag, metavar, text in (
        ("--map", "SIGNAL=CHANNEL,...", "such as vds=CH2,id=CH1,vgs=CH3; default: from names and units"),
        ("--scale", "SIGNAL=FACTOR,...", "multiply a probe, such as id=100 for a shunt of 10 mOhm"),
        ("--invert", "SIGNAL,...", "reverse a probe"),
        ("--zero", "SIGNAL[=VALUE],...", "subtract a probe's offset; default: the level at which it rests"),
    ):
        command.add_argument(flag, metavar=metavar, action="append", default=[], help=text)
    command.add_argument(
        "--limits",
        default="10-10",
        type=str.lower,
        help="of the integral: 10-10 (default), 10-2 or iec-60747-9",
    )
    command.add_argument(
        "--deskew-ns",
        metavar="NS",
        type=quantity("ns"),
        default=0.0,
        help="move the current this much earlier",
    )
    command.add_argument(
        "--coss-pf",
        metavar="PF",
        type=quantity("pF"),
        help="the switch's capacitance, for the loop's inductance",
    )
    command.add_argument(
        "--samplerate", metavar="RATE", type=sample_rate, help="such as 2.5GHz, for a file that states none"
    )
    command.add_argument("--csv", metavar="FILE", type=Path, help="write a row for each edge")
    command.add_argument("--plot", metavar="FILE", type=Path, help="draw each edge, as PNG, SVG or PDF")
    add_json(command)


def _switching(args: Namespace) -> None:
    """measure the loss, overshoot and slopes of each edge in a double-pulse capture"""
    try:
        return _analyse(args)
    except MemoryError:
        pass  # Leaving this block frees the samples, which makes room for the message.
    raise InputError("the capture is too large for this PC's free memory; save a shorter one")


def _analyse(args: Namespace) -> None:
    # numpy and matplotlib are slow to import.
    from ..capture.switching import Settings, analyse_files

    _check_outputs(args)
    settings = Settings(args.limits, _probes(args), args.deskew_ns, args.coss_pf)
    channels = _by_signal("--map", args.map, "vds=CH2")
    analysis = analyse_files(args.captures, channels, settings, args.samplerate)
    if args.json:
        print_json(analysis.as_json())
    else:
        print_analysis(analysis)
    if args.csv:
        analysis.write_csv(args.csv)
    if args.plot:
        from ..capture.switching.plot import MOST_IN_A_PICTURE, draw_edges

        draw_edges(analysis.events, args.plot)
        if len(analysis.events) > MOST_IN_A_PICTURE and args.plot.suffix.lower() != ".pdf":
            print(
                f"note: the picture has the first {MOST_IN_A_PICTURE} edges; a PDF has all", file=sys.stderr
            )


def _check_outputs(args: Namespace) -> None:
    if args.plot and (args.plot.suffix.lower() not in PICTURES or not args.plot.parent.is_dir()):
        raise InputError(
            f"{args.plot}: --plot needs a name that ends in .png, .svg or .pdf, in a folder that exists"
        )
    if args.csv and (args.csv.is_dir() or not args.csv.parent.is_dir()):
        raise InputError(f"{args.csv}: --csv needs a file's name, in a folder that exists")
    # `--csv vds.csv id.csv` is an easy slip, and would destroy a capture.
    if args.csv and args.csv.is_file():
        with args.csv.open("rb") as file:
            head = file.read(12)
        if head not in (b"", b"kind,time_ns"):
            raise InputError(f"{args.csv} exists and is not a table of losses; give --csv another name")


def _by_signal(flag: str, texts: Iterable[str], example: str, *, bare: bool = False) -> dict[str, str]:
    """Read lists such as `vds=CH2,id=CH1`. With `bare`, a signal may stand alone, and gets an empty value."""
    from ..capture.switching.settings import signal_named

    values: dict[str, str] = {}
    # A comma inside a number or a channel's name does not part two items.
    between = r"[,;](?= *[A-Za-z]+ *(?:[=,;]|$))"
    for item in (item for text in texts for item in re.split(between, text.strip(",; "))):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not value and (equals or not bare):
            raise InputError(f"{flag}: cannot read {quoted(item)}; write it like {example}")
        if (signal := signal_named(name)) in values:
            raise InputError(f"{flag} gives {signal} twice")
        values[signal] = value
    return values


def _probes(args: Namespace) -> dict[str, "Probe"]:
    from ..capture.switching import Probe

    scales = _by_signal("--scale", args.scale, "id=100")
    inverted = _by_signal("--invert", args.invert, "id", bare=True)
    zeros = _by_signal("--zero", args.zero, "id or id=0.4", bare=True)
    if any(inverted.values()):
        raise InputError("--invert takes only signals, as in --invert id")
    probes = {}
    for signal in scales | inverted | zeros:
        scale = _number("--scale", scales.get(signal, "1"), "factor")
        if signal in inverted and scale < 0:
            raise InputError(f"--invert would cancel the negative --scale of {signal}; give only one")
        text = zeros.get(signal, "0")
        zero: float | Literal["auto"] = "auto"
        if text not in ("", "auto"):
            zero = _number("--zero", text, "A" if signal == "id" else "V")
        probes[signal] = Probe(-scale if signal in inverted else scale, zero)
    return probes


def _number(flag: str, text: str, unit: str) -> float:
    try:
        return read_quantity(text, unit)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from error
