"""Reads the rows of numbers in a CSV file, a block at a time."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cells import SPACES, is_number, plain, quoted, split
from ...errors import InputError
from ..model import MOST_VALUES, Floats, Volts, refuse_over
from .layout import HEX, Layout, is_sample

_LATEST_TIME = 1e15
_BLANK_CELLS = ("", " ", "nan")


class Samples:
    """Collects the times and channel values of a CSV file, one block of text at a time.

    NumPy reads a block of regular rows at once. Any other block is read row by row, which is far slower,
    but can skip comments and name the line of an error.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._timed = layout.time_column is not None
        # With no time column, the first channel stands in its place until `add` numbers the rows.
        self._columns = [
            min(layout.names) if layout.time_column is None else layout.time_column,
            *layout.names,
        ]
        self._sign = -1 if layout.counts_down else 1
        self._line = layout.first_line
        # These arrays grow in place. Joining NumPy arrays at the end would need twice the memory.
        self._times = array("d")
        self._values = {column: array("f") for column in layout.names}
        self._last_time = -np.inf
        self._footer: tuple[int, str] | None = None  # the first line of text after the samples

    def add(self, block: str) -> None:
        rows = None if self._footer else self._parse_regular(block)
        if rows is None:
            rows = self._parse_each(block)
        self._line += block.count("\n")
        if not self._timed:
            rows[:, 0] = np.arange(len(rows)) + len(self._times)
        elif len(rows):
            self._last_time = rows[-1, 0]
        if np.isnan(rows).any():  # Keysight scopes end a file with rows that hold only a time.
            rows = rows[~np.isnan(rows[:, 1:]).all(axis=1)]
        self._times.frombytes(rows[:, 0].tobytes())
        for index, values in enumerate(self._values.values(), 1):
            values.frombytes(np.clip(rows[:, index], -1e38, 1e38).astype(np.float32).tobytes())
        refuse_over(len(self._times) * len(self._columns), MOST_VALUES, "values")

    def finish(self) -> tuple[Floats, dict[int, Volts]]:
        """Return the times, negated if they count down, and the values of each column that is not empty."""
        if not self._times:
            raise InputError("has times but no samples")
        if self._footer:
            self._layout.notes.append(f"the text from line {self._footer[0]} on is ignored")
        columns = {column: np.frombuffer(self._values.pop(column), np.float32) for column in [*self._values]}
        return np.frombuffer(self._times), {
            column: values for column, values in columns.items() if not np.isnan(values).all()
        }

    def _parse_regular(self, block: str) -> Floats | None:
        """Return the block's rows, or None unless all have the same cells and their times are in order."""
        delimiter = self._layout.delimiter
        if "." not in block:
            block = _with_decimal_points(block, delimiter)
        cells = self._load(block)
        if cells is None and delimiter != SPACES:
            cells = self._load(_with_blanks_as_nan(block, delimiter))
        if cells is None:
            return None
        names = cells.dtype.names or ()
        if not all(np.isin(cells[name], _BLANK_CELLS).all() for name in names[self._layout.width :]):
            return None
        absent = np.full(len(cells), np.nan)
        try:
            rows: Floats = np.array(
                [_numbers(cells[names[at]]) if at < len(names) else absent for at in self._columns]
            ).T
        except ValueError:
            return None
        if np.isnan(rows[:, 0]).any():
            rows = rows[~np.isnan(rows).all(axis=1)]  # A spreadsheet's blank row keeps its commas.
        if not self._timed:
            return rows
        times = rows[:, 0]
        times *= self._sign
        in_order = (abs(times) < _LATEST_TIME).all() and (np.diff(times, prepend=self._last_time) >= 0).all()
        return rows if in_order else None

    def _load(self, block: str) -> NDArray[np.void] | None:
        """Return a record for each line: numbers in the wanted columns, and the start of any other cell."""
        delimiter, lines = self._layout.delimiter, list(filter(None, block.split("\n")))
        if not lines or lines[0].isspace():
            return None
        width = len(split(f"{lines[0]}{delimiter}0", delimiter)) - 1
        wanted = dict.fromkeys(self._columns, "f8") | dict.fromkeys(self._layout.hexadecimal, "S8")
        kinds = [("", wanted.get(column, "U4")) for column in range(width)]
        separator = None if delimiter == SPACES else delimiter
        try:
            cells = np.loadtxt(lines, kinds, comments=None, delimiter=separator, quotechar='"', ndmin=1)
        except ValueError:
            return None
        return cells if len(cells) == len(lines) else None  # A stray quote joins lines.

    def _parse_each(self, block: str) -> Floats:
        rows, last_time = [], self._last_time
        for line, text in enumerate(block.split("\n"), self._line):
            cells = split(text, self._layout.delimiter)
            if not cells or cells[0].startswith("#"):
                continue
            for column in self._layout.hexadecimal:
                if column < len(cells) and HEX.fullmatch(cells[column]):
                    cells[column] = str(int(cells[column], 16))
            time, *values = (cells[column] if column < len(cells) else "" for column in self._columns)
            if not time and not any(values):
                continue
            if not (is_number(time) if self._timed else is_sample(time or "nan")):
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
            row[0] *= self._sign
            if self._timed and (row[0] < last_time or abs(row[0]) >= _LATEST_TIME):
                raise InputError(
                    f"line {line}: time {time[:40]} does not follow {self._sign * last_time:g}. Column "
                    f"{self._columns[0] + 1} must be the time of one capture, in order"
                )
            last_time = row[0]
            rows.append(row)
        return np.array(rows).reshape(-1, len(self._columns))


def _numbers(column: NDArray[Any]) -> Floats:
    """Return a column as numbers. One of hexadecimal text has few distinct cells, so each is read once."""
    if column.dtype.kind == "f":
        return column
    distinct, where = np.unique(np.ascontiguousarray(column).view(np.uint64), return_inverse=True)
    cells = [cell.decode("latin-1") for cell in distinct.view("S8")]
    if not all(len(cell) < 8 and HEX.fullmatch(cell.strip()) for cell in cells):
        raise ValueError("a cell is not hexadecimal, or may have been cut short")
    return np.array([int(cell, 16) for cell in cells], float)[where]


def _with_decimal_points(block: str, delimiter: str) -> str:
    """Turn decimal commas into points. Where commas also part the cells, only quoted ones are decimal."""
    if delimiter != ",":
        return block.replace(",", ".")
    pieces = block.split('"')
    if len(pieces) > 1:
        pieces[1::2] = '"'.join(pieces[1::2]).replace(",", ".").split('"')
    return '"'.join(pieces)


def _with_blanks_as_nan(block: str, delimiter: str) -> str:
    """Write `nan` into each empty cell, which NumPy would refuse."""
    block = f"\n{block}\n".replace(f"{delimiter} ", delimiter).replace('""', "nan")
    # The first pair is given twice, because one pass fills only every other cell of an empty run.
    for left, right in (*[(delimiter, delimiter)] * 2, (delimiter, "\n"), ("\n", delimiter)):
        block = block.replace(left + right, f"{left}nan{right}")
    return block
