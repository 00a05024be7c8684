"""Sums up samples by interval, so that a long recording stays small and still shows its extremes."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from .decode import Value
from .points import Point
from .telemetry import Sample


class Summary(NamedTuple):
    mean: Sample  # Its time is that of the interval's last sample.
    extremes: list[float | None]  # Each sensor's least value, then its greatest.
    samples: int


class Intervals:
    """An interval ends early at a change of state, mode or fault, so that each is true of a whole row."""

    def __init__(self, interval_s: float) -> None:
        self._interval_ms = interval_s * 1000
        self._open: list[Sample] = []

    def add(self, samples: Iterable[Sample]) -> Iterator[Summary]:
        """Yield each interval that `samples` brings to an end."""
        for sample in samples:
            if self._open and (sample.point.is_shot or self._key(sample) != self._key(self._open[0])):
                yield from self.flush()
            self._open.append(sample)

    def flush(self) -> Iterator[Summary]:
        """Yield the interval that is under way, if there is one."""
        samples, self._open = self._open, []
        if samples:
            yield _summarise(samples)

    def _key(self, sample: Sample) -> tuple[object, ...]:
        number = (round(sample.time_s * 1000) - 1) // self._interval_ms
        return number, sample.state, sample.point.mode, sample.point.fault


def _summarise(samples: list[Sample]) -> Summary:
    last, values = samples[-1], {}
    extremes: list[float | None] = []
    for name in last.values:
        each = [sample.values[name] for sample in samples]
        valid = [value for value in each if value.value is not None]
        numbers = [value.value for value in valid if value.value is not None]
        middle, low, high = (_mean([value[column] for value in valid]) for column in range(3))
        values[name] = Value(middle, low, high, next((one.problem for one in each if one.problem), None))
        extremes += min(numbers, default=None), max(numbers, default=None)
    mean = Sample(last.time_s, last.state, values, sum(sample.lost for sample in samples))
    freq_hz, duty, deadtime_ns = (_mean([sample.point[column] for sample in samples]) for column in (1, 2, 3))
    mean.point = Point(last.point.mode, freq_hz, duty, deadtime_ns, last.point.fault)
    return Summary(mean, extremes, len(samples))


def _mean(numbers: Sequence[Any]) -> Any:
    """Return the mean, channel by channel if there are lists. It is None if any of them is."""
    if not numbers or None in numbers:
        return None
    if any(isinstance(number, list) for number in numbers):
        pairs = [number if isinstance(number, list) else [number, number] for number in numbers]
        return [_mean(channel) for channel in zip(*pairs, strict=True)]
    return round(fmean(numbers), 6)
