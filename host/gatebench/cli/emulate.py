"""Commands that need no hardware."""

import gc
import math
import signal
import sys
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path
from typing import get_args

from ..board import load_board
from ..board.parts import Corner
from ..dashboard.background import has_browser
from ..dashboard.station import Station
from ..emulator.connection import emulate
from ..emulator.device import EmulatedDevice
from ..emulator.launch import run_script
from ..errors import BadValue, InputError
from .common import Commands, add_command
from .dashboard import add_server, show

# With no terminal nobody can press Ctrl-C, so the demo ends after this long with no page open.
_DEMO_UNVISITED_S = 30
_DEMO_READINGS = {"temp": (52, 3), "vbus": (780, 15)}  # each sensor's centre value, and its swing


def add_to(commands: Commands) -> None:
    command = add_command(commands, "demo", _demo)
    command.add_argument(
        "board", metavar="BOARD", nargs="?", default="pico-ucc21756", help="default: %(default)s"
    )
    command.add_argument("--no-dashboard", action="store_true", help="end after the story")
    add_server(command, Path("gatebench-demo"))
    command = add_command(commands, "sim", _sim, board=True)
    mode = command.add_mutually_exclusive_group()
    mode.add_argument(
        "--run", dest="script", metavar="SCRIPT", type=Path, help="a script to run, given gd, sim and time"
    )
    mode.add_argument("--blank", action="store_true", help="start with no firmware, to rehearse flashing")
    command.add_argument("--vcd", metavar="FILE", type=Path, help="save every pin for GTKWave or PulseView")
    command.add_argument(
        "--corner", choices=get_args(Corner), default="typ", help="which of the data sheet's figures to use"
    )


def _demo(args: Namespace) -> None:
    """play a short story on the emulator, save its waveforms, then open the dashboard"""
    from ..emulator.demo import play  # matplotlib is slow to import.

    board = load_board(args.board)
    play(board, args.output)
    if args.no_dashboard:
        return
    if not (args.no_browser or has_browser()):
        print("\nThere is no browser here to open the dashboard in. To serve it anyway, add --no-browser.")
        return
    gc.freeze()  # A full garbage collection over matplotlib's objects can outlast the lease.
    print("\nNow a bench to try for yourself:")
    with closing(emulate(board)) as gd, Station(gd, args.output) as station:
        assert station.watch.injector
        for name, (value, swing) in _DEMO_READINGS.items():
            limit = board.sensors[name].limit if name in board.sensors else None
            # The readings are scaled to stay under the limit, so that the demo does not trip.
            share = min(1, 0.9 * limit / (value + swing)) if limit else 1
            with suppress(BadValue):  # The board has no such sensor, or it cannot read so high.
                station.watch.injector.wander(name, value * share, swing * share)
        station.submit("arm", {})
        station.submit("pwm", {})
        show(station, args, math.inf if sys.stdin and sys.stdin.isatty() else _DEMO_UNVISITED_S)


def _sim(args: Namespace) -> int:
    """emulate a device on a serial port, or run a script on one"""
    board = load_board(args.board)
    if not args.script:
        if args.vcd:
            raise InputError("--vcd records a script; add --run SCRIPT")
        return _serve(EmulatedDevice(board, args.corner, args.blank))
    if args.vcd:
        _check_vcd_path(args.vcd)
    with run_script(board, args.script, args.corner, trace=bool(args.vcd)) as (status, trace):
        if trace.exists():
            trace.write_vcd(args.vcd)
    return status


def _serve(device: EmulatedDevice) -> int:
    with device, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(device.port, flush=True)
        print("An emulated device is on that port until Ctrl-C.", file=sys.stderr)
        return device.wait()
    return 0


def _check_vcd_path(path: Path) -> None:
    """Refuse a bad `--vcd` path before the run, so that a typo wastes no run and overwrites no file."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: --vcd needs a file name in a folder that exists")
    if path.is_file() and path.suffix.lower() != ".vcd":
        raise InputError(f"{path} exists and is not a .vcd file; choose another name")
