"""Splits a table into cells, whichever program or locale saved it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

SPACES = " "
# The earlier delimiter wins a tie. The comma is late, since `0,5;1,2` splits into numbers at commas too.
_DELIMITERS = (";", "\t", "|", ",", SPACES)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_TWO_CELLS = re.compile(r"\d *[;\t|] *[-+]?\d")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[mK]")  # left in text that came through a terminal
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def plain(text: str) -> str:
    """Replace a word processor's minus signs, wide digits and hard spaces with ordinary ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)


def quoted(text: str) -> str:
    """Return the start of a user's text in quotes, for an error message."""
    return repr(text[:60]) + "..." * (len(text) > 60)


def is_number(cell: str) -> bool:
    """Return True for a number with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(plain(cell)) is not None


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, trimmed, without the empty ones at its end."""
    if "\x1b" in line:
        line = _COLOUR_CODE.sub("", line)
    if delimiter == SPACES:
        # A unit in brackets belongs to the word before it.
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]{0,20}[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(lines: Sequence[str], numeric: Callable[[str], bool] = is_number) -> tuple[str, list[Row]]:
    """Return the delimiter that gives the most rows of numbers, and the rows that are not blank."""

    def rows(delimiter: str) -> list[Row]:
        every = (Row(number, split(line, delimiter)) for number, line in enumerate(lines, 1))
        return [row for row in every if row.cells]

    def score(candidate: tuple[str, list[Row]]) -> tuple[int, int]:
        delimiter, voters = candidate
        if delimiter == ",":
            # A row with another delimiter between two numbers has decimal commas, so it does not vote.
            voters = [row for row in voters if not any(map(_TWO_CELLS.search, row.cells))]
        elif delimiter == SPACES:
            # Only rows that begin with a number vote, or headings such as `Channel 0` would outvote tabs.
            led = [row for row in voters if numeric(row.cells[0]) and any(map(numeric, row.cells[1:]))]
            voters = led or voters
        counts = [sum(map(numeric, row.cells)) for row in voters]
        return sum(count > 1 for count in counts), sum(map(bool, counts))

    return max(((delimiter, rows(delimiter)) for delimiter in _DELIMITERS), key=score)
