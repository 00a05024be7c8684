"""Holds a step for its time, or until a reading passes a value or settles."""

import time
from collections import deque
from collections.abc import Callable
from statistics import fmean

from .plan import Until
from .session import Ended, Session

BLIND_S = 2.0  # A step that waits on a sensor may go this long with no valid reading.
_IN_A_ROW = 3  # So many readings must pass a level, so that one spike does not end the step.
_SLICES = 20  # A settling window is averaged in this many slices, which bounds both noise and memory.


class Condition:
    """Takes one sensor's values in time order, and says when `until` is met."""

    def __init__(self, until: Until, speed: float = 1) -> None:
        self._until = until
        self._passed = 0
        self._window_s = (until.over_seconds or 0) / speed
        self._slice: list[float] = []
        self._slice_began_s: float | None = None
        self._means: deque[tuple[float, float]] = deque()  # each slice's start and mean

    def is_met(self, now_s: float, value: float) -> bool:
        until = self._until
        if until.settles_within is not None:
            return self._spread(now_s, value) <= until.settles_within
        above, below = until.above, until.below
        passes = (above is not None and value > above) or (below is not None and value < below)
        self._passed = self._passed + 1 if passes else 0
        return self._passed >= _IN_A_ROW

    def _spread(self, now_s: float, value: float) -> float:
        """Return the range of the slices' means over the window, or infinity until a window has passed."""
        if self._slice_began_s is None:
            self._slice_began_s = now_s
        self._slice.append(value)
        if now_s - self._slice_began_s < self._window_s / _SLICES:
            return float("inf")
        self._means.append((self._slice_began_s, fmean(self._slice)))
        self._slice, self._slice_began_s = [], now_s
        while len(self._means) > 2 and now_s - self._means[1][0] >= self._window_s:
            self._means.popleft()
        means = [mean for _, mean in self._means]
        return max(means) - min(means) if now_s - self._means[0][0] >= self._window_s else float("inf")


def hold(
    session: Session, seconds: float, until: Until | None, speed: float, watch: Callable[[], None] | None
) -> tuple[bool, str]:
    """Wait, calling `watch` at each poll. Return whether the step ended as planned, and how.

    `speed` shortens every time.
    """
    condition = Condition(until, speed) if until else None
    began_s = valid_s = time.monotonic()
    news = ""
    while (held_s := (time.monotonic() - began_s) * speed) < seconds:
        session.wait((seconds - held_s) / speed)
        if watch:
            watch()
        readings, now_s = session.gd.read(), time.monotonic()
        values = {name: each["value"] for name, each in sorted(readings.items()) if each["valid"]}
        news = ", ".join(f"{name} {value:.4g} {readings[name]['unit']}" for name, value in values.items())
        session.listener.progress(held_s, seconds, news)
        if not (until and condition):
            continue
        if (value := values.get(until.sensor)) is not None:
            valid_s = now_s
            if condition.is_met(now_s, value):
                return True, f"{until}; {news}"
        elif now_s - valid_s > BLIND_S:
            raise Ended(f"the step waits on {until.sensor}, which is {readings[until.sensor]['reason']}")
    if until:
        return False, f"{seconds:g} s ran out before {until}; {news}"
    return True, news
