"""Turns a request into clock ticks, or refuses it. Pure arithmetic: nothing here touches a pin.

       |<------------------- period ------------------->|
       |<------- split ------->|                        |
    hi ______/~~~~~~ high ~~~~~\\_________________________
    lo \\_____________________________/~~~~~~ low ~~~~~~~\\
       | dead |                | dead |
"""

from math import ceil

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .ports import Timebase

    Limit = tuple[float, str]  # a value, and where it comes from


class Wave:
    """One period of complementary PWM. An on-time of 0 is a dropped pulse."""

    def __init__(self, clock_mhz: int, period: int, split: int, dead: int, shortest: int) -> None:
        self.clock_mhz = clock_mhz
        self.period_ticks = period
        self.split_ticks = split
        self.dead_ticks = dead
        self.high_ticks = self._on_ticks(split, shortest)
        self.low_ticks = self._on_ticks(period - split, shortest)

    def _on_ticks(self, share: int, shortest: int) -> int:
        if share == self.period_ticks:
            return share  # held on: there is no edge to need dead time
        on = share - self.dead_ticks
        return on if on >= shortest else 0

    def report(self) -> "Table":
        tick_ns = 1000 / self.clock_mhz
        return {
            "mode": "pwm",
            "freq_hz": self.clock_mhz * 1_000_000 / self.period_ticks,
            "duty": self.split_ticks / self.period_ticks,
            "deadtime_ns": self.dead_ticks * tick_ns,
            "high_ns": self.high_ticks * tick_ns,
            "low_ns": self.low_ticks * tick_ns,
        }


class Planner:
    def __init__(self, limits: "Table", timebase: "Timebase") -> None:
        self._timebase = timebase
        self._freq_hz = limits["min_freq_hz"], limits["max_freq_hz"]
        self._deadtime_ns = limits["min_deadtime_ns"], limits["max_deadtime_ns"]
        self._shortest_ticks = max(self._ticks(limits["min_pulse_ns"]), timebase.min_pulse_ticks)

    def _ticks(self, ns: float) -> int:
        """Rounds up, in integers: the device's floats have only 24 bits."""
        return (ceil(ns) * self._timebase.clock_mhz + 999) // 1000

    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float) -> Wave:
        _check("freq_hz", freq_hz, *self._freq_hz)
        _check("duty", duty, (0, "low side always on"), (1, "high side always on"))
        _check("deadtime_ns", deadtime_ns, *self._deadtime_ns)
        mhz, shortest = self._timebase.clock_mhz, self._shortest_ticks
        period = round(mhz * 1_000_000 / freq_hz)
        dead = self._timebase.round_dead_ticks(self._ticks(deadtime_ns))
        room = period // 2 - shortest
        if dead > room:
            raise ValueError(
                f"deadtime_ns={deadtime_ns} is over the limit of {room * 1000 // mhz} "
                f"(two dead times and two pulses must fit a period at freq_hz={freq_hz})"
            )
        split = round(duty * period)
        if split < shortest:
            split = 0
        elif period - split < shortest:
            split = period
        return Wave(mhz, period, split, dead, shortest)


def _check(name: str, value: object, lowest: "Limit", highest: "Limit") -> None:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError(f"{name} must be a number, not {repr(value)}")
    if value != value:
        raise ValueError(f"{name} must be a number, not NaN")
    if value < lowest[0]:
        raise ValueError(f"{name}={value} is under the limit of {lowest[0]} ({lowest[1]})")
    if value > highest[0]:
        raise ValueError(f"{name}={value} is over the limit of {highest[0]} ({highest[1]})")
