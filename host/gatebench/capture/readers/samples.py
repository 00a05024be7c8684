"""Reads the rows of numbers in a CSV file, a block at a time."""

import re
from array import array

import numpy as np
import pyarrow
import pyarrow.csv

from ...cells import SPACES, is_number, plain, quoted, split
from ...errors import InputError
from ..model import MOST_VALUES, Floats, Volts, refuse_over
from .layout import Layout, is_sample

_LATEST_TIME = 1e15


class Samples:
    """Arrow reads a block of clean rows. Any other block is read row by row, to mend it or name the line."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._columns = [layout.time_column, *layout.names]
        self._line = layout.first_line
        # These grow in place; joining numpy's arrays would need twice the memory.
        self._times = array("d")
        self._values = {column: array("f") for column in layout.names}
        self._last_time = -np.inf
        self._footer: tuple[int, str] | None = None

    def add(self, block: str) -> None:
        rows = None if self._footer else self._parse_clean(block)
        if rows is None:
            rows = self._parse_each(block)
        self._line += block.count("\n")
        if len(rows):
            self._last_time = rows[-1, 0]
        rows = rows[~np.isnan(rows[:, 1:]).all(axis=1)] if np.isnan(rows).any() else rows  # as Keysight ends
        self._times.frombytes(rows[:, 0].tobytes())
        for index, values in enumerate(self._values.values(), 1):
            values.frombytes(np.clip(rows[:, index], -1e38, 1e38).astype(np.float32).tobytes())
        refuse_over(len(self._times) * len(self._columns), MOST_VALUES, "values")

    def finish(self) -> tuple[Floats, dict[int, Volts]]:
        """The times, and each column that holds anything."""
        if not self._times:
            raise InputError("has times but no samples")
        if self._footer:
            self._layout.notes.append(f"the text from line {self._footer[0]} on is ignored")
        columns = {column: np.frombuffer(self._values.pop(column), np.float32) for column in [*self._values]}
        return np.frombuffer(self._times), {
            column: values for column, values in columns.items() if not np.isnan(values).all()
        }

    def _parse_clean(self, block: str) -> Floats | None:
        delimiter = self._layout.delimiter
        if delimiter == SPACES:
            block, delimiter = "\n".join(";".join(line.split()) for line in block.split("\n")), ";"
        first = re.search(r".+", block)
        cells = len(split(f"{first[0]}{delimiter}0", delimiter)) - 1 if first else 0
        names = [str(column) for column in range(cells)]
        # Cells past the last channel are read too, to see that they are empty.
        wanted = [*map(str, self._columns), *names[self._layout.width :]]
        decimal_comma = "." not in block and (delimiter != "," or '"' in block)
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.py_buffer(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names or ["0"], use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pyarrow.float64()),
                    include_columns=wanted,
                    include_missing_columns=True,
                    null_values=["", " "],
                    decimal_point="," if decimal_comma else ".",
                ),
            )
        except pyarrow.ArrowInvalid:
            return None
        rows: Floats = np.array([column.to_numpy() for column in table.columns]).T
        if np.isnan(rows[:, 0]).any():
            rows = rows[~np.isnan(rows).all(axis=1)]  # a spreadsheet's blank row keeps its commas
        rows, beyond = rows[:, : len(self._columns)], rows[:, len(self._columns) :]
        times = rows[:, 0]
        in_order = (abs(times) < _LATEST_TIME).all() and (np.diff(times, prepend=self._last_time) >= 0).all()
        return rows if in_order and np.isnan(beyond).all() else None

    def _parse_each(self, block: str) -> Floats:
        rows, last_time = [], self._last_time
        for line, text in enumerate(block.split("\n"), self._line):
            cells = split(text, self._layout.delimiter)
            if not cells or cells[0].startswith("#"):
                continue
            time, *values = (cells[column] if column < len(cells) else "" for column in self._columns)
            if not time and not any(values):
                continue
            if not is_number(time):
                self._footer = self._footer or (line, text)
                continue
            if self._footer:
                raise InputError(f"line {self._footer[0]}: {quoted(self._footer[1])} is not a row of samples")
            if len(cells) > self._layout.width:
                raise InputError(f"line {line}: {quoted(text)} has more values than there are channels")
            for value in values:
                if value and not is_sample(value):
                    raise InputError(f"line {line}: {quoted(value)} is not a number")
            row = [float(plain(cell).replace(",", ".") or "nan") for cell in (time, *values)]
            if row[0] < last_time or abs(row[0]) >= _LATEST_TIME:
                raise InputError(
                    f"line {line}: time {time[:40]} does not follow {last_time:g}. Column "
                    f"{self._layout.time_column + 1} must be the time of one capture, in order"
                )
            last_time = row[0]
            rows.append(row)
        return np.array(rows).reshape(-1, len(self._columns))
