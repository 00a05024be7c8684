"""One channel's samples, and the arithmetic that every measurement shares."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model import Flags, Floats

Values = NDArray[np.floating[Any]]

_FIT_POINTS = (32, 4000)  # the fewest and the most points that a line is fitted to
_SLOW_SAMPLES = 6  # A wave that takes this long to cross its own noise is averaged before it is timed.


class Unsupported(Exception):
    """The capture cannot support a figure. The message is the reason that the user sees."""


class Line(NamedTuple):
    """A straight line through a stretch of samples."""

    middle_ns: float
    mean: float
    slope_per_ns: float
    scatter: float  # the rms distance of the samples from the line
    length_ns: float

    @property
    def rise(self) -> float:
        return self.slope_per_ns * self.length_ns

    def at(self, ns: float) -> float:
        return self.mean + self.slope_per_ns * (ns - self.middle_ns)


@dataclass(frozen=True)
class Wave:
    """Samples in time order, joined by straight lines. They need not be evenly spaced."""

    name: str
    times_ns: Floats
    values: Values
    # The start and the end of each stretch whose true values are unknown, one stretch a row.
    clipped_ns: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def start_ns(self) -> float:
        return float(self.times_ns[0])

    @property
    def end_ns(self) -> float:
        return float(self.times_ns[-1])

    def between(self, start_ns: float, end_ns: float) -> "Wave":
        """Return the samples that cover an interval, which includes one beyond each end."""
        first = max(int(self.times_ns.searchsorted(start_ns, "right")) - 1, 0)
        span = slice(first, max(int(self.times_ns.searchsorted(end_ns)), first) + 1)
        return Wave(self.name, self.times_ns[span], self.values[span], self.clipped_ns)

    def earlier(self, ns: float) -> "Wave":
        return replace(self, times_ns=self.times_ns - ns, clipped_ns=self.clipped_ns - ns) if ns else self

    def at(self, ns: float) -> float:
        return float(self.along(np.array([ns]))[0])

    def along(self, times_ns: Floats) -> Floats:
        part = self.between(times_ns.min(), times_ns.max())
        values: Floats = np.interp(times_ns, part.times_ns, part.values)
        return values

    def count(self, start_ns: float, end_ns: float) -> float:
        """Return the number of sample periods in an interval, with its fraction."""
        times_ns = self.between(start_ns, end_ns).times_ns
        first, last = np.interp([start_ns, end_ns], times_ns, np.arange(len(times_ns)))
        return float(last - first)

    def grid(self, start_ns: float, end_ns: float) -> Floats:
        """Return the two ends of an interval, and the times of the samples between them."""
        return np.concatenate([[start_ns], self.between(start_ns, end_ns).times_ns[1:-1], [end_ns]])

    def area(self, start_ns: float, end_ns: float) -> float:
        times_ns = self.grid(start_ns, end_ns)
        return integral(times_ns, self.along(times_ns))

    def line(self, start_ns: float, end_ns: float) -> Line:
        """Fit a line. A Hann window weights the samples, so that ringing and the ends barely move it."""
        samples = len(self.between(start_ns, end_ns).times_ns)
        points = min(max(samples, _FIT_POINTS[0]), _FIT_POINTS[1])
        middle_ns, length_ns = (start_ns + end_ns) / 2, end_ns - start_ns
        shares = (np.arange(points) + 0.5) / points - 0.5
        weights = (1 + np.cos(2 * np.pi * shares)) / points
        values = self.along(middle_ns + shares * length_ns)
        mean = float((weights * values).sum())
        rise = float((weights * shares * (values - mean)).sum() / (weights * shares**2).sum())
        scatter = float(np.sqrt((weights * (values - mean - rise * shares) ** 2).sum()))
        return Line(middle_ns, mean, rise / length_ns if length_ns else 0, scatter, length_ns)

    def reaches(
        self, level: float, from_ns: float, *, above: bool, backward: bool = False, noise: float = 0
    ) -> float | None:
        """Walk from a time until the wave is first above or below a level. Return when, or None.

        On a slow approach, such as an IGBT's tail, the first noisy sample would arrive early. Given the rms
        `noise`, such an approach is averaged first.
        """
        part = self.between(self.start_ns, from_ns) if backward else self.between(from_ns, self.end_ns)
        order = slice(None, None, -1 if backward else 1)
        times_ns = part.times_ns[order]
        to_go = (level - part.values[order]) * (1 if above else -1)
        if not (index := _arrival(to_go)):
            return None if index is None else from_ns
        far = np.flatnonzero(to_go[:index] > 8 * noise)
        if len(far) and (width := index - far[-1]) >= _SLOW_SAMPLES:
            mean_ns, mean_to_go = (_moving_mean(each[far[-1] :], width) for each in (times_ns, to_go))
            if mean_index := _arrival(mean_to_go):
                times_ns, to_go, index = mean_ns, mean_to_go, mean_index
        share = to_go[index - 1] / (to_go[index - 1] - to_go[index])
        return float(times_ns[index - 1] + float(share) * (times_ns[index] - times_ns[index - 1]))

    def require_unclipped(self, start_ns: float, end_ns: float, allowed_share: float = 0) -> None:
        overlaps_ns = np.minimum(self.clipped_ns[:, 1], end_ns) - np.maximum(self.clipped_ns[:, 0], start_ns)
        if overlaps_ns[overlaps_ns > 0].sum() > allowed_share * abs(end_ns - start_ns):
            raise Unsupported(f"{self.name} is clipped or missing here; keep the whole trace on the screen")


def integral(times_ns: Floats, values: Floats) -> float:
    return float((np.diff(times_ns) * (values[1:] + values[:-1])).sum() / 2)


def runs(flags: Flags) -> NDArray[np.intp]:
    """Return the first index of each run of True and the index after it, one run a row."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _arrival(to_go: Values) -> int | None:
    arrived = to_go <= 0
    return int(arrived.argmax()) if arrived.any() else None


def _moving_mean(values: Values, width: int) -> Floats:
    sums = np.append(0, np.cumsum(values - values[0], dtype=float))
    means: Floats = (sums[width:] - sums[:-width]) / width + values[0]
    return means
