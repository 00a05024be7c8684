"""Works out, from the top of a CSV file, where its samples are and what they mean."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...cells import Row, is_number, plain, quoted, split_rows
from ...errors import InputError

_TIME = re.compile(r"(times?(tamp)?|t|x|x-axis|seconds?|zeit)(?![a-z]).*")
_INDEX = re.compile(r"(sequence|samples?|index|points?|n|no|#)( ?(number|no|#))?\.?")
_NAMES_KEY = re.compile(rf"source|channel( data)?||{_TIME.pattern}")
_VOLTS = re.compile(r"[(\[]?(m?v|volts?|voltage|value|a|amps?|amperes?|ampl)( ?[(\[]m?v)?[)\]]?")
_DECODED = re.compile(
    r"analy[sz]er name|decoded .*|packet id|(parity|framing) error|start_time|data ?\[\w+\]"
)
_TIME_UNIT = re.compile(
    r"(?<![a-z])(milli|micro|nano|pico|[munp]|[^\0-\x7f]{1,2}|\?)?(?:s|secs?|seconds?)(?![a-z])"
)
_PREFIX_NS = {"": 1e9, "milli": 1e6, "m": 1e6, "nano": 1.0, "n": 1.0, "pico": 1e-3, "p": 1e-3}
_OFF_SCREEN = re.compile(r"[-+]?(inf|infinity|nan)", re.IGNORECASE)


@dataclass
class Layout:
    delimiter: str
    first_line: int
    time_column: int
    names: dict[int, str]  # by column
    width: int  # no row of samples has more cells
    unit_ns: float | None = 1e9  # None: the column counts samples
    start_ns: float = 0
    stated_hz: float | None = None
    millivolts: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def is_sample(cell: str) -> bool:
    return is_number(cell) or _OFF_SCREEN.fullmatch(cell) is not None


def find_layout(lines: Sequence[str]) -> Layout:
    delimiter, rows = split_rows(lines)
    if beside := _tektronix_beside(delimiter, rows):
        return beside
    columns = _numeric_columns(rows)
    start = next((index for index, row in enumerate(rows) if _holds_samples(row, columns)), None)
    if start is None or any(
        _DECODED.fullmatch(cell.lower()) for row in rows[:start] for cell in row.cells[1:]
    ):
        raise _no_waveform(rows)
    while start and is_number(rows[start - 1].cell(columns[0])) and rows[start - 1].cell(columns[-1]):
        start -= 1  # a damaged first row, for the reader to name
    above = [row for row in rows[:start] if not is_number(row.cell(columns[0]))]
    titles, units = _headings(above, columns)
    time_column, *copies = times = _time_columns(titles, columns)
    if any(row.cell(copy) != row.cell(time_column) for row in rows[start:] for copy in copies):
        raise InputError("has a time column for each channel, and they differ; export it with one for all")
    channels = [each for each in columns if each not in times and not _is_index(titles, each, time_column)]
    if titles and len(titles.cells) <= max(columns):
        raise InputError(
            f"line {rows[start].line} has more values than line {titles.line} has names. If commas mark both "
            "decimals and columns, save it with semicolons or decimal points"
        )
    names = {
        column: titles.cell(column) if titles and titles.cell(column) else f"CH{number}"
        for number, column in enumerate(channels, 1)
    }
    # A named column that is empty at first may begin later.
    late = range(max(columns) + 1, len(titles.cells)) if titles else ()
    names |= {
        each: titles.cell(each)
        for each in late
        if titles and _key(titles, each) not in ("start", "increment")
    }
    layout = Layout(delimiter, rows[start].line, time_column, names, max([*times, *names]) + 1)
    _read_units(layout, titles, units)
    return layout


def _key(row: Row | None, column: int) -> str:
    return plain(row.cell(column)).lower().lstrip("#; ") if row else ""


def _number(cell: str) -> float | None:
    return float(plain(cell).replace(",", ".")) if is_number(cell) else None


def _tektronix_beside(delimiter: str, rows: list[Row]) -> Layout | None:
    """Settings in columns 1 and 2, time and volts in 4 and 5; the next channel six columns on."""
    first = next((row for row in rows if _key(row, 0) == "record length"), None)
    if not first or is_number(first.cell(2)) or not (is_number(first.cell(3)) and is_sample(first.cell(4))):
        return None
    offsets = [offset for offset in range(0, len(first.cells), 6) if _key(first, offset) == "record length"]
    if len({first.cell(offset + 3) for offset in offsets}) > 1:
        raise InputError("its channels start at different times; save them from one acquisition")
    columns = [offset + 4 for offset in offsets] if len(offsets) > 1 else range(4, len(first.cells))
    source = next((row for row in rows if _key(row, 0) == "source"), Row(0, []))
    names = {
        column: (column % 6 == 4 and source.cell(column - 3)) or f"CH{number}"
        for number, column in enumerate(columns, 1)
    }
    return Layout(delimiter, first.line, 3, names, max(names) + 1)


def _numeric_columns(rows: list[Row]) -> list[int]:
    """By a vote of the last rows, which lie below any preamble."""
    shapes = [tuple(column for column, cell in enumerate(row.cells) if is_sample(cell)) for row in rows]
    shapes = [shape for shape in shapes if len(shape) > 1]
    if not shapes:
        raise _no_waveform(rows)
    return list(Counter(reversed(shapes[-50:])).most_common(1)[0][0])


def _holds_samples(row: Row, columns: list[int]) -> bool:
    rest = [cell for cell in row.cells[columns[0] + 1 :] if cell]
    return is_number(row.cell(columns[0])) and bool(rest) and all(map(is_sample, rest))


def _no_waveform(rows: list[Row]) -> InputError:
    events = [row for row in rows if any(map(is_number, row.cells)) and len(row.cells) > 1]
    decoded = any(_DECODED.fullmatch(cell.lower()) for row in rows for cell in row.cells)
    if decoded or len(events) > max(2, len(rows) / 2):
        row = (events or rows)[-1]
        text = next((cell for cell in row.cells if cell and not is_sample(cell)), row.cells[0])
        return InputError(
            f"holds decoded protocol data or other text, not a waveform: line {row.line} has "
            f"{quoted(text)}. Export the raw channels, one a column, and nothing else"
        )
    return InputError(
        "has no rows of a time and a value. verify reads VCD, sigrok .sr, and CSV from a scope or a Saleae"
    )


def _headings(above: list[Row], columns: list[int]) -> tuple[Row | None, Row | None]:
    """The row of names and the row of units. Either may be missing."""
    above = [row for row in above if row.cell(columns[1]) or row.cell(columns[-1])]
    if not above:
        return None, None
    *before, last = above
    label, *values = (_key(last, column) for column in columns)
    if before and _TIME.fullmatch(_key(before[-1], columns[0])):
        if _TIME_UNIT.fullmatch(label.strip("()[]")) or label.strip("()[]") == "-":
            return before[-1], last
        if all(map(is_sample, values)) and not _TIME.fullmatch(label):
            raise InputError(f"line {last.line}: {quoted(last.cell(columns[0]))} is not a time")
    if not all(map(_VOLTS.fullmatch, values)):
        return last, None
    for row in reversed(before):
        if _NAMES_KEY.fullmatch(_key(row, columns[0])):
            return row, last
    is_title = len({label, *values}) == len(columns) and not label.startswith("second")
    return (last if is_title else None), last


def _time_columns(titles: Row | None, columns: list[int]) -> list[int]:
    named = [column for column in columns if re.match(r"times?(tamp)?(?![a-z_])", _key(titles, column))]
    if titles and not named and any(_key(titles, each).startswith("time") for each in range(columns[0])):
        raise InputError(
            "its times are not plain numbers; export them as seconds, not as dates or with units"
        )
    return named or columns[:1]


def _is_index(titles: Row | None, column: int, time_column: int) -> bool:
    """A spreadsheet's row numbers, left of the time."""
    return column < time_column and (not _key(titles, column) or bool(_INDEX.fullmatch(_key(titles, column))))


def _read_units(layout: Layout, titles: Row | None, units: Row | None) -> None:
    layout.millivolts = {
        column
        for column in layout.names
        if _key(units, column) == "mv"
        or re.search(r"[(\[]mv[)\]]", _key(units, column) + _key(titles, column))
    }
    labels = [label for row in (units, titles) if (label := _key(row, layout.time_column))]
    # Rigol puts Start and Increment beside the names, and their values beside the units.
    beside = {_key(titles, each): _number(_key(units, each)) for each in range(layout.width + 2)}
    if "increment" in beside or any(_INDEX.fullmatch(label) for label in labels):
        increment = beside.get("increment")
        layout.unit_ns, layout.start_ns = None, (beside.get("start") or 0) * 1e9
        layout.stated_hz = 1 / increment if increment and 1e-15 < increment < 1e6 else None
    elif match := _TIME_UNIT.search(" ".join(labels)):
        # Whatever a code page has made of it, a prefix outside ASCII is micro.
        layout.unit_ns = _PREFIX_NS.get(match[1] or "", 1e3)
    elif re.search(r"[(\[].+[)\]]|freq|hz|hertz", " ".join(labels)):
        raise InputError(f"its first column is {quoted(labels[0])}, not a time in s, ms, us or ns")
    elif not any(_TIME.fullmatch(label) for label in labels):
        layout.notes.append(f"no heading names the time; column {layout.time_column + 1} is taken as seconds")
