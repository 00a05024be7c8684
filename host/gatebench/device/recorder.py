"""Writes samples as CSV. Format 1: a later release may add columns on the right, and changes none."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from ..errors import InputError
from .telemetry import Sample


def check_free(path: Path, overwrite: bool, option: str = "overwrite=True") -> None:
    """Raise `InputError` unless `path` may be written. `option` is how the user asks to overwrite."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: give a file name in a folder that exists")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already; choose another name, or add {option} to replace it")


def plain_word(name: str) -> str:
    """Make a name from the device safe for a cell. A spreadsheet would run one that begins with "="."""
    return re.sub(r"\W", "_", name)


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
    return [plain_word(column) for column in [*columns, "lost_samples"]]


class Recorder:
    """Writes samples to a CSV file. `units` is `Stream.units`.

    Nothing is buffered, so a program that is killed leaves only whole rows.
    """

    def __init__(self, path: str | Path, units: dict[str, str], overwrite: bool = False) -> None:
        path = Path(path)
        check_free(path, overwrite)
        self.rows = 0
        self._file = path.open("wb" if overwrite else "xb", buffering=0)
        self._write([_header(units)])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def write(self, samples: Iterable[Sample]) -> None:
        """Append a row for each sample."""
        rows = [
            [
                f"{sample.time_s:.3f}",
                sample.state,
                *(cell for value in sample.values.values() for cell in value),
                sample.lost,
            ]
            for sample in samples
        ]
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
