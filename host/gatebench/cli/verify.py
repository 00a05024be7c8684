"""The command that checks a scope's or a logic analyser's capture."""

import math
from argparse import ArgumentTypeError, Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ..board import load_board
from ..errors import InputError
from ..text import printable
from ..units import rate_hz, show, show_ns
from .common import Commands, add_command, add_json, print_json, print_table

if TYPE_CHECKING:
    from ..capture.delays import Timing
    from ..capture.model import Channel
    from ..capture.report import Report

_VIOLATIONS_SHOWN = 10  # for each rule
PICTURES = (".png", ".svg", ".pdf")


def add_to(commands: Commands) -> None:
    command = add_command(commands, "verify", _verify)
    command.add_argument(
        "capture", metavar="CAPTURE", type=Path, help="VCD, sigrok .sr, CSV, or a scope's binary file"
    )
    command.add_argument("--board", metavar="BOARD", help="check the rules against this board's limits")
    command.add_argument(
        "--map", metavar="SIGNAL=CHANNEL,...", action="append", default=[], help="such as a_hi=CH1,a_lo=CH2"
    )
    command.add_argument(
        "--samplerate", metavar="RATE", type=sample_rate, help="such as 24MHz, for a file that states none"
    )
    command.add_argument(
        "--threshold",
        metavar="VOLTS",
        type=_volts,
        help="for analogue channels; default: between each one's levels",
    )
    command.add_argument("--plot", metavar="FILE", type=Path, help="draw the worst edge, as PNG, SVG or PDF")
    add_json(command)


def sample_rate(text: str) -> float:
    if rate := rate_hz(text):
        return rate
    raise ArgumentTypeError(f"{text!r} is not a rate such as 24MHz or 24e6")


def _volts(text: str) -> float:
    try:
        volts = float(text.rstrip("Vv "))
    except ValueError:
        volts = math.nan
    if not abs(volts) < 1e6:
        raise ArgumentTypeError(f"{text!r} is not a voltage such as 1.65")
    return volts


def _verify(args: Namespace) -> int:
    """measure a scope's or a logic analyser's capture, and check it against the safety rules"""
    try:
        return _examine(args)
    except MemoryError:
        pass  # Leaving this block frees the samples, which makes room for the message.
    raise InputError(
        f"{args.capture}: too large for this PC's free memory; save a shorter capture, or fewer channels"
    )


def _examine(args: Namespace) -> int:
    # numpy and matplotlib are slow to import.
    from ..capture.readers import Options, read_capture
    from ..capture.report import examine
    from ..capture.spec import parse_map, spec_for

    if args.plot and (args.plot.suffix.lower() not in PICTURES or not args.plot.parent.is_dir()):
        raise InputError(
            f"{args.plot}: --plot needs a name that ends in .png, .svg or .pdf, in a folder that exists"
        )
    spec = spec_for(load_board(args.board) if args.board is not None else None)
    mapping = parse_map(args.map, spec)
    capture = read_capture(args.capture, Options(args.samplerate, args.threshold))
    report = examine(capture, spec if args.board or mapping else None, mapping)
    if args.json:
        print_json(report.as_json())
    else:
        _print(report)
    if args.plot:
        from ..capture.worst import draw_worst

        draw_worst(report, args.plot)
    return int(report.verdict == "broken")


def _print(report: "Report") -> None:
    capture = report.capture
    length_ns = capture.end_ns - capture.start_ns
    print(f"{capture.format}: {show_ns(length_ns)}, good to {show_ns(capture.error_ns)}\n")
    rows = [("channel", "signal", "frequency", "duty", "levels", "edges", "glitches")]
    rows += [_channel_row(report, channel) for channel in capture.channels]
    print_table([*zip(*(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True)])
    if report.findings:
        print()
        print_table(
            [
                (f"{each.rule} {each.subject}", each.verdict.replace("broken", "BROKEN"), each.summary)
                for each in report.findings
            ]
        )
    if report.timings:
        print(f"\nBeside the {report.data_sheet}. These do not change the verdict.")
        titles = "figure", "of", "measured", "min / typ / max", "standing", "between"
        print_table([titles, *map(_timing_row, report.timings)])
    details = []
    for finding in report.findings:
        details += [
            f"at {each.start_ns / 1e9:.9f} s: {each.text}" for each in finding.violations[:_VIOLATIONS_SHOWN]
        ]
        if finding.count > _VIOLATIONS_SHOWN:
            details.append(f"   and {finding.count - _VIOLATIONS_SHOWN} more; --json lists them")
        if finding.verdict == "not proved":
            details += [
                f"{finding.rule} {finding.subject}".rstrip() + f": {doubt}" for doubt in finding.doubts
            ]
    details += [f"note: {note}" for note in report.notes]
    if details:
        print("", *map(printable, details), sep="\n")
    counts = Counter(finding.verdict for finding in report.findings)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    print(f"\n{report.verdict.upper()}: {tally or 'give --board or --map to check the rules'}")
    if report.verdict == "not proved":
        print("That is not a pass, although the exit status is 0: only a broken rule makes it 1.")


def _timing_row(timing: "Timing") -> tuple[str, ...]:
    measured = ""
    if timing.values_ns:
        least, median, most = (f"{round(ns, 1):g}" for ns in timing.values_ns)
        measured = f"{median} ns" + f" ({least} to {most})" * (least != most)
    allowed = " / ".join("-" if ns is None else f"{ns:g}" for ns in timing.allowed)
    return timing.figure, timing.subject, measured, allowed, timing.standing, timing.between


def _levels(channel: "Channel") -> str:
    """Return the levels to three digits of the larger one, and to a millivolt at the finest."""
    levels = dict.fromkeys(channel.volts or ())
    decimals = 2 - math.floor(math.log10(max([0.1, *map(abs, levels)])))
    return " to ".join(f"{round(level, decimals) + 0:g} {channel.unit}" for level in levels)


def _channel_row(report: "Report", channel: "Channel") -> tuple[str, str, str, str, str, str, str]:
    cycle, edges = report.cycles[channel.name], len(channel.edges_ns)
    frequency = "no whole period" if edges else f"idle, {'high' if channel.starts_high else 'low'}"
    duty = ""
    if cycle:
        frequency, duty = show(1e9 / cycle.period_ns, "Hz", 5), f"{cycle.duty:.3f}"
        if cycle.most_duty - cycle.least_duty > 0.005 + 2 * report.capture.error_ns / cycle.period_ns:
            duty += f" ({cycle.least_duty:.3f} to {cycle.most_duty:.3f})"
    levels = _levels(channel)
    signal = report.signal_of(channel) or ""
    return channel.name, signal, frequency, duty, levels, str(edges), str(len(channel.glitches_ns))
