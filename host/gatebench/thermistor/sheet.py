"""Finds the rows of numbers in a thermistor's table, and the headings over them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from ..cells import SPACES, Row, plain, quoted, split_rows
from ..errors import InputError

_MOST_LINES = 20_000
_MOST_COLUMNS = 64
_FEWEST_ROWS = 3
_LONGEST_CELL = 40  # This keeps every number finite. LAPACK can loop for ever on one that is not.
# Digits may be grouped, and a unit may follow them.
_QUANTITY = re.compile(
    r"(?P<number>[-+]? ?(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d+)*\.?(?:e[-+]?\d{1,2})?) ?"
    r"(?:(?P<ohms>[km]?(?: ?(?:ohms?|\N{GREEK SMALL LETTER OMEGA}))?)|(?:\W|deg ?)?c|%)"
)
_COMMENTS = ("#", "//")
_CELL_OHMS = {"k": 1e3, "m": 1e6}


@dataclass
class Sheet:
    """A file split into cells: the `rows` of numbers, and the titles and headings `above` them."""

    delimiter: str
    above: list[Row]
    rows: list[Row]

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)

    def heading(self, column: int) -> str:
        """Return a column's heading, joined from up to three rows, such as `R`, `min` and `kohm`."""
        words: list[str] = []
        for row in reversed(self.above[-3:]):
            cells = row.cells[row.cells[0] == "#" and self.delimiter == SPACES :]
            if self.delimiter == SPACES and len(cells) != self.width:
                break
            is_title = len(cells) < 2 or (bool(words) and sum(map(bool, cells)) < 2)
            if is_title or any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells):
                break
            words.insert(0, Row(0, cells).cell(column))
            if any(re.match(r"temp|t\b", cell.lower()) for cell in cells):
                break  # the row of names is the top one
        return " ".join(filter(None, words)).lstrip("# ")

    def preamble(self) -> str:
        return plain("\n".join(" ".join(row.cells) for row in self.above)).lower()

    def has_units(self, column: int) -> bool:
        return any((match := _match(row.cell(column))) and match["ohms"] for row in self.rows)


def _match(cell: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(plain(cell).lower()) if len(cell) <= _LONGEST_CELL else None


def is_quantity(cell: str) -> bool:
    return _match(cell) is not None


def value(cell: str, decimal: str) -> float | None:
    """Return the cell's number with that decimal mark, or None. The other mark may group thousands."""
    match = _match(cell)
    if not match:
        return None
    digits, group = re.sub("[ ']", "", match["number"]), "," if decimal == "." else "."
    if group in digits and not re.fullmatch(rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal}]\d*)?", digits):
        return None
    try:
        return float(digits.replace(group, "").replace(",", ".")) * _CELL_OHMS.get(
            (match["ohms"] or "")[:1], 1
        )
    except ValueError:
        return None


def read_sheet(text: str) -> Sheet:
    lines = text.split("\n")
    if "\0" in text:
        raise InputError("not a text file; save the table as CSV")
    if len(lines) > _MOST_LINES:
        raise InputError(f"over {_MOST_LINES:,} lines; is this the right file?")
    delimiter, rows = split_rows(lines, is_quantity)
    if delimiter == SPACES:
        rows = [Row(row.line, _with_units_joined(row.cells)) for row in rows]
    runs = [list(run) for numeric, run in groupby(rows, _holds_numbers) if numeric]
    # Rows of numbers above the headings, such as `25,10000`, come in ones and twos.
    longest = max(runs, key=len, default=[])
    if len(longest) < _FEWEST_ROWS:
        raise InputError("needs at least three rows, each with a temperature and a resistance")
    first = next(run[0] for run in runs if len(run) >= _FEWEST_ROWS)
    start = rows.index(first)
    lead = Counter(_first_number_column(row) for row in longest).most_common(1)[0][0]
    # Keep a damaged row, so that it is reported later. Drop footnotes, and headings that a new page repeats.
    while start and is_quantity(rows[start - 1].cell(lead)) and len(rows[start - 1].cells) > lead + 1:
        start -= 1
    headings, last = [row.cells for row in rows[:start]], runs[-1][-1].line
    body = [
        row
        for row in rows[start:]
        if row.cells not in headings
        and not row.cells[0].startswith(_COMMENTS)
        and (
            any(map(is_quantity, row.cells))
            if row.line <= last
            else delimiter != SPACES and is_quantity(row.cell(lead))
        )
    ]
    sheet = Sheet(delimiter, rows[:start], body)
    if sheet.width > _MOST_COLUMNS:
        raise InputError(f"over {_MOST_COLUMNS} columns; it needs one row for each temperature")
    _refuse_split_numbers(sheet)
    return sheet


def _refuse_split_numbers(sheet: Sheet) -> None:
    """Refuse rows such as `25,4,700`, which may mean 4.7 or 4700.

    The sign of it is a last column that has no heading and is not in order.
    """
    last = sheet.width - 1
    rows = [row for row in sheet.rows if row.cell(last)]
    if sheet.delimiter not in (",", SPACES) or last < 2 or sheet.heading(last):
        return
    if not all(cell.isascii() and cell.isdigit() for row in rows for cell in row.cells[-2:]):
        return
    numbers = [float(row.cell(last)) for row in rows]
    if len(rows) < len(sheet.rows) or sorted(numbers) not in (numbers, numbers[::-1]):
        raise InputError(
            f"line {rows[0].line}: {quoted(sheet.delimiter.join(rows[0].cells[-2:]))} may be one number "
            "or two; save the table with semicolons between its columns"
        )


def _with_units_joined(cells: list[str]) -> list[str]:
    """Join each unit to its number, so that `25 C 10 kohm` is two cells."""
    joined: list[str] = []
    for cell in cells:
        if joined and not re.search(r"\d", cell) and is_quantity(f"{joined[-1]} {cell}"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _first_number_column(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if is_quantity(cell))


def _holds_numbers(row: Row) -> bool:
    numbers = sum(map(is_quantity, row.cells))
    words = sum(any(map(str.isalpha, cell)) and not is_quantity(cell) for cell in row.cells)
    return numbers >= 2 and numbers > words and not row.cells[0].startswith(_COMMENTS)
