"""What every planner shares. A planner turns a request into clock ticks, or refuses it, and touches no pin.

Each way of driving gates has its own in `drives`, and a board is sent only the one that it uses.
"""

from math import ceil

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ports import Timebase
    from .storage.config import Table
    from .wave import Wave

    Limit = tuple[float, str]  # a value, and where it comes from


class Planner:
    def __init__(self, board: "Table", timebase: "Timebase") -> None:
        self.board = board
        self.limits: Table = board["limits"]
        self.timebase = timebase
        self.shortest = max(self.ticks(self.limits["min_pulse_ns"]), timebase.min_pulse_ticks)
        self._bounds: dict[str, tuple[Limit, Limit]] = {}
        self._max_duty: float = self.limits["max_duty"][0]

    def pwm(self, freq_hz: "Any", duty: "Any", deadtime_ns: "Any") -> "Wave":
        raise NotImplementedError

    def with_duty(self, like: "Wave", duty: "Any", request: "Table") -> "Wave":
        """`request` gave `like`, but for its duty. A drive may know a quicker way than this."""
        return self.pwm(request["freq_hz"], duty, request["deadtime_ns"])

    def nudge(self, on_ns: int) -> "Wave":
        """One period with a short pulse on each gate, for `Port.release_flt`."""
        raise NotImplementedError

    def ticks(self, ns: float) -> int:
        """Rounds up, in integers: the device's floats have only 24 bits."""
        return (ceil(ns) * self.timebase.clock_mhz + 999) // 1000

    def ns(self, ticks: int) -> float:
        return ticks * 1000 / self.timebase.clock_mhz

    def check(self, name: str, value: "Any") -> None:
        """Against the board's limits `min_<name>` and `max_<name>`."""
        if name not in self._bounds:  # joining two strings takes as long as the rest of a plan
            self._bounds[name] = self.limits["min_" + name], self.limits["max_" + name]
        lowest, highest = self._bounds[name]
        check(name, value, lowest, highest)

    def period(self, freq_hz: float, parts: int = 1) -> "tuple[int, int]":
        """The nearest period made of `parts` equal parts, and the step to which edges in it must keep."""
        self.check("freq_hz", freq_hz)
        ticks = self.timebase.clock_mhz * 1_000_000 / freq_hz
        step = self.timebase.step_ticks(round(ticks))
        return round(ticks / (step * parts)) * step * parts, step

    def share(self, duty: float, period: int, step: int) -> int:
        """A share that would leave either side under the shortest pulse becomes all or nothing."""
        try:
            usual = 0 < duty < self._max_duty  # and so a number, not a bool or NaN; `check` is slow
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
        ceiling, source = self.limits["max_duty"]
        if ceiling < 1:
            raise ValueError(f"duty={duty} leaves no off-time at this frequency ({source})")

    def dead(self, freq_hz: float, deadtime_ns: float, period: int) -> int:
        self.check("deadtime_ns", deadtime_ns)
        dead = self.timebase.round_dead_ticks(self.ticks(deadtime_ns))
        room = period // 2 - self.shortest
        if dead > room:
            raise ValueError(
                f"deadtime_ns={deadtime_ns} is over the limit of {int(self.ns(room))} "
                f"(two dead times and two pulses must fit a period at freq_hz={freq_hz})"
            )
        return dead

    def report(self, period: int, **achieved: object) -> "Table":
        report: Table = {"mode": "pwm", "freq_hz": self.timebase.clock_mhz * 1_000_000 / period}
        report.update(achieved)
        return report


def check(name: str, value: "Any", lowest: "Limit", highest: "Limit") -> None:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError(f"{name} must be a number, not {repr(value)}")
    if value != value:
        raise ValueError(f"{name} must be a number, not NaN")
    if value < lowest[0]:
        raise ValueError(f"{name}={value} is under the limit of {lowest[0]} ({lowest[1]})")
    if value > highest[0]:
        raise ValueError(f"{name}={value} is over the limit of {highest[0]} ({highest[1]})")
