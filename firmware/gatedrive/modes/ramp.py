"""A soft start: the duty goes to its new value in equal steps, which hardware times."""

from array import array

from micropython import const

from ..planner import check
from ..wave import RAMP, Wave

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from gatebench.contract import PwmRequest

    from ..planner import Planner

_STEPS = const(100)


def plan(
    planner: "Planner",
    request: "PwmRequest",
    playing: "Wave | None",
    ramp_ms: float,
    now_ms: "Callable[[], int]",
) -> "Steps":
    """Plan a ramp to `request` from the duty on the pins. `now_ms` is the uptime, which never wraps."""
    check("ramp_ms", ramp_ms, (1, "the shortest ramp; 0 is none"), (60_000, "the longest ramp"))
    duty = 0 if not playing else playing.ramp.duty_at(now_ms()) if playing.kind == RAMP else playing.duty
    return Steps(planner, request, duty, ramp_ms)


class Steps:
    """A `wave.Ramp`, kept as a table of ticks: a `Wave` for every step would not fit the F446's heap."""

    count = _STEPS + 1
    started_ms = 0

    def __init__(self, planner: "Planner", request: "PwmRequest", from_duty: "Any", ramp_ms: float) -> None:
        self._request, self._ramp_ms, self._max_duty = request, ramp_ms, planner.limits["max_duty"][0]
        self._ends: Any = from_duty, request["duty"]
        ends = self._ends
        # If either end has a duty for each channel, the other end's one duty stands for every channel.
        self._per_channel = lists = [end for end in ends if isinstance(end, (list, tuple))]
        if lists:
            self._ends = tuple(end if end in lists else [end] * len(lists[0]) for end in ends)
        self.step_ticks = round(ramp_ms * (planner.timebase.clock_mhz * 1000 // _STEPS))
        self.first = planner.pwm(**dict(request, duty=self._duty(0)))
        self._width = 1 + len(self.first.on_ticks)  # A row is `split_ticks`, and then `on_ticks`.
        self._rows = array("I", range(self.count * self._width))

    def fill(self, planner: "Planner") -> None:
        for step in range(self.count):
            wave = planner.with_duty(self.first, self._duty(step / _STEPS), self._request)
            for column, ticks in enumerate((wave.split_ticks,) + wave.on_ticks):
                self._rows[step * self._width + column] = ticks

    def wave(self, step: int) -> Wave:
        first, row = self.first, self._rows[step * self._width : (step + 1) * self._width]
        wave = Wave(first.period_ticks, tuple(row[1:]), first.achieved, first.dead_ticks, row[0])
        wave.lag_ticks, wave.low_dead_ticks, wave.side = first.lag_ticks, first.low_dead_ticks, first.side
        return wave

    def waves(self) -> "Iterator[Wave]":
        return (self.wave(step) for step in range(self.count))

    def duty_at(self, now_ms: int) -> "Any":
        return self._duty(min((now_ms - self.started_ms) / self._ramp_ms, 1))

    def _duty(self, share: float) -> "Any":
        """The duty, or each channel's, when that share of the ramp has passed."""
        starts, stops = self._ends
        if not self._per_channel:
            return self._between(starts, stops, share)
        return [self._between(start, stop, share) for start, stop in zip(starts, stops)]

    def _between(self, start: float, stop: float, share: float) -> float:
        # An achieved duty, or a rounded sum, can lie just past the limit.
        duty = stop if share == 1 else start + (stop - start) * share
        return duty if duty < self._max_duty else self._max_duty
