"""The commands that read a running device, stop it, reset it or calibrate it."""

import sys
import time
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from ..contract import Fault, State
from ..device.api import connect
from ..device.blackbox import BlackBox
from ..device.link import Link
from ..device.ports import only_port
from ..device.recorder import check_free
from ..device.sharing import ask_to_stop, holder_of
from ..errors import (
    MAY_BE_SWITCHING,
    DeviceError,
    InputError,
    LineNoise,
    PortInUse,
    Refused,
    WrongFirmware,
    stopping,
)
from ..text import printable
from .common import Commands, add_command, add_json, print_json, print_table, quantity
from .describe import describe_fault, describe_reading, describe_waveform
from .devices import add_arm, add_device, armed, chosen_port, open_bridge
from .output import printing_in_background
from .signals import ending_on_signals

# A statement that disarms without loading any code. Every release of the firmware understands it.
_BARE_DISARM = "print('state:' + __import__('sys').modules['gatedrive'].start().disarm())"
_HOLDER_PATIENCE_S = 6.0  # A call that the holder has under way may take 5 s to time out.
_UNNAMED_PATIENCE_S = 0.3  # A program that has only just opened the port has yet to say who it is.


def add_to(commands: Commands) -> None:
    add_json(add_device(add_command(commands, "status", _status)))

    command = add_device(add_command(commands, "faults", _faults))
    command.add_argument(
        "--blackbox", metavar="FILE.csv", type=Path, help="save the readings that led up to the last fault"
    )
    command.add_argument("--force", action="store_true", help="overwrite that file")
    add_json(command)

    add_json(add_device(add_command(commands, "reset", _reset)))

    command = add_device(add_command(commands, "stop", _stop))
    command.add_argument("--disarm", action="store_true", help="disable the drivers too")
    add_json(command)

    command = add_device(add_command(commands, "calibrate", _calibrate))
    command.add_argument("sensor", metavar="SENSOR")
    value = command.add_mutually_exclusive_group(required=True)
    value.add_argument("value", metavar="VALUE", type=quantity("sensor"), nargs="?", help="the true value")
    value.add_argument("--clear", action="store_true", help="forget its calibration")
    command.add_argument(
        "--second", action="store_true", help="keep the first point, and correct the gain too"
    )
    add_arm(command)
    add_json(command)


def _status(args: Namespace) -> None:
    """show the state, the waveform, the active fault and the readings"""
    with open_bridge(args) as gd:
        status, readings = gd.status(), gd.read()
    if args.json:
        return print_json({**status, "readings": readings, "emulated": gd.emulated})
    rows = [("board", status["board"] + " (emulated)" * gd.emulated), ("state", status["state"])]
    levels = {name.upper(): level for name, level in status.items() if name in gd.board["pins"]}
    if levels:
        rows.append(
            ("lines", ", ".join(f"{name} {'high' if levels[name] else 'low'}" for name in sorted(levels)))
        )
    if status["waveform"]:
        rows.append(("waveform", describe_waveform(status["waveform"])))
    if status["fault"]:
        rows.append(("fault", describe_fault(status["fault"])))
    if len(causes := status.get("causes", [])) > 1:
        rows.append(("causes", ", ".join(causes)))
    rows += [("warning", warning) for _, warning in sorted(status.get("warnings", {}).items())]
    if status.get("held"):
        rows.append(("stop", "holds: no callback on the board can start the switching"))
    if gd.old_firmware:
        rows.append(("firmware", "too old to hold a stop; run `gatebench flash BOARD` again"))
    if status["cooldown_ms"]:
        rows.append(("cool-down", f"{status['cooldown_ms']} ms until the next shot"))
    if status["log"]["error"]:
        rows.append(("log", f"not saved: {status['log']['error']}; free some space on the board"))
    print_table(rows + [(name, describe_reading(name, readings[name], status)) for name in sorted(readings)])


def _faults(args: Namespace) -> None:
    """show the fault log, oldest first"""
    if args.blackbox:
        check_free(args.blackbox, args.force, "--force")
    elif args.force:
        raise InputError("--force goes with --blackbox FILE.csv")
    with open_bridge(args) as gd:
        box = gd.last_trip() if args.blackbox else None
        faults, active = gd.faults(), gd.status()["fault"]
    if args.json:
        print_json(faults)
    elif not faults:
        print("The fault log is empty.")
    else:
        rows = [_fault_row(fault, fault == active) for fault in faults]
        print_table([("number", "start-up", "time_s", "in state", "operating point", "cause"), *rows])
    if box:
        _save_blackbox(box, args)


def _save_blackbox(box: BlackBox, args: Namespace) -> None:
    if not box.fault:
        raise Refused("the black box is empty: no fault has latched since the board started")
    box.save(args.blackbox, args.force)
    news = f"Wrote {len(box.times_ms())} samples up to fault {box.fault['number']} to {args.blackbox}."
    print(printable(news), file=sys.stderr)


def _fault_row(fault: Fault, active: bool) -> tuple[object, ...]:
    point = [describe_waveform(fault["waveform"])] if fault["waveform"] else []
    point += [f"{name} {value:.1f}" for name, value in sorted(fault["sensors"].items()) if value is not None]
    cause = "ACTIVE " * active + describe_fault(fault)
    return fault["number"], fault["boot"], fault["time_ms"] / 1000, fault["state"], "; ".join(point), cause


def _reset(args: Namespace) -> None:
    """clear a fault; switching does not restart"""
    with open_bridge(args) as gd:
        _print_state(args, gd.reset())


def _stop(args: Namespace) -> None:
    """turn every gate off, interrupting any program on the board"""
    with printing_in_background(), ending_on_signals(), chosen_port(args) as port, stopping():
        try:
            state = _stop_whoever_holds(port or only_port(), args.disarm)
        except KeyboardInterrupt:
            print(f"gatebench: {MAY_BE_SWITCHING}, because the stop was interrupted", file=sys.stderr)
            raise
    _print_state(args, state)


def _stop_whoever_holds(port: str, disarm: bool) -> State:
    """Stop the board directly, or through the gatebench program that holds its port."""
    began_s, has_asked = time.monotonic(), False
    while True:
        try:
            return _stop_board(port, disarm)
        except PortInUse as error:
            holder, waited_s = holder_of(port), time.monotonic() - began_s
            if holder and waited_s > _HOLDER_PATIENCE_S:
                raise PortInUse(
                    f"{holder} holds {port} and does not answer; end it, and try again"
                ) from error
            if not holder and waited_s > (_HOLDER_PATIENCE_S if has_asked else _UNNAMED_PATIENCE_S):
                raise
        has_asked |= holder is not None  # A holder that lets go of the port takes a moment to close it.
        if holder and (state := ask_to_stop(port, disarm, _HOLDER_PATIENCE_S)):
            print(f"Stopped through {holder}, which holds {port}.", file=sys.stderr)
            return state
        time.sleep(_UNNAMED_PATIENCE_S / 3)


def _stop_board(port: str, disarm: bool) -> State:
    """Stop the board and return its state.

    A full heap, line noise or another release's protocol can prevent a session. The board is then disarmed
    by one plain statement at its prompt.
    """
    try:
        with closing(connect(port, interrupt=True)) as gd:
            return gd.disarm() if disarm else gd.stop()
    except (DeviceError, LineNoise, WrongFirmware) as error:
        with closing(Link(port)) as link:
            link.enter(interrupt=True)
            printed = link.run(_BARE_DISARM)[0]
        for state in ("off", "fault"):
            if f"state:{state}".encode() in printed:
                cause = printable(str(error.__cause__ if MAY_BE_SWITCHING in str(error) else error))
                print(f"The drivers were disabled too, because {cause}", file=sys.stderr)
                return state
        raise


def _print_state(args: Namespace, state: str) -> None:
    print_json({"state": state}) if args.json else print_table([(state,)])


def _calibrate(args: Namespace) -> None:
    """correct a sensor at a known temperature, voltage or current"""
    with open_bridge(args) as gd, armed(gd, args, needed=gd.board["calibrated"] and not args.clear):
        reading, status = gd.calibrate(args.sensor, args.value, args.second), gd.status()
    if args.json:
        print_json({**reading, "calibration": status["calibration"][args.sensor]})
    else:
        print_table([(args.sensor, describe_reading(args.sensor, reading, status))])
