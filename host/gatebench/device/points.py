"""What the bridge was doing at each sample, worked out from the device's list of changes."""

import math
from collections import deque
from typing import Any, NamedTuple

from ..contract import Duty, State, Waveform
from ..modes import MODES

_RAMP_STEPS = 100
_LONGEST_LAG_MS = 1000  # A batch's uptime is that of its last tick, so a change can be a little later.
_COUNT = 1 << 28  # The device counts its changes modulo this.
_SHOTS = {name for name, mode in MODES.items() if mode.kind == "shot"}
_UNKNOWN = "unknown"


class Point(NamedTuple):
    """The operating point. A field is None where the mode has no such thing, or the gates are off.

    `mode` is "pwm_high" or "pwm_low" for one side alone, and "unknown" where the device could not keep up.
    """

    mode: str | None = None
    freq_hz: float | None = None
    duty: Duty | None = None
    deadtime_ns: float | None = None  # The shorter, where each edge has its own.
    fault: str | None = None  # The cause, for as long as it is latched.

    @property
    def is_shot(self) -> bool:
        """Whether this marks a shot, which is over by the time of its sample."""
        return self.mode in _SHOTS


def point_of(waveform: Waveform | None) -> Point:
    if not waveform:
        return Point()
    side = waveform.get("side")
    mode = f"{waveform['mode']}_{side}" if side else waveform["mode"]
    return Point(mode, waveform.get("freq_hz"), waveform.get("duty"), waveform.get("deadtime_ns"))


class _Change(NamedTuple):
    time_ms: float
    point: Point
    ramp_ms: float | None = None
    first_duty: Duty | None = None

    def at(self, time_ms: int) -> Point:
        """Return the point at that time, with the duty of the step that a ramp has reached."""
        first, last = self.first_duty, self.point.duty
        if not self.ramp_ms or first is None or last is None or time_ms >= self.time_ms + self.ramp_ms:
            return self.point
        share = max(0, math.floor((time_ms - self.time_ms) * _RAMP_STEPS / self.ramp_ms)) / _RAMP_STEPS
        firsts, lasts = (duty if isinstance(duty, list) else [duty, duty] for duty in (first, last))
        duties = [round(start + (end - start) * share, 6) for start, end in zip(firsts, lasts, strict=True)]
        return self.point._replace(duty=duties if list in (type(first), type(last)) else duties[0])


def _read(time_ms: int, began: list[Any] | str | None) -> _Change:
    if not isinstance(began, list):
        return _Change(time_ms, Point(fault=began))
    mode, freq_hz, duty, deadtime_ns, side, ramp_ms, first_duty = began
    waveform: Waveform = {
        "mode": mode,
        "freq_hz": freq_hz,
        "duty": duty,
        "deadtime_ns": deadtime_ns,
        "side": side,
    }
    return _Change(time_ms, point_of(waveform), ramp_ms, first_duty)


class Points:
    """Takes each batch's changes, and gives the point for each sample, in order of time."""

    def __init__(self) -> None:
        self.cursor: int | None = None  # How many changes the device had made at the last batch.
        self._now = _Change(0, Point())
        self._waiting: deque[_Change] = deque()
        self._asked_ms = 0  # The device's time at the last batch, up to which every change is known.

    def take(self, changes: list[Any] | None, now_ms: int) -> None:
        """`changes` is a batch's, or None from firmware that reports none."""
        if changes is None:
            self._now = _Change(0, Point(_UNKNOWN))
            return
        count, *rows = changes
        if self.cursor is None:
            latest = _read(*rows[0])
            if (
                latest.time_ms > now_ms + _LONGEST_LAG_MS
            ):  # It is days old, and the device's tick counter has wrapped.
                latest = latest._replace(time_ms=-math.inf)
            self._now = _Change(0, Point()) if latest.point.is_shot else latest
        else:
            if (count - self.cursor) % _COUNT > len(rows):
                self._waiting.append(_Change(self._asked_ms + 1, Point(_UNKNOWN)))
            self._waiting.extend(_read(*row) for row in rows)
        self.cursor, self._asked_ms = count, now_ms

    def at(self, time_ms: int, state: State) -> Point:
        """Return a sample's point. A shot or a short burst marks the first sample after it."""
        mark = None
        while self._waiting and self._waiting[0].time_ms <= time_ms:
            self._now = self._waiting.popleft()
            if self._now.point.is_shot or (self._now.point.mode or "").startswith("burst"):
                mark = self._now.point
            if self._now.point.is_shot:
                self._now = _Change(0, Point())
        point = mark or self._now.at(time_ms)
        if point.mode == _UNKNOWN and state != "running":
            return Point(fault=_UNKNOWN if state == "fault" else None)
        return point._replace(fault=(self._now.point.fault or _UNKNOWN) if state == "fault" else None)
