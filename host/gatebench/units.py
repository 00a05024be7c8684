"""Quantities with SI prefixes, as people type and read them."""

import math
import re

from .cells import plain

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_MULTIPLES = {"g": 1e9, "m": 1e6, "k": 1e3, "": 1.0}


def show(value: float, unit: str, digits: int = 4) -> str:
    """Format a value with an SI prefix, as in `62.5 kHz`."""
    rounded = float(f"{value:.{digits}g}")
    prefix = next((prefix for prefix, scale in _PREFIXES.items() if abs(rounded) >= scale), "")
    return f"{rounded / _PREFIXES[prefix]:.{digits}g} {prefix}{unit}"


def show_ns(ns: float, digits: int = 4) -> str:
    return f"{round(ns, 2) + 0:.{digits}g} ns" if abs(ns) < 1000 else show(ns / 1e9, "s", digits)


def positive(text: str, units: str) -> float | None:
    """`24 MHz`, `4.7k` or `1e6`, in any letter case, so `m` is mega. `units` is a pattern for the ending."""
    match = re.fullmatch(rf"([\d.]+(?:e[-+]?\d+)?) *([gmk]?) *(?:{units})?", plain(text).strip().lower())
    try:
        value = float(match[1]) * _MULTIPLES[match[2]] if match else 0
    except ValueError:
        return None
    return value if 0 < value < math.inf else None


def rate_hz(text: str) -> float | None:
    rate = positive(text, "hz|sa?/s|sps")
    return rate if rate and 1e-3 <= rate <= 1e15 else None
