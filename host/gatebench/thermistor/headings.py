"""Finds the units that a table states. All text here is in lower case."""

import re

_OMEGA = "\N{GREEK SMALL LETTER OMEGA}"
_OHMS = rf"(?:ohms?|{_OMEGA})(?![a-z])"
_KILO = rf"(?<![a-z])r?(?:k|kil|kilo)[ -]?{_OHMS}"
_MEGA = rf"(?<![a-z])(?:m|meg|mega)[ -]?{_OHMS}"
# In a legacy code page the omega is lost, and leaves one or two strange characters or a question mark.
_KILO_DAMAGED = r"(?<![a-z])k ?(?:[^\0-\x7f]|\?)"
_PART_NAME = rf"(?<![a-z\d])\d+ ?(?:[km]? ?(?:{_OHMS}|[^\0-\x7f]|\?)|k\b)"
_KILO_BARE = r"(?:^|[(\[ _/])k[rw]?(?:$|[)\]])"


def temperature_unit(heading: str, preamble: str) -> str | None:
    # A K above the table or after a number is the unit of beta, so it is not looked for there.
    for text, units, letter in (
        (heading, ("celsius", "fahrenheit", "kelvin"), r"(?:(?<![a-z\d])(?<!\d )|deg)@(?!\w)"),
        (preamble, ("celsius", "fahrenheit"), r"(?:\N{DEGREE SIGN}|deg) ?@\b"),
    ):
        for unit in units:
            if unit in text or re.search(letter.replace("@", unit[0]), text):
                return unit
    return None


def resistance_unit(headings: list[str], column: int, preamble: str) -> str | None:
    """Return the unit in the text nearest to the column. `10 kohm` names the part, and is ignored."""
    headings = [re.sub(_PART_NAME, "0", heading) for heading in headings]
    lines = re.sub(_PART_NAME, "0", preamble).split("\n")
    for text, kilo in (
        (headings[column], f"{_KILO}|{_KILO_DAMAGED}|{_KILO_BARE}"),
        (" ".join(headings), f"{_KILO}|{_KILO_DAMAGED}"),
        (lines[-1], f"{_KILO}|{_KILO_DAMAGED}"),
        (" ".join(line for line in lines if not re.search(r"\d", line)), _KILO),
    ):
        for unit, pattern in (("kohm", kilo), ("megohm", _MEGA), ("ohm", _OHMS)):
            if re.search(pattern, text):
                return unit
    return None
