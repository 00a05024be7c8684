"""The command that installs the firmware."""

from argparse import Namespace
from pathlib import Path

from ..board import load_board
from ..board.design.report import refuse_if_broken
from ..build.bootsel import install_runtime
from ..build.flash import flash
from ..errors import InputError
from .common import Commands, add_command, add_json, confirmed, print_json
from .devices import add_device, chosen_port


def add_to(commands: Commands) -> None:
    command = add_device(add_command(commands, "flash", _flash, board=True))
    command.add_argument(
        "--runtime", metavar="FILE.uf2", type=Path, help="first install MicroPython on a Pico in BOOTSEL mode"
    )
    command.add_argument("--drive", metavar="DIR", type=Path, help="that Pico's drive, if it is not found")
    command.add_argument(
        "--force", action="store_true", help="replace your own boot.py or main.py, keeping a backup"
    )
    add_json(command)


def _flash(args: Namespace) -> None:
    """stop the bridge, install what has changed, and restart it"""

    def may_replace(name: str) -> bool:
        question = f"The board's {name} is not gatebench's. Replace it, keeping a backup?"
        return args.force or confirmed(question)

    if args.drive and not args.runtime:
        raise InputError("--drive says where to put MicroPython; add --runtime FILE.uf2")
    board = load_board(args.board)
    refuse_if_broken(board)  # This comes first, so that --runtime changes nothing for a broken design.
    with chosen_port(args) as port:
        if args.runtime:
            port = install_runtime(board, args.runtime, args.drive, port)
        result = flash(board, port, may_replace)
    if args.json:
        return print_json(result._asdict())
    for name, backup in result.backups.items():
        print(f"Kept your {name} as {backup}.")
    sent = (
        f"Sent and verified {len(result.sent)} file{'s' * (len(result.sent) > 1)}"
        if result.sent
        else "Already up to date"
    )
    print(f"{sent}. {board.name} on {result.port} restarted; its state is {result.state}.")
    if board.controller_facts.leaking_lines(board.scheme) and board.trip_lines.pull_down_ohms is None:
        print("On this chip a broken trip wire can read as healthy. `gatebench pins` lists the remedy.")
    if result.state == "fault":
        print("`gatebench status` says why. Drivers that are unpowered or not yet wired can cause this.")
