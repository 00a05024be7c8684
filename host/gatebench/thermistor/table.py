"""Decides which columns are temperature and resistance, and in what units.

Headings are trusted where there are any. Physics decides the rest.
"""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from ..cells import Row, plain, quoted
from ..errors import InputError
from . import beta
from .beta import Point, from_fahrenheit, looks_like_fahrenheit, looks_like_ntc
from .fit import ZERO_CELSIUS_KELVIN, steinhart_hart
from .headings import resistance_unit, temperature_unit
from .sheet import Sheet, is_quantity, value

_UNIT_OHMS = {"ohm": 1.0, "kohm": 1e3, "megohm": 1e6}
_USUAL_R25_OHMS = (100, 2e6)
_ROWS_TRIED = 50  # for each pair of columns

_NOMINAL = re.compile(r"nom|typ|cent|cen\b|mid|std|standard|mean|avg|nenn|nor\b|normal")
_BOUND = re.compile(r"min|max|low|high|upper")
_RATIO = re.compile(r"ratio|/ ?r_?\(?(25|0|n|ref)")
_TEMPERATURE = re.compile(r"temp|^t(?![a-z])|celsius|fahrenheit|kelvin|deg|^\W*[cf]\W*$")
_NOT_RESISTANCE = re.compile(r"%|tol|adc|volt|(?<![a-z])m?v(out)?(?![a-z])|alpha|tcr|delta|dev|coef")


class Choices(NamedTuple):
    column: str | None = None
    unit: str | None = None
    r25_ohms: float | None = None
    degrees: str | None = None  # for a table that states none


@dataclass
class ResistanceTable:
    """A thermistor's resistance at each temperature, and where in the file each came from."""

    celsius: list[float]
    ohms: list[float]
    lines: list[int]
    column: int  # from 1
    heading: str
    unit: str = ""
    unit_inferred: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def at_25(self) -> float:
        return beta.at_25(self.celsius, self.ohms)


Table = ResistanceTable  # the name that was released


def interpret(sheet: Sheet, choices: Choices) -> ResistanceTable:
    """Try both a decimal point and a decimal comma, since `1,452` may be either, and choose one."""
    cells = [cell for row in sheet.rows for cell in row.cells if is_quantity(cell)]
    marks = sorted(".,", key=lambda mark: sum(value(cell, mark) is None for cell in cells))
    tables, errors = {}, []
    for mark in marks:
        try:
            tables[mark] = _Reading(sheet, mark, choices).table()
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) == 1 or all(map(math.isclose, tables["."].ohms, tables[","].ohms)):
        return next(iter(tables.values()))
    marked = next(cell for cell in cells if value(cell, ".") != value(cell, ","))
    if "." in marked and sheet.delimiter != ";":
        return tables["."]
    usual = [each for each in tables.values() if _USUAL_R25_OHMS[0] <= each.at_25 <= _USUAL_R25_OHMS[1]]
    if len(usual) != 1:
        raise InputError(f"the mark in {marked!r} may be a decimal or group thousands; give --r25")
    usual[0].notes.append(f"the mark in {marked!r} is read so that 25 C is {usual[0].at_25:.4g} ohm")
    return usual[0]


class _Reading:
    """One attempt to interpret a sheet, with one decimal mark."""

    def __init__(self, sheet: Sheet, decimal: str, choices: Choices) -> None:
        self._sheet = sheet
        self._decimal = decimal
        self._choices = choices
        self._notes: list[str] = []
        self._headings = [plain(sheet.heading(column)).lower() for column in range(sheet.width)]
        self._rows = self._unfolded()
        self._temperature_units = [self._temperature_unit(column) for column in range(len(self._headings))]

    def table(self) -> ResistanceTable:
        temperature, candidates = self._columns()
        column = self._choose(candidates)
        self._refuse_if_fahrenheit(self._rows, temperature, column)
        points = self._checked(temperature, column)
        celsius, readings, lines = (list(each) for each in zip(*points, strict=True))
        table = ResistanceTable(
            celsius, readings, lines, column + 1, self._sheet.heading(column), notes=self._notes
        )
        scale = self._scale(table)
        table.ohms = [reading * scale for reading in readings]
        return table

    def _numbers(self, rows: list[Row], column: int) -> list[float]:
        return [number for row in rows if (number := value(row.cell(column), self._decimal)) is not None]

    def _unfolded(self) -> list[Row]:
        """Return the rows, with blocks that a data sheet set side by side put one below the other."""
        rows, width = self._sheet.rows, self._sheet.width
        first = self._numbers(rows, 0)
        steps = [abs(after - before) for before, after in pairwise(first)]
        for size in range(2, width - 1):
            following = self._numbers(rows, size)
            if len(steps) < 2 or len(following) < 2 or following[1] <= following[0]:
                continue
            if 0 <= following[0] - first[-1] <= 2 * max(steps) and first[0] < first[-1]:
                self._notes.append(f"its blocks of {size} columns are read as one table")
                del self._headings[size:]
                blocks = (
                    Row(row.line, row.cells[at : at + size]) for at in range(0, width, size) for row in rows
                )
                return [row for row in blocks if any(row.cells)]
        return rows

    def _temperature_unit(self, column: int) -> str:
        if unit := temperature_unit(self._headings[column], self._sheet.preamble()) or self._choices.degrees:
            return unit
        return "kelvin" if min(self._numbers(self._rows, column), default=0) > 200 else ""

    def _refuse_if_fahrenheit(self, rows: list[Row], temperature: int, column: int) -> None:
        if not self._temperature_units[temperature] and looks_like_fahrenheit(
            self._points(rows, temperature, column)
        ):
            raise InputError(
                f"column {temperature + 1} states no unit, and the curve is a thermistor's in Fahrenheit "
                "but not in Celsius; give --degrees F, or --degrees C if you are sure"
            )

    def _points(self, rows: list[Row], temperature: int, column: int) -> list[Point]:
        unit, points = self._temperature_units[temperature], []
        for row in rows:
            degrees, reading = (value(row.cell(each), self._decimal) for each in (temperature, column))
            if degrees is not None and reading is not None:
                celsius = {
                    "fahrenheit": from_fahrenheit(degrees),
                    "kelvin": degrees - ZERO_CELSIUS_KELVIN,
                }.get(unit, degrees)
                points.append(Point(round(celsius, 6), reading, row.line))
        return points

    def _columns(self) -> tuple[int, list[int]]:
        """Return the temperature column, and the columns that could be its resistance."""
        every = range(len(self._headings))
        some = self._rows[:: 1 + len(self._rows) // _ROWS_TRIED]
        named = [
            each
            for each, heading in enumerate(self._headings)
            if _TEMPERATURE.search(heading) or temperature_unit(heading, "") == "celsius"
        ]
        options = {
            temperature: columns
            for temperature in named or every
            if (
                columns := [
                    each
                    for each in every
                    if each != temperature and looks_like_ntc(self._points(some, temperature, each))
                ]
            )
        }
        if not options:
            for temperature, column in product(named or every, every):
                self._refuse_if_fahrenheit(some, temperature, column)
            raise InputError(
                "no column falls with temperature as an NTC thermistor's resistance does. If commas mark "
                "both decimals and columns, save it with semicolons or decimal points"
            )

        def misfit(temperature: int) -> tuple[bool, bool, float, bool]:
            points = self._points(some, temperature, options[temperature][0])
            points = [each for each in points if each.reading > 0]
            fit = steinhart_hart([each.celsius for each in points], [each.reading for each in points])
            return (
                bool(_BOUND.search(self._headings[temperature])),
                self._temperature_units[temperature] != "celsius",
                round(fit.worst_residual, 1),
                temperature == 0 and self._numbers(self._rows[:2], 0) in ([0, 1], [1, 2]),  # row numbers
            )

        temperature = min(options, key=misfit)
        unit = self._temperature_units[temperature]
        if not unit:
            self._notes.append(
                f"column {temperature + 1} states no unit, and is read as celsius (see --degrees)"
            )
        elif unit != "celsius" or self._choices.degrees:
            self._notes.append(f"column {temperature + 1} is read as temperature in {unit}")
        return temperature, options[temperature]

    def _choose(self, columns: list[int]) -> int:
        """Return the column of nominal resistance."""
        headings = self._headings
        listed = ", ".join(f"{each + 1} ({self._sheet.heading(each) or 'no heading'})" for each in columns)
        if wanted := plain(self._choices.column or "").lower():
            found = [each for each in columns if wanted in (str(each + 1), headings[each])]
            found = found or [each for each in columns if wanted in headings[each] and not wanted.isdigit()]
            if len(found) != 1:
                raise InputError(
                    f"--column {self._choices.column} is not one of the resistance columns: {listed}"
                )
            return found[0]
        for unwanted in (_NOT_RESISTANCE, _RATIO):
            columns = [each for each in columns if not unwanted.search(headings[each])] or columns
        nominal = [each for each in columns if _NOMINAL.search(headings[each])]
        unbounded = nominal or [each for each in columns if not _BOUND.search(headings[each])]
        if len(unbounded) == 1:
            return unbounded[0]
        if len(columns) == 3 and (middle := self._middle(columns)) is not None:
            self._notes.append(f"column {middle + 1} lies between the other two, so it is taken as nominal")
            return middle
        raise InputError(f"no one column is the nominal resistance; choose from {listed} with --column")

    def _middle(self, columns: list[int]) -> int | None:
        """Return the nominal column of a minimum, a nominal and a maximum.

        Return None if the three cross or lie far apart, as three different thermistors would.
        """
        middles = set()
        for row in self._rows:
            cells = [(number, each) for each in columns if (number := value(row.cell(each), self._decimal))]
            if len(cells) == 3:
                low, middle, high = sorted(cells)
                if high[0] > 2 * low[0]:
                    return None
                middles |= {middle[1]} if low[0] < middle[0] < high[0] else set()
        return middles.pop() if len(middles) == 1 else None

    def _checked(self, temperature: int, column: int) -> list[Point]:
        """Return every row as a point, or refuse the table. Skipping a row could hide a misreading."""
        for row in self._rows:
            degrees, reading = row.cell(temperature), row.cell(column)
            if not reading.strip("-") and degrees:
                self._notes.append(f"line {row.line} has no resistance, and is left out")
            elif value(degrees, self._decimal) is None or (value(reading, self._decimal) or 0) <= 0:
                raise InputError(
                    f"line {row.line}: cannot read {quoted(degrees)} and {quoted(reading)} "
                    "as degrees and ohms"
                )
        points = sorted({each[:2]: each for each in self._points(self._rows, temperature, column)}.values())
        for cold, hot in pairwise(points):
            if (
                cold.celsius <= -ZERO_CELSIUS_KELVIN
                or hot.celsius == cold.celsius
                or hot.reading > cold.reading
            ):
                raise InputError(
                    f"lines {cold.line} and {hot.line} disagree: {cold.reading:g} at {cold.celsius:g} C, and "
                    f"{hot.reading:g} at {hot.celsius:g} C. Correct the error, or keep one table in the file"
                )
        return points

    def _scale(self, table: ResistanceTable) -> float:
        """Return the factor from the column's numbers to ohms, and set the table's unit."""
        at_25, choices = table.at_25, self._choices
        if choices.r25_ohms:
            table.unit = f"ratios, scaled to {choices.r25_ohms:g} ohm at 25 C"
            return choices.r25_ohms / at_25
        is_ratio = bool(_RATIO.search(table.heading.lower()))
        stated = resistance_unit(self._headings, table.column - 1, self._sheet.preamble())
        stated = "ohm" if self._sheet.has_units(table.column - 1) else None if is_ratio else stated
        unit = choices.unit or stated
        if not unit and (is_ratio or math.isclose(at_25, 1, rel_tol=1e-3)):
            raise InputError(
                f"column {table.column} is {at_25:.4g} at 25 C. If it holds ratios, give the resistance "
                "at 25 C with --r25; if resistances, their unit with --unit"
            )
        if not unit:
            unit, table.unit_inferred = "kohm" if at_25 < 900 else "ohm", True
            table.notes.append(f"no unit is stated; {unit} is inferred from {at_25:.6g} at 25 C (see --unit)")
        elif stated and stated != unit:
            table.notes.append(f"--unit replaces the table's own {stated}")
        r25_ohms, table.unit = at_25 * _UNIT_OHMS[unit], unit
        if not _USUAL_R25_OHMS[0] <= r25_ohms <= _USUAL_R25_OHMS[1]:
            table.notes.append(f"{r25_ohms:.4g} ohm at 25 C is unusual for a sensor; check the unit")
        return _UNIT_OHMS[unit]
