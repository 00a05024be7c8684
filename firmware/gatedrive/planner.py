"""What every planner shares. A planner turns a request into clock ticks, or refuses it, and touches no pin.

Each way of driving gates has its own in `drives`, and a board is sent only the one that it uses.
"""

from math import ceil

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Unpack

    from gatebench.contract import DeviceTable, Limit, PwmRequest, Waveform

    from .ports import Timebase
    from .wave import Wave


class Planner:
    def __init__(self, board: "DeviceTable", timebase: "Timebase") -> None:
        self.board = board
        self.limits = board["limits"]
        self.timebase = timebase
        self.shortest = max(self.ticks(self.limits["min_pulse_ns"]), timebase.min_pulse_ticks)
        self._bounds: dict[str, tuple[Limit, Limit]] = {}
        self._max_duty = self.limits["max_duty"][0]

    def pwm(self, freq_hz: "Any", duty: "Any", deadtime_ns: "Any") -> "Wave":
        raise NotImplementedError

    def with_duty(self, like: "Wave", duty: "Any", request: "PwmRequest") -> "Wave":
        """Return the wave `like`, planned from `request`, with another duty. A drive may do this faster."""
        return self.pwm(request["freq_hz"], duty, request["deadtime_ns"])

    def nudge(self, on_ns: int) -> "Wave":
        """Plan one period with a short pulse on each gate, which resets a driver with RST/EN on IN+."""
        raise NotImplementedError

    def ticks(self, ns: float) -> int:
        """Convert to clock ticks, rounding up. It works in integers, since floats here have only 24 bits."""
        return (ceil(ns) * self.timebase.clock_mhz + 999) // 1000

    def ns(self, ticks: int) -> float:
        return ticks * 1000 / self.timebase.clock_mhz

    def check(self, name: str, value: "Any") -> None:
        """Refuse a value outside the board's limits `min_<name>` and `max_<name>`."""
        if name not in self._bounds:  # The pair is cached, since joining strings takes as long as a plan.
            self._bounds[name] = self.limits["min_" + name], self.limits["max_" + name]  # type: ignore[literal-required]
        lowest, highest = self._bounds[name]
        check(name, value, lowest, highest)

    def period(self, freq_hz: float, parts: int = 1) -> "tuple[int, int]":
        """Return the nearest period that divides into `parts`, and the step between possible edges."""
        self.check("freq_hz", freq_hz)
        ticks = self.timebase.clock_mhz * 1_000_000 / freq_hz
        step = self.timebase.step_ticks(round(ticks))
        return round(ticks / (step * parts)) * step * parts, step

    def share(self, duty: float, period: int, step: int) -> int:
        """Return `duty` of the period in ticks, or all or none of it if a pulse would be too short."""
        try:
            usual = 0 < duty < self._max_duty  # No bool or NaN passes this, so it can skip the slow check.
        except TypeError:
            usual = False
        if not usual:
            self.check("duty", duty)
        share = round(duty * (period // step)) * step
        if share < self.shortest:
            return 0
        if period - share >= self.shortest:
            return share
        self.refuse_if_capped(duty)
        return period

    def refuse_if_capped(self, duty: float) -> None:
        """Refuse a duty that would hold a gate on, if the board's `max_duty` is under 1."""
        ceiling, source = self.limits["max_duty"]
        if ceiling < 1:
            raise ValueError(f"duty={duty} leaves no off-time at this frequency ({source})")

    def dead(self, freq_hz: float, deadtime_ns: float, period: int) -> int:
        """Return the dead time in ticks, rounded up. Refuse one that leaves no room for the pulses."""
        self.check("deadtime_ns", deadtime_ns)
        dead = self.timebase.round_dead_ticks(self.ticks(deadtime_ns))
        room = period // 2 - self.shortest
        if dead > room:
            raise ValueError(
                f"deadtime_ns={deadtime_ns} is over the limit of {int(self.ns(room))} "
                f"(two dead times and two pulses must fit a period at freq_hz={freq_hz})"
            )
        return dead

    def report(self, period: int, **achieved: "Unpack[Waveform]") -> "Waveform":
        report: Waveform = {"mode": "pwm", "freq_hz": self.timebase.clock_mhz * 1_000_000 / period}
        report.update(achieved)
        return report


def check(name: str, value: "Any", lowest: "Limit", highest: "Limit") -> None:
    """Refuse anything but a number within the limits. The error names the limit and its source."""
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError(f"{name} must be a number, not {repr(value)}")
    if value != value:
        raise ValueError(f"{name} must be a number, not NaN")
    if value < lowest[0]:
        raise ValueError(f"{name}={value} is under the limit of {lowest[0]} ({lowest[1]})")
    if value > highest[0]:
        raise ValueError(f"{name}={value} is over the limit of {highest[0]} ({highest[1]})")
