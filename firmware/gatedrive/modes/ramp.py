"""A soft start: the duty goes to its new value in equal steps, which hardware times."""

from micropython import const

from ..planner import check

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..planner import Planner
    from ..storage.config import Table
    from ..wave import Wave

_STEPS = const(100)


class Ramp:
    """Has `count` waves. Each lasts `step_ticks`, but for the last, which is the request itself."""

    count = _STEPS + 1

    def __init__(
        self,
        planner: "Planner",
        request: "Table",
        playing: "Wave | None",
        ramp_ms: float,
        now_ms: "Callable[[], int]",
    ) -> None:
        check("ramp_ms", ramp_ms, (1, "the shortest ramp; 0 is none"), (60_000, "the longest ramp"))
        self._planner, self._request, self._ms = planner, request, ramp_ms
        self._now_ms = now_ms  # the uptime, which unlike the tick counter does not wrap
        self._from: Any = 0
        if playing and playing.ramp:
            self._from = playing.ramp.duty_now()
        elif playing:
            self._from = playing.report().get("duty", 0)
        self._to, self._most = request["duty"], planner.limits["max_duty"][0]
        ends = self._from, self._to
        self._each = [end for end in ends if isinstance(end, (list, tuple))]  # independent channels
        if self._each:
            self._from, self._to = [end if end in self._each else [end] * len(self._each[0]) for end in ends]
        self.step_ticks = round(ramp_ms * (planner.timebase.clock_mhz * 1000 // _STEPS))
        self.first = planner.pwm(**dict(request, duty=self._duty(0)))

    def waves(self) -> "Iterator[Wave]":
        """A port calls this as it loads the ramp."""
        for step in range(self.count):
            yield self._planner.with_duty(self.first, self._duty(step / _STEPS), self._request)
        self._since_ms = self._now_ms()

    def duty_now(self) -> "Any":
        return self._duty(min((self._now_ms() - self._since_ms) / self._ms, 1))

    def wave_now(self) -> "Wave":
        return self._planner.pwm(**dict(self._request, duty=self.duty_now()))

    def _duty(self, share: float) -> "Any":
        if not self._each:
            return self._between(self._from, self._to, share)
        return [self._between(start, stop, share) for start, stop in zip(self._from, self._to)]

    def _between(self, start: float, stop: float, share: float) -> float:
        # An achieved duty, or a rounded sum, can lie just past the limit.
        duty = stop if share == 1 else start + (stop - start) * share
        return duty if duty < self._most else self._most
