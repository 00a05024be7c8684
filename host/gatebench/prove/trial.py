"""Drives the firmware's `prove` module, and turns what it records into captures."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..capture.model import Capture, Channel
from ..contract import DeviceTable
from ..device.link import Link, last_line
from ..device.session import seal, unseal
from ..errors import BadValue, DeviceError, GatebenchError, LineNoise, Refused, WrongFirmware
from .probes import Probes

_IMPORT = "from gatedrive.prove import serve as _gp"
_DUE_S = 10.0  # A chip answers any call within a few seconds.
_TIMEOUT_S = 120.0  # An emulator on a busy PC can need far longer.
_ATTEMPTS = 3


class Overrun(GatebenchError):
    """The recorder could not keep up, which shows nothing about the firmware."""


_ERRORS: dict[str, type[GatebenchError]] = {
    "Refused": Refused,
    "ValueError": BadValue,
    "OverflowError": Overrun,
}


class Step(NamedTuple):
    """A call of `gd`, or else `wait` (us), `stall` (ms) or `trip` (line)."""

    name: str
    arguments: dict[str, Any]
    times: int = 1


@dataclass
class Take:
    """One recording. A gate is high while it is on, and a trip line low while it trips, on any board."""

    capture: Capture
    signals: dict[str, Channel]
    results: list[Any]  # what each step returned
    began_ns: list[float]  # when each step began, to about 100 us
    cause: str | None  # the fault that was latched at the end
    is_cut: bool  # The recorder ran out of room, so the capture ends before the steps did.


class Trial:
    """The device's temporary controller. `begin` makes it, and the next soft reset ends it."""

    def __init__(self, link: Link, table: DeviceTable, probes: Probes) -> None:
        self.table, self.probes = table, probes
        self._link = link
        self._serial = 0  # the number of the latest request, which its reply must repeat

    def load(self) -> None:
        """Load the module. It needs the heap as a soft reset leaves it, with main.py skipped."""
        if error := self._link.run(_IMPORT, _TIMEOUT_S, _DUE_S)[1]:
            raise WrongFirmware(
                f"{self._link.port} cannot load the proof ({last_line(error)}); run `gatebench flash BOARD`"
            )

    def begin(self) -> None:
        self.call("begin", *self.probes.setup)

    def call(self, name: str, *arguments: object) -> Any:
        """Make a call on the device. After noise it is sent again, which only repeats the reply."""
        statement = self._statement(name, arguments)
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                return self._answer(*self._link.run(statement, _TIMEOUT_S, _DUE_S))
            except LineNoise as noise:
                if not attempts_left:
                    raise LineNoise(f"noise on {self._link.port}: {noise}; use a short cable") from noise

    def _statement(self, name: str, arguments: Sequence[object]) -> str:
        self._serial += 1
        return f"_gp({seal([self._serial, name, arguments])!r})"

    def _answer(self, printed: bytes, traceback: str) -> Any:
        if "MemoryError" in traceback:
            raise DeviceError("the device ran out of memory")
        serial, error, value = unseal(printed.strip().rpartition(b"\n")[2])
        if serial != self._serial:
            raise LineNoise("a request was damaged")
        if error:
            raise _ERRORS[error](value) if error in _ERRORS else DeviceError(f"{error}: {value}")
        return value

    def record(self, signals: list[str], *steps: Step) -> Take:
        """Record one or two signals through `steps`, which begin with the gates off."""
        self._queue(steps)
        run = self.call("run", *signals)
        channels, ends_ns = {}, []
        for probe, name in enumerate(signals):
            first_level, is_full, gaps = self.call("edges", probe)
            edges_ns = np.cumsum(gaps, dtype=np.float64) * self.probes.tick_ns
            # The chip may or may not invert a trip line on its way in, but each one starts out healthy.
            starts_high = name not in self.table["gates"] or bool(first_level) != self._is_inverted(name)
            channels[name] = Channel(name, starts_high, edges_ns)
            ends_ns += [float(edges_ns[-1])] if is_full else []
        end_ns = min(ends_ns, default=run["length_us"] * 1000.0)
        for channel in channels.values():
            channel.edges_ns = channel.edges_ns[channel.edges_ns <= end_ns] if ends_ns else channel.edges_ns
        tick_ns, slack_ticks = self.probes.tick_ns, self.probes.slack_ticks
        capture = Capture("recorder", [*channels.values()], 0, end_ns, tick_ns, (slack_ticks + 2) * tick_ns)
        results, began_ns = [each[1] for each in run["steps"]], [each[0] * 1000.0 for each in run["steps"]]
        return Take(capture, channels, results, began_ns, run["cause"], bool(ends_ns))

    def reset_during(self, gates: list[str], *steps: Step) -> list[float]:
        """Make a soft reset after `steps`, and return how long each gate's last pulse was, in ns.

        That is 0 for a gate that never switched, and negative for one that is still on.
        """
        self._queue(steps)
        with suppress(LineNoise):  # The reset takes the place of the reply.
            self._answer(*self._link.run(self._statement("reset", gates), _TIMEOUT_S))
        self._link.enter()
        if not self._link.run("_gp", _TIMEOUT_S, _DUE_S)[1]:
            raise LineNoise(f"noise on {self._link.port} lost the request for a soft reset")
        self.load()
        widths = self.call("last_pulses", len(gates))
        self.begin()
        return [
            ticks * self.probes.tick_ns * (-1 if self._is_inverted(gate) else 1)
            for gate, ticks in zip(gates, widths, strict=True)
        ]

    def _queue(self, steps: tuple[Step, ...]) -> None:
        for step in steps:
            self.call("queue", *step)

    def _is_inverted(self, signal: str) -> bool:
        return signal in self.table.get("inverted", ())
