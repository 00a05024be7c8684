"""Reads a recording of any length into a fixed number of buckets, each with its least and greatest value."""

import csv
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...device.recorder import plain_word

_MOST_BUCKETS = 1600
Extreme = tuple[float, float]  # a value, and its time


@dataclass
class Series:
    """One quantity over time. Neighbouring buckets merge as it grows, so no peak is ever thinned away."""

    name: str
    unit: str
    least: Extreme | None = None
    greatest: Extreme | None = None
    buckets: list[list[float]] = field(default_factory=list)  # Each has a time, a low and a high, or NaNs.
    _rows: int = 0
    _rows_in_bucket: int = 1

    def add(self, time_s: float, value: float, low: float, high: float) -> None:
        if not math.isnan(value):
            if not self.least or low < self.least[0]:
                self.least = low, time_s
            if not self.greatest or high > self.greatest[0]:
                self.greatest = high, time_s
        if self._rows % self._rows_in_bucket:
            self.buckets[-1] = _merged(self.buckets[-1], [time_s, low, high])
        else:
            if len(self.buckets) == _MOST_BUCKETS:
                self.buckets = list(map(_merged, self.buckets[::2], self.buckets[1::2]))
                self._rows_in_bucket *= 2
            self.buckets.append([time_s, low, high])
        self._rows += 1


def _merged(first: list[float], second: list[float]) -> list[float]:
    if math.isnan(first[1]) or math.isnan(second[1]):
        return [first[0], *(second if math.isnan(first[1]) else first)[1:]]
    return [first[0], min(first[1], second[1]), max(first[2], second[2])]


@dataclass
class Digest:
    sensors: list[Series]
    freq_khz: Series = field(default_factory=lambda: Series("frequency", "kHz"))
    duty_percent: Series = field(default_factory=lambda: Series("duty", "%"))
    lost: int = 0


def digest(path: Path, units: Mapping[str, str]) -> Digest:
    """Summarise a recording or a black box. A black box's times are in ms before its fault."""
    result = Digest([Series(name, unit) for name, unit in units.items()])
    columns = [plain_word(f"{name}_{unit}") for name, unit in units.items()]
    for row in _rows(path):
        if math.isnan(when := _number(row.get("time_ms") or row.get("time_s"))):
            continue
        for series, column in zip(result.sensors, columns, strict=True):
            value = _number(row.get(column))
            series.add(when, value, *(_number(row.get(f"{column}_{end}"), value) for end in ("min", "max")))
        freq_khz = _number(row.get("freq_hz")) / 1000
        result.freq_khz.add(when, freq_khz, freq_khz, freq_khz)
        duties = [100 * _number(each) for each in row.get("duty", "").split()] or [math.nan]
        result.duty_percent.add(when, duties[0], min(duties), max(duties))
        result.lost += int(_number(row.get("lost_samples"), 0))
    return result


def _rows(path: Path) -> Iterator[dict[str, str]]:
    """Yield each whole row. A power cut can leave half of one at the end, or zeros."""
    if not path.exists():
        return
    with path.open(encoding="utf-8", errors="replace") as file:
        rows = csv.reader(
            (line for line in file if line.endswith("\n") and "\0" not in line), quoting=csv.QUOTE_NONE
        )
        header = next(rows, [])
        yield from (dict(zip(header, row, strict=True)) for row in rows if len(row) == len(header))


def _number(cell: str | None, otherwise: float = math.nan) -> float:
    try:
        number = float(cell or "")
    except ValueError:
        return otherwise
    return number if math.isfinite(number) else otherwise
