"""The command that checks a design against its data sheet."""

import textwrap
from argparse import Namespace
from collections import Counter

from ..board import Board, load_board
from ..board.design.finding import Finding, Status
from ..board.design.report import Report, check
from ..text import printable
from .common import Commands, add_command, add_json, print_json, print_table

_VERDICTS: tuple[Status, ...] = ("broken", "warning", "not checked", "pass")
_WIDTH = 100


def add_to(commands: Commands) -> None:
    add_json(add_command(commands, "check", _check, board=True))


def _check(args: Namespace) -> int:
    """check the design against the data sheet"""
    board = load_board(args.board)
    report = check(board)
    statuses = Counter(finding.status for finding in report.findings)
    counts = {status: statuses[status] for status in _VERDICTS}
    if args.json:
        rules = {finding.rule: finding.as_json() for finding in report.findings}
        print_json(
            {
                "board": board.name,
                "part": board.part,
                "counts": counts,
                "rules": rules,
                "unused": report.unused,
            }
        )
    else:
        _print_report(board, report)
        print("\n" + ", ".join(f"{status}: {count}" for status, count in counts.items()))
    return 1 if report.broken else 0


def _print_report(board: Board, report: Report) -> None:
    print(
        printable(f"{board.name} at {board.pwm.freq_hz / 1000:g} kHz, against the {board.part} data sheet\n")
    )
    print_table([("rule", "value", "limit", "margin", "section", "result"), *map(_row, report.findings)])
    advice = [
        f"{finding.title}: {finding.advice}"
        for status in ("broken", "warning", "pass", "figure")
        for finding in report.findings
        if finding.status == status and finding.advice
    ]
    if missing := sorted({key for finding in report.findings for key in finding.missing}):
        advice.append(f"To check the rest, add {', '.join(missing)}")
    if report.unused:
        advice.append(f"No rule for this board uses {', '.join(report.unused)}")
    if advice:
        print("", *(textwrap.fill(f"- {line}.", _WIDTH, subsequent_indent="  ") for line in advice), sep="\n")


def _row(finding: Finding) -> tuple[str, ...]:
    result: str = {"broken": "BROKEN", "figure": ""}.get(finding.status, finding.status)
    if finding.missing:
        more = len(finding.missing) - 1
        result += f": add {finding.missing[0]}" + f" and {more} more" * (more > 0)
    margin = finding.text(finding.margin)
    return finding.title, finding.value_text, finding.limit_text, margin, finding.section, result
