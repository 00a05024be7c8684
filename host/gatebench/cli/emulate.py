"""Commands that need no hardware."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from ..board import load_board
from ..board.parts import Corner
from ..emulator.launch import run_script
from ..errors import InputError
from .common import add_command

if TYPE_CHECKING:
    from .common import Commands


def add_to(commands: "Commands") -> None:
    command = add_command(commands, "demo", _demo)
    command.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("gatebench-demo"),
        help="default: %(default)s",
    )
    command = add_command(commands, "sim", _sim, board=True)
    command.add_argument(
        "--run", dest="script", metavar="SCRIPT", type=Path, required=True, help="has gd, sim and time"
    )
    command.add_argument("--vcd", metavar="FILE", type=Path, help="save every pin for GTKWave or PulseView")
    command.add_argument(
        "--corner", choices=get_args(Corner), default="typ", help="of the driver's data sheet"
    )


def _demo(args: Namespace) -> None:
    """play a short story on the emulator, and save its waveforms"""
    from ..emulator.demo import play  # matplotlib is slow to import

    play(args.output)


def _sim(args: Namespace) -> int:
    """run a script against the firmware on an emulated bench"""
    board = load_board(args.board)
    if args.vcd:
        _check_vcd_path(args.vcd)
    with run_script(board, args.script, args.corner, trace=bool(args.vcd)) as (status, trace):
        if trace.exists():
            trace.write_vcd(args.vcd)
    return status


def _check_vcd_path(path: Path) -> None:
    """Before the run, so that a slip costs neither the run nor another file."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: --vcd needs a file name in a folder that exists")
    if path.is_file() and path.suffix.lower() != ".vcd":
        raise InputError(f"{path} exists and is not a .vcd file; choose another name")
