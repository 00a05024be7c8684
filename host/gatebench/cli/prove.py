"""The command with which a bare controller proves its own timing."""

import sys
from argparse import ArgumentTypeError, Namespace
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from ..contract import DeviceTable
from ..device.link import Link, last_line
from ..errors import GatebenchError, Refused
from ..text import printable
from ..units import show_ns
from .common import Commands, add_command, add_json, confirmed, print_json, print_table
from .devices import add_device, open_link
from .signals import ending_on_signals

if TYPE_CHECKING:
    from ..prove import Jumper, Report

_SHOTS = 2000
_MOST_SHOTS = 1_000_000


def add_to(commands: Commands) -> None:
    command = add_device(add_command(commands, "prove", _prove))
    command.add_argument("--unplugged", action="store_true", help="do not ask: the drivers are unplugged")
    command.add_argument(
        "--shots", metavar="N", type=_shots, default=_SHOTS, help=f"double pulses to fire; default: {_SHOTS}"
    )
    command.add_argument(
        "--only", metavar="CLAIM", action="append", default=[], help='try one claim, such as "flt trip"'
    )
    add_json(command)


def _shots(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_SHOTS):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to {_MOST_SHOTS}")
    return int(text)


def _prove(args: Namespace) -> int:
    """have a bare controller record its own pins, and check them against the safety rules"""
    from ..prove import prove  # numpy is slow to import.

    with ending_on_signals(), open_link(args) as link:
        make_bare = partial(_lift_emulated, link) if args.sim else partial(_ask, args.unplugged)
        report = prove(link, make_bare, args.shots, args.only, _show_progress)
    if args.json:
        print_json(report.as_json())
    else:
        _print(report)
    return int(report.verdict == "broken")


def _ask(already_said: bool, table: DeviceTable, jumpers: "list[Jumper]") -> None:
    if already_said:
        return
    lines = ["The proof switches the gate pins. Unplug every driver, so that only USB is connected."]
    if not (table["enables"] or table["inhibit"]):
        lines.append("Warning: this board has no enable pin, so a driver that is connected would switch.")
    if jumpers:
        lines += ["Then fit these jumpers:", *(f"  {jumper.text}" for jumper in jumpers)]
    print(*map(printable, lines), sep="\n", file=sys.stderr)
    if not confirmed("Are the drivers unplugged?"):
        raise Refused("nothing was done; answer y, or add --unplugged where there is no terminal")


def _lift_emulated(link: Link, _table: DeviceTable, jumpers: "list[Jumper]") -> None:
    for statement in ("sim.lift()", *(f"sim.jumper({each.signal!r}, {each.pin!r})" for each in jumpers)):
        if traceback := link.run(statement)[1]:
            raise GatebenchError(last_line(traceback))


def _show_progress(claim: str) -> None:
    if sys.stderr.isatty():
        print(f"trying: {printable(claim)}", file=sys.stderr)


def _print(report: "Report") -> None:
    print(printable(f"{report.board} on {report.chip} at {report.clock_mhz} MHz"))
    print(printable(f"MicroPython {report.runtime}; firmware {report.firmware} ({report.firmware_crc})"))
    print(f"recorded in steps of {show_ns(report.resolution_ns, 3)}\n")
    rows = [
        (each.name, each.verdict.replace("broken", "BROKEN"), each.measured, each.limit)
        for each in report.claims
    ]
    print_table([("claim", "verdict", "measured", "limit"), *rows])
    sections = {
        "Found": [f"{each.name}: {text}" for each in report.claims for text in each.problems + each.doubts],
        "Tried where the manuals are unsure": [
            f"{each.settles} ({each.name}: {each.verdict})" for each in report.claims if each.settles
        ],
        "Not shown": [f"{each.name}: {each.why_unchecked}" for each in report.claims if each.why_unchecked]
        + report.not_shown
        + ["anything about a real chip: this one was emulated"] * report.emulated,
        "Take these jumpers off before you connect the drivers": report.jumpers,
    }
    for title, lines in sections.items():
        if lines:
            print(f"\n{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")
    counts = Counter(claim.verdict for claim in report.claims)
    print(
        f"\n{report.verdict.upper()}: " + ", ".join(f"{n} {verdict}" for verdict, n in sorted(counts.items()))
    )
    if report.verdict == "not proved":
        print("That is not a pass, although the exit status is 0: only a broken claim makes it 1.")
