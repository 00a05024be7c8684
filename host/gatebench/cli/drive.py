"""Commands that move the gate pins."""

import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from ..contract import SelfTest, Status, Waveform
from ..device.api import Bridge
from ..errors import InputError, Refused
from ..text import printable
from .common import Commands, add_command, add_json, positive, print_json, print_table
from .describe import describe_fault, describe_waveform
from .devices import add_arm, add_device, armed, open_bridge

_SHOT_OPTIONS = ("gate", "complementary", "deadtime_ns", "bus_volts", "inductance_uh", "current_amps")
_NOTICEABLE_MS = 500


def add_to(commands: Commands) -> None:
    add_json(add_device(add_command(commands, "selftest", _selftest)))
    for name, run, add_options in (("pwm", _pwm, _add_pwm_options), ("pulse", _pulse, _add_pulse_options)):
        command = add_device(add_command(commands, name, run))
        add_options(command)
        add_arm(command)
        add_json(command)


def _add_pwm_options(command: ArgumentParser) -> None:
    command.add_argument("--freq-hz", type=float, metavar="HZ")
    command.add_argument("--duty", type=float, nargs="+", help="0 to 1; on a two-channel board, one or two")
    command.add_argument("--deadtime-ns", type=float, metavar="NS")
    command.add_argument("--phase-deg", type=float, metavar="DEG", help="on a full bridge, leg b's lag")
    command.add_argument("--ramp-ms", type=float, metavar="MS", help="reach the duty over this time")
    command.add_argument("--for", dest="seconds", type=positive, help="default: until Ctrl-C")


def _add_pulse_options(command: ArgumentParser) -> None:
    first = command.add_mutually_exclusive_group(required=True)
    first.add_argument("--width-ns", "--first-ns", type=float, metavar="NS", help="of the first pulse")
    first.add_argument("--current-amps", type=float, metavar="A", help="at the end of the first pulse")
    load = command.add_argument_group("the load", "Needed for --current-amps. With it, the peak is checked.")
    load.add_argument("--bus-volts", type=float, metavar="V", help="default: what the board measures")
    load.add_argument("--inductance-uh", type=float, metavar="UH", help="default: the board file's")
    second = command.add_argument_group("a double pulse")
    second.add_argument("--gap-ns", type=float, metavar="NS")
    second.add_argument("--second-ns", type=float, metavar="NS")
    command.add_argument("--gate", help="default: a_lo, or the board's first")
    command.add_argument("--complementary", action="store_true", help="freewheel through the other switch")
    command.add_argument("--deadtime-ns", type=float, metavar="NS", help="for --complementary")


def _selftest(args: Namespace) -> int:
    """check the wiring, with the power stage off"""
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


def _pwm(args: Namespace) -> None:
    """switch for as long as this command runs"""
    with open_bridge(args) as gd, armed(gd, args):
        _refuse_if_tripped(gd.status())
        duty = args.duty[0] if args.duty and len(args.duty) == 1 else args.duty
        waveform = gd.pwm(args.freq_hz, duty, args.deadtime_ns, args.phase_deg, args.ramp_ms)
        end_s = time.monotonic() + (args.seconds or float("inf"))
        with suppress(KeyboardInterrupt):
            _print_waveform(args, waveform, ". Ctrl-C stops.")
            while (left_s := end_s - time.monotonic()) > 0:
                time.sleep(min(0.1, left_s))
                _refuse_if_tripped(gd.status())
                sys.stdout.flush()  # This raises if the reader has gone, which ends the run.
        gd.stop()


def _pulse(args: Namespace) -> None:
    """fire one pulse, or a double pulse"""
    _require_together(args, "gap_ns", "second_ns")
    with open_bridge(args) as gd:
        _require_load(args, gd)
        with armed(gd, args):
            _print_waveform(args, _fire(gd, args))


def _fire(gd: Bridge, args: Namespace) -> Waveform:
    status = gd.status()
    _refuse_if_tripped(status)
    if status["cooldown_ms"] > _NOTICEABLE_MS:
        wait_s = status["cooldown_ms"] / 1000
        print(f"Cooling down: fires in {wait_s:.1f} s. Ctrl-C cancels.", file=sys.stderr)
    options = {name: getattr(args, name) for name in _SHOT_OPTIONS}
    try:
        if args.gap_ns is None:
            return gd.pulse(args.width_ns, **options)
        return gd.double_pulse(args.width_ns, args.gap_ns, args.second_ns, **options)
    except Refused:
        _refuse_if_tripped(gd.status())
        raise


def _require_load(args: Namespace, gd: Bridge) -> None:
    """Any option about the load needs the others, but for those that the board measures or knows."""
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
        raise InputError(f"--{given[0]} needs --{' and --'.join(missing)}".replace("_", "-"))


def _print_waveform(args: Namespace, waveform: Waveform, ending: str = "") -> None:
    print_json(waveform) if args.json else print(printable(describe_waveform(waveform)) + ending)
    sys.stdout.flush()


def _refuse_if_tripped(status: Status) -> None:
    if fault := status["fault"]:
        raise Refused(f"tripped on {describe_fault(fault)}. Fix that, then run `gatebench reset`")
