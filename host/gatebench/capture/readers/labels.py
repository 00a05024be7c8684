"""What the words of a file mean: the units of its channels, and the settings above its samples."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...cells import Row, plain

TIME = re.compile(r"(times?(tamp)?|t|x|x-axis|seconds?|zeit|in s)(?![a-z]).*")
INDEX = re.compile(r"(sequence|samples?|index|points?|n|no|#)( ?(number|no|#))?\.?")

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(rf"{_NUMBER} ?[^\d\s]{{0,6}}")
_SETTING = re.compile(
    r"=|interval|time ?base|scale|/ ?div|offset|position|\brate\b|samplerate|length|period|resolution"
    r"|increment|(vertical|horizontal) unit|^(model|date|probe|coupling|serial|firmware|software|label|note)"
)
_STATED = rf"\b[^\d=:,;\t]{{0,12}}?[\s=:,;\"]+(?:(?:ch\w+|analog): ?)?({_NUMBER}) ?\(?([^\s\d,;\"()]*)"
_INTERVAL = re.compile(
    r"(?:\b(?:(?:time|sampl(?:e|ing)) ?(?:interval|period|step)|x? ?increment|delta ?[tx]|dt|hresolution)"
    rf"|^resolution(?=:)){_STATED}"
)
_RATE = re.compile(rf"\bsampl(?:e|ing) ?(?:rate|frequency){_STATED}")
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

_UNIT = re.compile(
    r"(?P<prefix>[muk]|milli|kilo|[^\0-\x7f]{1,2})?"
    r"(?:(?P<V>v|volts?|voltage)|(?P<A>a|amps?|amperes?|current)|(?P<W>w|watts?))"
)
_SCALES = {None: 1.0, "m": 1e-3, "milli": 1e-3, "k": 1e3, "kilo": 1e3}
# The unit is in brackets, or follows "in" or a slash, or ends a name: `vds_v`, `id_a`, but not `ch_a`.
_IN_TITLE = re.compile(
    r"[(\[](?:unit: ?)?([^()\[\]]+)[)\]]$|(?: in |/ ?)(\S+)$"
    r"|_([mk]?v|volts|amps)$|^(?:i[a-z]?|current)_(m?a)$"
)
_POD = re.compile(r"d(\d{1,2}) ?[-~:] ?d?(\d{1,2})")
_WIDEST_POD = 16


class Unit(NamedTuple):
    """A channel's unit, and what its numbers are multiplied by to give that: mA is ("A", 0.001)."""

    symbol: str = ""
    scale: float = 1.0


def key(row: Row | None, column: int) -> str:
    """Return a cell in lower case, without the mark that makes its line a comment."""
    text = plain(row.cell(column)).lower() if row else ""
    return text if text == "#" else text.lstrip("#; ")


def unit_named(text: str) -> Unit | None:
    """Return the unit that the whole text names, such as `mV` or `(Ampere)`."""
    match = _UNIT.fullmatch(plain(text).lower().strip("()[] "))
    # Any other prefix is a micro sign, however the code page has garbled it.
    return Unit(str(match.lastgroup), _SCALES.get(match["prefix"], 1e-6)) if match else None


def unit_in_title(title: str) -> Unit | None:
    """Return the unit in a heading such as `CH1 (mV)`, `C1 in A`, or a simulator's `I(R1)`."""
    title = plain(title).lower()
    match = _IN_TITLE.search(title)
    unit = unit_named(match[match.lastindex or 0]) if match else None
    if title.startswith("v(") and not (unit and unit.symbol == "V"):
        return Unit("V")  # `V(a)` is the voltage of node a.
    return unit or (Unit("A") if re.fullmatch(r"i[a-z]?\(.+\)", title) else None)


def vertical_units(above: Sequence[Row], channels: int) -> list[Unit | None]:
    """Return each channel's unit from a `Vertical Units` row, if that has one for each."""
    for row in above:
        if any(re.fullmatch(r"vertical ?units?\W*", key(row, column)) for column in range(len(row.cells))):
            words = re.sub(r"(?i)vertical ?units?[\s:]*|\w+:", " ", " ".join(row.cells)).split()
            if len(words) == channels:
                return [*map(unit_named, words)]
    return [None] * channels


def is_setting(row: Row, columns: Sequence[int]) -> bool:
    """Return True for a row such as `Timebase (us),20`, whose words say nothing of the columns below."""
    label = key(row, columns[0])
    values = [value for column in columns[1:] if (value := key(row, column))]
    if _SETTING.search(label) or (not TIME.fullmatch(label) and "=" in "".join(values)):
        return True
    if (
        not label
        or TIME.fullmatch(label)
        or INDEX.fullmatch(label)
        or label.startswith(("source", "channel"))
    ):
        return False
    return label.endswith(":") or (bool(values) and all(map(_QUANTITY.fullmatch, values)))


def stated_rate_hz(lines: Sequence[str]) -> float | None:
    """Return the sample rate that a header states.

    An interval outranks a rate, because a scope that thins its export still states the rate of its ADC.
    """
    lines = [re.sub(r"[^\0-\x7f]{1,2}(?=s)", "u", plain(line[:300]).lower()) for line in lines]
    for pattern, ending, scales in (
        (_INTERVAL, "s|secs?|seconds?", _SECONDS),
        (_RATE, "hz|sa?/s|sps", _HERTZ),
    ):
        for match in filter(None, map(pattern.search, lines)):
            in_key = re.search(r"[(\[]([a-z/]+)[)\]]", match[0])
            prefix = re.sub(f"({ending})$", "", match[2] or (in_key[1] if in_key else ""))
            value = _leading_number(match) * scales.get(prefix, 0)
            if 1e-15 < value < 1e15:
                return value if pattern is _RATE else 1 / value
    return None


def _leading_number(match: re.Match[str]) -> float:
    """Return a setting's number. In a line whose cells are parted by commas, a bare comma ends it."""
    comma_parted = re.search(r",\s*$", match.string[: match.start(1)])
    return float(match[1].partition(",")[0] or 0) if comma_parted else float(match[1].replace(",", "."))


def pod_bits(title: str) -> range | None:
    """Return the numbers of the logic channels that a column such as `D15-D8` packs, lowest bit first."""
    if not (match := _POD.fullmatch(title.lower())):
        return None
    first, last = sorted(map(int, match.groups()))
    # `D1-D2` is more likely the difference of two probes.
    return range(first, last + 1) if 4 <= last - first + 1 <= _WIDEST_POD else None
