"""Writes samples as CSV. A later release may add columns on the right, and changes none."""

import csv
import io
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from .intervals import Intervals, Summary
from .points import Point
from .telemetry import Sample

FORMAT = 2  # Format 1 ended at `lost_samples`, and had no file beside it.
_LONGEST_INTERVAL_S = 60  # An interval's samples wait in memory, and a killed program loses them.


def check_free(path: Path, overwrite: bool, option: str = "overwrite=True") -> None:
    """Raise `InputError` unless `path` may be written. `option` is how the user asks to overwrite."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: give a file name in a folder that exists")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already; choose another name, or add {option} to replace it")


def check_interval(interval_s: float | None) -> None:
    if interval_s is not None and not 0 < interval_s <= _LONGEST_INTERVAL_S:
        raise InputError(f"an interval is over 0 and at most {_LONGEST_INTERVAL_S} s, not {interval_s}")


def plain_word(name: str) -> str:
    """Make a name from the device safe for a cell. A spreadsheet would run one that begins with "="."""
    return re.sub(r"\W", "_", name)


def point_cells(point: Point) -> list[object]:
    """Return a cell for each field. Two channels' duties share one, parted by a space."""
    return [_cell(value) for value in point]


def _cell(value: object) -> object:
    if isinstance(value, list):
        return " ".join(str(_cell(each)) for each in value)
    return (
        plain_word(value) if isinstance(value, str) else f"{value:.7g}" if isinstance(value, float) else value
    )


def about_file(path: Path) -> Path:
    """Return the path of the file that says how the recording at `path` was made."""
    return path.with_name(path.name + ".json")


def _header(units: dict[str, str]) -> list[str]:
    """Return the names of the columns.

    A bound is usually `temp_low_C`. If a sensor called `temp_low` has that name, the bound is `temp_C_low`.
    """
    values = [f"{name}_{unit}" for name, unit in units.items()]
    columns = ["time_s", "state"]
    for value, (name, unit) in zip(values, units.items(), strict=True):
        bounds = {side: f"{name}_{side}_{unit}" for side in ("low", "high")}
        columns += [
            value,
            *(f"{value}_{side}" if usual in values else usual for side, usual in bounds.items()),
        ]
        columns += [f"{name}_problem"]
    return [plain_word(column) for column in [*columns, "lost_samples", *Point._fields]]


def _row(sample: Sample) -> list[object]:
    values = (cell for value in sample.values.values() for cell in value)
    return [f"{sample.time_s:.3f}", sample.state, *values, sample.lost, *point_cells(sample.point)]


def _summary_row(summary: Summary) -> list[object]:
    return [*_row(summary.mean), *summary.extremes, summary.samples]


class Recorder:
    """Writes samples to a CSV file. `units` is `Stream.units`.

    With `interval_s`, a row has the mean, least and greatest of that long. `about`, from `gd.about`, is saved
    beside the file. No row is buffered, so a program that is killed leaves only whole ones.
    """

    def __init__(
        self,
        path: str | Path,
        units: dict[str, str],
        overwrite: bool = False,
        interval_s: float | None = None,
        about: dict[str, Any] | None = None,
    ) -> None:
        path = Path(path)
        check_free(path, overwrite)
        check_interval(interval_s)
        self.rows = 0
        self._intervals = Intervals(interval_s) if interval_s else None
        self._file = path.open("wb" if overwrite else "xb", buffering=0)
        extremes = [
            plain_word(f"{name}_{unit}_{end}") for name, unit in units.items() for end in ("min", "max")
        ]
        self._write([_header(units) + [*extremes, "samples"] * bool(interval_s)])
        if about and path.is_file():
            facts = {"format": FORMAT, "interval_s": interval_s, **about}
            about_file(path).write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Write the interval that is under way, if any, and close the file."""
        with self._file:
            if self._intervals:
                self._append([_summary_row(summary) for summary in self._intervals.flush()])

    def write(self, samples: Iterable[Sample]) -> None:
        """Append a row for each sample, or for each interval that they complete."""
        if self._intervals:
            self._append([_summary_row(summary) for summary in self._intervals.add(samples)])
        else:
            self._append([_row(sample) for sample in samples])

    def _append(self, rows: list[list[object]]) -> None:
        self._write(rows)
        self.rows += len(rows)

    def _write(self, rows: Iterable[Iterable[object]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        data = memoryview(text.getvalue().encode())
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            with suppress(OSError):  # Remove the partial row, which could end in half a number.
                self._file.truncate(self._file.tell() - written)
            raise OSError(error.errno, error.strerror, self._file.name) from error
