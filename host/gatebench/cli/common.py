"""What the commands share: their options, and how they print."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Sequence
from typing import TypeAlias

from ..modes.quantities import read_quantity
from ..text import printable

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Runner = Callable[[argparse.Namespace], int | None]  # carries a command out, and returns its exit status


def add_command(
    commands: Commands, name: str, run: Runner, *, board: bool = False, summary: str = ""
) -> argparse.ArgumentParser:
    """Add a command. Its help is `summary`, or else the docstring of `run`."""
    command = commands.add_parser(name, help=summary or run.__doc__, description=summary or run.__doc__)
    command.set_defaults(run=run)
    if board:
        command.add_argument("board", metavar="BOARD", help="a shipped board's name, or a TOML file")
    return command


def add_json(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print JSON")


def quantity(unit: str) -> Callable[[str], float]:
    """Return an argparse type that reads a number in `unit`, with an SI prefix or a decimal comma."""

    def read(text: str) -> float:
        try:
            return read_quantity(text, unit)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return read


def duration_s(text: str) -> float:
    """Read the value of a `--for` option."""
    if not 0 < (seconds := quantity("s")(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be more than 0, not {text}")
    return seconds


def confirmed(question: str) -> bool:
    """Ask a yes-or-no question at the terminal. With no terminal, the answer is no."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
