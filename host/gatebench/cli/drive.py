"""The commands that move the gate pins. Each is made from its mode's declaration."""

import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from typing import Any

from ..contract import SelfTest, Status, Waveform
from ..device.api import Bridge
from ..errors import InputError, Refused
from ..modes import DESAT_VERDICTS, MODES, Argument, Mode
from ..text import printable
from .common import Commands, add_command, add_json, confirmed, duration_s, print_json, print_table, quantity
from .describe import describe_fault, describe_waveform
from .devices import add_arm, add_device, armed, open_bridge
from .record import add_recording, check_recording, recording

_NOTICEABLE_MS = 500  # A longer wait for the cool-down is announced.
_LISTS = "per channel", "per edge"  # The kinds of argument that may have several values.
_PULSE, _DOUBLE_PULSE = MODES["pulse"], MODES["double_pulse"]


def add_to(commands: Commands) -> None:
    runners = {"continuous": _run_until_stopped, "counted": _fire, "shot": _fire, "check": _selftest}
    for mode in MODES.values():
        if mode.kind == "option" or mode.part_of:
            continue
        run = _pulse if mode is _PULSE else runners[mode.kind]
        summary = ", or ".join(each.summary for each in MODES.values() if each.family == mode.name)
        command = add_device(add_command(commands, mode.name.replace("_", "-"), run, summary=summary))
        command.set_defaults(mode=mode)
        command.epilog = mode.note
        if mode is _PULSE:
            _add_pulse_options(command)
        else:
            for argument in mode.arguments:
                command.add_argument(_flag(argument.name), **_option(argument))
        if mode.kind == "continuous":
            command.add_argument("--for", dest="seconds", type=duration_s, help="default: until Ctrl-C")
            add_recording(command)
        if mode.confirm:
            command.add_argument("--yes", action="store_true", help=f"do not ask: {mode.confirm.lower()}")
        if mode.kind != "check":
            add_arm(command)
        add_json(command)


def _add_pulse_options(command: ArgumentParser) -> None:
    """Add the options of both `pulse` and `double_pulse`, which share one command."""
    first = command.add_mutually_exclusive_group(required=True)
    first.add_argument("--width-ns", "--first-ns", **_option(_PULSE.arguments[0]))
    for argument in dict.fromkeys(_DOUBLE_PULSE.arguments[1:] + _PULSE.arguments[1:]):
        group = first if argument.name == "current_amps" else command
        group.add_argument(_flag(argument.name), **_option(argument))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(argument: Argument) -> dict[str, Any]:
    """Return the keywords with which argparse reads `argument`."""
    option = {"help": argument.meaning.replace("%", "%%"), "required": argument.required}
    if argument.kind == "flag":
        return option | {"action": "store_true"}
    if argument.kind == "word":
        return option | {"choices": argument.choices or None}
    return option | {
        "type": quantity(argument.unit),
        "metavar": argument.name.rpartition("_")[2].upper(),
        "nargs": "+" if argument.kind in _LISTS else None,
    }


def _call(gd: Bridge, mode: Mode, args: Namespace) -> Waveform:
    """Make the mode's call with the options that were given. A trip, before or during it, is refused."""
    status = gd.status()
    _refuse_if_tripped(status)
    if mode.kind == "shot" and status["cooldown_ms"] > _NOTICEABLE_MS:
        wait_s = status["cooldown_ms"] / 1000
        print(f"Cooling down: fires in {wait_s:.1f} s. Ctrl-C cancels.", file=sys.stderr)
    given = {argument.name: _value(argument, getattr(args, argument.name)) for argument in mode.arguments}
    try:
        waveform: Waveform = getattr(gd, mode.name)(**given)
    except Refused:
        _refuse_if_tripped(gd.status())  # The device's own words would advise `gd.reset()`.
        raise
    return waveform


def _value(argument: Argument, parsed: Any) -> Any:
    """Return a parsed option as the call takes it: one duty as a number, and a count as an integer."""
    if isinstance(parsed, list) and len(parsed) == 1:
        return parsed[0]
    return int(parsed) if argument.kind == "whole" and parsed is not None and parsed.is_integer() else parsed


def _run_until_stopped(args: Namespace) -> None:
    """Switch until `--for` is over, Ctrl-C is pressed or the bridge trips."""
    check_recording(args)
    with open_bridge(args) as gd, armed(gd, args), recording(gd, args) as running:
        waveform = _call(gd, args.mode, args)
        end_s = time.monotonic() + (args.seconds or float("inf"))
        with suppress(KeyboardInterrupt):
            _print_waveform(args, waveform, ". Ctrl-C stops.")
            while (left_s := end_s - time.monotonic()) > 0:
                time.sleep(min(0.1, left_s))
                _refuse_if_tripped(gd.status())
                if running and running.error:
                    break  # The run stops, and then the recording raises its error.
                if gd.stopped_by:
                    raise Refused(f"this run was ended by {gd.stopped_by}")
                sys.stdout.flush()  # This raises if the reader has gone, which ends the run.
        gd.stop()


def _fire(args: Namespace) -> int:
    """Run a mode that ends by itself. The exit status is 1 if a short-circuit test does not trip."""
    if args.mode.confirm and not args.yes and not confirmed(f"{args.mode.confirm}?"):
        raise Refused("nothing was fired; answer y at a terminal, or add --yes")
    with open_bridge(args) as gd, armed(gd, args):
        waveform = _call(gd, args.mode, args)
        flt_fell = waveform.get("flt_fell")
        _print_waveform(args, waveform, "" if flt_fell is None else f"\n{DESAT_VERDICTS[flt_fell]}")
    return int(flt_fell is False)


def _pulse(args: Namespace) -> None:
    """Fire one pulse, or two if a gap and a second width are given."""
    _require_together(args, "gap_ns", "second_ns")
    args.first_ns = args.width_ns
    with open_bridge(args) as gd:
        _require_load(args, gd)
        with armed(gd, args):
            _print_waveform(args, _call(gd, _PULSE if args.gap_ns is None else _DOUBLE_PULSE, args))


def _selftest(args: Namespace) -> int:
    """Run the self-test. The exit status is 1 if it finds a problem."""
    with open_bridge(args) as gd:
        if gd.status()["state"] == "running":
            raise Refused("the self-test needs the gates off; run `gatebench stop` first")
        report = gd.selftest()
    print_json(report) if args.json else _print_selftest(report)
    return 0 if report["ok"] else 1


def _print_selftest(report: SelfTest) -> None:
    rows = []
    for finding in report["findings"]:
        rows.append(("FOUND", f"{finding['signal']} on {finding['pin']}: {finding['problem']}"))
        rows.append(("", finding["remedy"]))
    print_table(rows + [("not checked", what) for what in report["not_checked"]])
    count = len(report["findings"])
    verdict = f"FAILED: {count} finding{'s' * (count > 1)}" if count else "Nothing found"
    print(printable(f"\n{verdict}. The state is {report['state']}."))


def _require_load(args: Namespace, gd: Bridge) -> None:
    """Refuse a partial description of the load, unless the board measures or knows the rest."""
    known = gd.board.get("pulse", {})  # Old firmware has no such table.
    keys = {"bus_volts": "bus_sensor", "inductance_uh": "inductance_uh"}
    needed = [option for option, key in keys.items() if not known.get(key)]
    for option in ("current_amps", *keys):
        if getattr(args, option) is not None:
            _require_together(args, option, *needed)


def _require_together(args: Namespace, *names: str) -> None:
    given = [name for name in names if getattr(args, name) is not None]
    missing = [name for name in names if name not in given]
    if given and missing:
        raise InputError(f"{_flag(given[0])} needs {' and '.join(map(_flag, missing))}")


def _print_waveform(args: Namespace, waveform: Waveform, ending: str = "") -> None:
    print_json(waveform) if args.json else print(printable(describe_waveform(waveform)) + ending)
    sys.stdout.flush()


def _refuse_if_tripped(status: Status) -> None:
    if fault := status["fault"]:
        raise Refused(f"tripped on {describe_fault(fault)}. Fix that, then run `gatebench reset`")
