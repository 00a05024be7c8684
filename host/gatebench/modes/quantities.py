"""Reads a number as an engineer types it: `100k`, `0.2us`, `2,5` or `40%`.

A prefix belongs to the plain SI unit, whatever unit the option is named for, so `200n` is 200 ns. Text that
could mean two values is refused with both ways to write it.
"""

import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from ..cells import plain


class Unit(NamedTuple):
    symbol: str  # of the plain SI unit
    power: int  # of ten, by which this unit is a multiple of that one
    prefixes: str  # those that make sense for such a quantity
    examples: str


UNITS = {
    "": Unit("", 0, "", "0.4 or 40%"),
    "%": Unit("", -2, "", "40"),
    "sensor": Unit("", 0, "", "24.5"),  # in whatever unit the sensor has
    "periods": Unit("", 0, "kM", "500 or 10k"),
    "deg": Unit("deg", 0, "", "90"),
    "Hz": Unit("Hz", 0, "kM", "50, 100k or 1MHz"),
    "kHz": Unit("Hz", 3, "kM", "100"),
    "s": Unit("s", 0, "m", "2.5 or 500ms"),
    "ms": Unit("s", -3, "mu", "200, 200ms or 2s"),
    "µs": Unit("s", -6, "mun", "2 or 200ns"),
    "ns": Unit("s", -9, "mun", "200, 200ns or 2us"),
    "µH": Unit("H", -6, "mun", "100, 100uH or 1.2mH"),
    "pF": Unit("F", -12, "np", "120, 120pF or 1.2nF"),
    "factor": Unit("", 0, "km", "100 or 0.5"),
    "V": Unit("V", 0, "k", "400 or 1.2kV"),
    "A": Unit("A", 0, "m", "8 or 500mA"),
}
_POWERS = {"M": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?) ?(\D*)", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_quantity(text: str, unit_name: str) -> float:
    """Return `text` in the unit of that name. Raises ValueError, with advice, if its meaning is in doubt."""
    with suppress(ValueError):
        return float(text)
    unit = UNITS[unit_name]
    if match := _QUANTITY.fullmatch(plain(text).strip()):
        digits, ending = match.groups()
        if _THOUSANDS.fullmatch(digits):
            raise ValueError(
                f"{text} is ambiguous; write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        if (power := _power(digits, ending, unit)) is not None:
            # Decimal is exact. In floats, 0.2us could come out over 200 ns, and a dead time rounds up.
            return float(Decimal(digits.replace(",", ".")).scaleb(power - unit.power))
    raise ValueError(f"cannot read {text!r}; write it like {unit.examples}")


def _power(digits: str, ending: str, unit: Unit) -> int | None:
    """Return the power of ten that `ending` stands for, or None if it does not suit the unit."""
    if not ending:
        return unit.power
    if ending == "%":
        return -2 if unit is UNITS[""] else None
    if ending == "m" and unit.symbol == "s":
        raise ValueError(f"{digits}m could be minutes; write {digits}ms, or give the time in seconds with s")
    prefix = re.sub(f"{unit.symbol}$", "", ending, flags=re.IGNORECASE).replace("μ", "u")
    if prefix not in ("m", "M"):  # Only these two differ by their case.
        prefix = prefix.lower()
    elif prefix not in unit.prefixes and prefix.swapcase() in unit.prefixes:
        meant = digits + prefix.swapcase() + unit.symbol
        raise ValueError(f"m is milli and M is mega; if you mean {meant}, write that")
    return _POWERS[prefix] if prefix in ("", *unit.prefixes) else None
