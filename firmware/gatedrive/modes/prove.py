"""The device's half of `gatebench prove`: plays the real modes while the chip records its own pins.

The host makes a soft reset that skips main.py, imports this module and calls `serve`. A *trial* is then a
controller like any other, but for its table, and nothing outside this module can reach it:

- It has no enable or inhibit pin, so those stay as boot.py left them, with the drivers off.
- It has no sensors. The recorder takes the captures' hardware.
- It keeps no fault in flash or through a soft reset, so the user's log and latch are never touched.

Its trip lines are held healthy by the chip's own pull resistors, and only while `run` is running.
The host judges what is recorded. Another soft reset ends the trial.
"""

import gc
import os
from binascii import crc32
from time import sleep_ms, sleep_us, ticks_diff, ticks_us

from machine import Pin
from micropython import const, schedule

from .. import start, target
from ..errors import Refused
from ..frames import seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gatebench.contract import DeviceTable

    from ..controller import Controller
    from ..ports import Port, Recorder

    Step = tuple[str, dict[str, Any], int]  # A call, its arguments, and how many times to make it.

_SETTLE_US = const(200)  # A pull resistor of 80 kohm moves 300 pF in a tenth of this.
_TRIPPED_US = const(500)
_GATE_PATIENCE_US = const(5000)


class Trial:
    """`gatedrive.start` calls `edit_table` and `edit_port`, and then sets `gd`."""

    gd: "Controller"

    def __init__(self, probes: "Any") -> None:
        self._probes = probes
        self._steps: list[Step] = []
        self._watched: list[str] = []
        self._began_us = ticks_us()

    def edit_table(self, board: "DeviceTable") -> None:
        self._pins, self._inverted = board["pins"], board.get("inverted", ())
        self._lines: list[str] = list(board["trips"].values())
        if "brk" in self._pins:  # The AND gate that drives this break input has been unplugged too.
            self._lines.append("brk")
        self._off_levels = {name: 1 - on for name, on in board["enables"].items()}
        if board["inhibit"]:
            self._off_levels[board["inhibit"]] = self._level(board["inhibit"], 1)
        board["enables"], board["inhibit"] = {}, None
        board["sensors"], board["calibrated"] = [], False
        board["pulse"] = {"bus_sensor": None, "inductance_uh": None}
        board["kept_faults"] = board["retry"]["count"] = board["timing"]["cooldown_ms"] = 0
        board["repl_lease_ms"] = None

    def edit_port(self, port: "Port") -> None:
        port.retain, port.retained = lambda word: None, lambda: 0  # type: ignore[method-assign]
        self._port = port

    def open_recorder(self) -> None:
        self._recorder: Recorder = target.Recorder(self._port, self.gd.board, self._probes)

    def _level(self, signal: str, usual: int) -> int:
        return usual ^ (signal in self._inverted)

    # Before anything switches

    def survey(self, signal: str, beside: "int | str | None") -> "list[int]":
        """Return the signal's level when it is pulled down, and when up. A bare pin gives 0 and 1.

        With `beside`, it is that pin which is read, to find a jumper between the two.
        """
        pin, levels = self._pins[signal], []

        def pull_each_way() -> None:
            reader = Pin(pin) if beside is None else Pin(beside, Pin.IN)
            for level in (0, 1):
                self._recorder.pull_input(pin, level)
                sleep_us(_SETTLE_US)
                levels.append(reader.value())
            self._recorder.pull_input(pin, self._level(signal, 0))

        self._refuse_unless_disabled()
        with self.gd.bridge:
            self.gd.bridge.lend_pins(pull_each_way)
        return levels

    def _refuse_unless_disabled(self) -> None:
        for name, level in self._off_levels.items():
            if Pin(self._pins[name]).value() != level:
                raise Refused(f"{name} is not at the level that disables the drivers; look for a short")

    # Experiments

    def queue(self, name: str, arguments: "dict[str, Any]", times: int) -> None:
        """Add a step to the next `run`. They come one at a time, since a request must be short."""
        self._steps.append((name, arguments, times))

    def run(self, signals: "list[str]") -> "dict[str, Any]":
        """Record one or two signals through the queued steps, and leave the gates off.

        Returns each step's result and when it began, in microseconds of the recording.
        """
        recorder, steps, self._steps, self._watched = self._recorder, self._steps, [], signals
        try:
            self._make_ready()
            recorder.record([self._pins[name] for name in signals], True)
            self._began_us = ticks_us()
            results = [self._take(step) for step in steps]
            sleep_us(_SETTLE_US)
            length_us, fault = self._now_us(), self.gd.status()["fault"]
            recorder.end_recording()
            self._refuse_unless_disabled()
        finally:
            self._make_safe()
        return {"steps": results, "length_us": length_us, "cause": fault and fault["cause"]}

    def edges(self, probe: int) -> "tuple[int, bool, list[int]]":
        """Return what `Recorder.edges` does, with each time counted from the one before."""
        first_level, is_full, ticks = self._recorder.edges(probe)
        for at in range(len(ticks) - 1, 0, -1):
            ticks[at] -= ticks[at - 1]
        return first_level, is_full, ticks

    def reset_while_switching(self, signals: "list[str]") -> None:
        """Take the queued steps, and then make a soft reset. The recorder keeps each gate's last pulse."""
        try:
            self._make_ready()
            self._recorder.record([self._pins[name] for name in signals], False)
            for step in self._steps:
                self._take(step)
        except BaseException:
            self._make_safe()
            raise
        raise SystemExit

    def _make_ready(self) -> None:
        self._refuse_unless_disabled()
        gc.collect()
        self._pull_lines(1)
        sleep_us(_SETTLE_US)
        self.gd.reset()
        self.gd.arm()

    def _make_safe(self) -> None:
        """Stop, and pull each trip line toward its tripped level again."""
        try:
            self._recorder.end_recording()
        finally:
            try:
                self.gd.disarm()
            finally:
                self._pull_lines(0)

    def _pull_lines(self, healthy: int) -> None:
        for line in self._lines:
            self._recorder.pull_line(self._pins[line], self._level(line, healthy))

    def _now_us(self) -> int:
        return ticks_diff(ticks_us(), self._began_us)

    def _take(self, step: "Step") -> "tuple[int, object]":
        name, arguments, times = step
        began_us, result = self._now_us(), None
        for _ in range(times):
            if name == "wait":
                sleep_us(arguments["us"])
            elif name == "stall":
                self._stall(arguments["ms"])
            elif name == "trip":
                self._trip(arguments["line"])
            else:
                result = getattr(self.gd, name)(**arguments)  # linker: public names only
        return began_us, result

    def _stall(self, ms: int) -> None:
        """Sleep inside a callback. No callback cuts into another, so the tick stops for that long."""
        schedule(sleep_ms, ms)
        sleep_ms(ms)

    def _trip(self, line: str) -> None:
        """Trip a line just after the first recorded gate has turned on, and then let it go."""
        gate = self._watched[0]
        pin, began_us = Pin(self._pins[gate]), self._now_us()
        for awaited in (0, 1):
            while self._level(gate, pin.value()) != awaited and self._now_us() - began_us < _GATE_PATIENCE_US:
                pass
        self._recorder.strike(self._pins[line], self._level(line, 0))
        sleep_us(_TRIPPED_US)
        self._recorder.pull_line(self._pins[line], self._level(line, 1))


_trial: "Trial | None" = None
_reply: "tuple[int, str | None, object]" = 0, None, None


def serve(line: bytes) -> None:
    """Carry out one sealed `[serial, name, arguments]`, and print the sealed `[serial, error type, value]`.

    A request that comes again, because noise damaged its reply, is only answered again.
    """
    global _reply
    request = unseal(line)
    if request and request[0] != _reply[0]:
        _reply = request[0], None, None  # This frees the last reply, which may be long.
        try:
            _reply = request[0], None, _CALLS[request[1]](_trial, request[2])
        except Exception as error:
            _reply = request[0], type(error).__name__, str(error)
    print()
    print(seal(_reply).decode())


def _begin(_: object, probes: "list[Any]") -> None:
    global _trial
    trial = Trial(probes)
    outcome = start(trial)
    if not hasattr(trial, "gd"):
        raise Refused(f"the proof needs a soft reset first; found {repr(outcome)}")
    trial.open_recorder()
    _trial = trial


def _versions(*_: object) -> "dict[str, object]":
    """Name the chip and the firmware. The CRC-32 is of its files, in the order of their names."""
    crc, system = 0, os.uname()
    for name in sorted(os.listdir("gatedrive")):
        with open("gatedrive/" + name, "rb") as file:
            while block := file.read(512):
                crc = crc32(block, crc)
    return {"chip": system.machine, "runtime": system.version, "firmware": target.RELEASE, "crc": crc}


_CALLS: "dict[str, Callable[[Any, Any], object]]" = {
    "versions": _versions,
    "begin": _begin,
    "survey": lambda trial, given: trial.survey(given[0], given[1]),
    "queue": lambda trial, given: trial.queue(given[0], given[1], given[2]),
    "run": lambda trial, signals: trial.run(signals),
    "edges": lambda trial, given: trial.edges(given[0]),
    "reset": lambda trial, signals: trial.reset_while_switching(signals),
    "last_pulses": lambda _, given: target.last_pulses(given[0]),
}
