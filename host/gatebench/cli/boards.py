"""Commands that work on board files."""

from argparse import Namespace
from pathlib import Path

from ..board import load_board, shipped_boards, wiring
from ..board.catalogue import CONTROLLERS
from ..board.files import find_board
from ..board.move import moved_to
from ..build.files import build
from ..errors import InputError
from ..text import read_text
from .common import Commands, add_command, add_json, print_json, print_table


def add_to(commands: Commands) -> None:
    add_json(add_command(commands, "boards", _boards))
    command = add_command(commands, "new", _new, board=True)
    command.add_argument("file", metavar="FILE", type=Path)
    command.add_argument(
        "--controller", metavar="NAME", help=f"move it to another of its family: {', '.join(CONTROLLERS)}"
    )
    add_json(add_command(commands, "pins", _pins, board=True))
    command = add_command(commands, "build", _build, board=True)
    command.add_argument("-o", "--output", metavar="DIR", type=Path, required=True)
    add_json(command)


def _boards(args: Namespace) -> None:
    """list the shipped boards"""
    descriptions = {name: load_board(name).description for name in shipped_boards()}
    if args.json:
        print_json(descriptions)
    else:
        print_table(list(descriptions.items()))


def _new(args: Namespace) -> None:
    """copy a board to a file of your own"""
    board, text = load_board(args.board), read_text(find_board(args.board))
    if args.controller is not None:
        text = moved_to(args.controller, board, text)
    try:
        with args.file.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{args.file} exists already; choose another name") from error
    print(f"Wrote {args.file}. Edit it, then give its path in place of a board's name.")
    if args.controller is not None:
        print(f"Its pins or resistors may differ, so wire it from `gatebench pins {args.file}`.")


def _pins(args: Namespace) -> None:
    """show the wiring"""
    board = load_board(args.board)
    signals = wiring.connections(board)
    if args.json:
        print_json({wire.signal: wire.pin for wire in signals})
        return
    numbers = "as the board file describes it" if board.datasheet else "its pin numbers in brackets"
    print(f"{board.controller_facts.title} to {board.part} ({numbers})\n")
    print_table(
        [("signal", "pin", "header", "goes to", "pull resistor")]
        + [
            (wire.signal, wire.pin, wire.header_pin, wire.goes_to, wire.pull.text if wire.pull else "")
            for wire in signals + wiring.supplies(board)
        ]
    )
    print("", *wiring.notes(board), sep="\n")


def _build(args: Namespace) -> None:
    """make the files that go on the device"""
    sizes = {name: len(content) for name, content in build(load_board(args.board), args.output).items()}
    if args.json:
        print_json(sizes)
    else:
        print(f"Wrote {len(sizes)} files, {sum(sizes.values())} bytes, to {args.output}")
