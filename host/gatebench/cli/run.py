"""The commands that check, run and report on a plan."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ..board import load_board
from ..board.compile import device_table
from ..errors import InputError, Refused
from ..text import printable
from .common import Commands, add_command, confirmed, print_table
from .devices import add_device, open_bridge
from .signals import ending_on_suspend

if TYPE_CHECKING:
    from ..runs.plan_file import PlanFile

# `runs` is imported only when it is used, since it draws plots and every other command would start slower.

_MOST_SPEED = 1000


def add_to(commands: Commands) -> None:
    command = add_device(add_command(commands, "run", _run))
    command.add_argument(
        "plan", metavar="PLAN", help="a TOML file, or a shipped plan: thermal-run or loss-map"
    )
    action = command.add_mutually_exclusive_group(required=True)
    action.add_argument("-o", "--out", metavar="DIR", type=Path, help="a new folder for the run's files")
    action.add_argument("--check", metavar="BOARD", help="only check the plan against a board file")
    action.add_argument("--copy", metavar="FILE", type=Path, help="only copy the plan, to edit it")
    command.add_argument("--resume", action="store_true", help="go on with the sweep that is in DIR")
    command.add_argument("--speed", metavar="N", type=float, help="with --sim, hold each step 1/N as long")
    command.add_argument("--dashboard", action="store_true", help="serve a page on which to watch and STOP")
    command.add_argument("--yes", action="store_true", help="do not ask before a short-circuit test")
    add_command(commands, "report", _report).add_argument("folder", metavar="DIR", type=Path)


def _run(args: Namespace) -> int:
    """check a plan, run it, and write its recording and its report"""
    from ..runs import load_plan

    file = load_plan(args.plan)
    if args.copy:
        return _copy(file, args.copy)
    if args.check:
        return _check(file, args.check)
    _refuse_early(file, args)
    return _carry_out(file, args)


def _copy(file: "PlanFile", path: Path) -> int:
    with path.open("x", encoding="utf-8") as copy:
        copy.write(file.text)
    print(f"Wrote {path}. Its voltages and currents are examples: set your own.")
    return 0


def _check(file: "PlanFile", board: str) -> int:
    from ..runs import check_plan
    from ..runs.schedule import actions, held_seconds

    table = device_table(load_board(board))
    check_plan(file, table)
    print_table([(action.label, action) for action in actions(file.plan, table, most_passes=1)])
    held_s = round(held_seconds(file.plan.step))
    holds = f" They are held for at most {timedelta(seconds=held_s)}." * bool(held_s)
    print(printable(f"\n{table['name']} would take every step.{holds}"))
    return 0


def _refuse_early(file: "PlanFile", args: Namespace) -> None:
    """Refuse what is wrong whatever the board, before one is opened."""
    from ..runs.folder import RunFolder
    from ..runs.schedule import confirmations

    if args.speed is not None and not args.sim:
        raise InputError("--speed is only for a rehearsal; add --sim BOARD")
    if args.speed is not None and not 1 <= args.speed <= _MOST_SPEED:
        raise InputError(f"--speed is from 1 to {_MOST_SPEED}, not {args.speed:g}")
    RunFolder(args.out).about() if args.resume else RunFolder(args.out).check_free()
    for question in confirmations(file.plan.step):
        if not (args.yes or args.sim or confirmed(f"{question}?")):
            raise Refused("nothing was run; answer y at a terminal, or add --yes")


def _carry_out(file: "PlanFile", args: Namespace) -> int:
    from ..dashboard.background import serve_dashboard
    from ..runs import Stage, run_plan
    from .run_progress import Progress

    with open_bridge(args) as gd, ending_on_suspend(), ExitStack() as stack:
        if args.dashboard:
            print(f"Watch, and STOP, at {stack.enter_context(serve_dashboard(gd)).url}")
        stage = Stage(gd, args.speed or 1) if args.sim else None
        progress = stack.enter_context(Progress())
        result = run_plan(file, gd, args.out, resume=args.resume, stage=stage, listener=progress)
    try:
        _report(Namespace(folder=args.out))
    finally:
        if result.outcome != "finished":
            print(printable(f"gatebench: the run {result.outcome}: {result.reason}"), file=sys.stderr)
        for warning in result.warnings:
            print(printable(f"gatebench: WARNING: {warning}"), file=sys.stderr)
    return int(result.outcome != "finished" or bool(result.warnings))


def _report(args: Namespace) -> None:
    """write a run's report again, even if the run was killed"""
    from ..runs import write_report

    print("Drawing the report...", flush=True)
    print(printable(f"Report: {write_report(args.folder)}"))
