"""The sensors' recent samples, reduced to a fixed number of plot columns for each time span.

Each column keeps its least and greatest value, so that a spike of one sample still shows.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from ..device.decode import Value
from ..device.telemetry import Sample

COLUMNS = 500
SPANS_S = (10, 60, 600)  # Each is a multiple of the previous span, and is made from its columns.


class Extent(NamedTuple):
    """One sensor over one column. `low` or `high` is None where there is no bound."""

    least: float | None
    most: float | None
    low: float | None
    high: float | None
    invalid: bool  # Some sample had no value. If none had one, `least` is None too.


class Column(NamedTuple):
    time_ms: int  # of its first sample
    lost: int  # samples missing in or just before it
    extents: list[Extent]


class History:
    def __init__(self) -> None:
        self._finished: dict[int, deque[Column]] = {span_s: deque(maxlen=COLUMNS) for span_s in SPANS_S}
        self._unfinished: dict[int, list[Column]] = {span_s: [] for span_s in SPANS_S}

    def add(self, samples: Iterable[Sample]) -> None:
        columns = [
            Column(round(sample.time_s * 1000), sample.lost, [*map(_extent, sample.values.values())])
            for sample in samples
        ]
        for span_s in SPANS_S:
            columns = self._finish_columns(span_s, columns)

    def since(self, span_s: int, time_ms: int) -> list[Column]:
        """Return the span's finished columns that are newer than `time_ms`, oldest first."""
        newer = takewhile(lambda column: column.time_ms > time_ms, reversed(self._finished[span_s]))
        return [*newer][::-1]

    def _finish_columns(self, span_s: int, parts: list[Column]) -> list[Column]:
        """Merge narrower columns into this span's, and return those that are now complete."""
        width_ms = span_s * 1000 // COLUMNS
        waiting = self._unfinished[span_s] + parts
        groups = [[*group] for _, group in groupby(waiting, lambda part: part.time_ms // width_ms)]
        self._unfinished[span_s] = groups.pop() if groups else []
        columns = [_merge(group) for group in groups]
        self._finished[span_s].extend(columns)
        return columns


def _extent(value: Value) -> Extent:
    return Extent(value.value, value.value, value.low, value.high, value.value is None)


def _merge(parts: list[Column]) -> Column:
    by_sensor = zip(*(part.extents for part in parts), strict=True)
    return Column(parts[0].time_ms, sum(part.lost for part in parts), [*map(_widest, by_sensor)])


def _widest(extents: Sequence[Extent]) -> Extent:
    valid = [extent for extent in extents if extent.least is not None]
    if not valid:
        return extents[0]
    least, most, low, high, _ = zip(*valid, strict=True)
    return Extent(
        min(least),
        max(most),
        None if None in low else min(low),
        None if None in high else max(high),
        any(extent.invalid for extent in extents),
    )
