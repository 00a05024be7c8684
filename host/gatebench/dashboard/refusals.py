"""Puts the device's refusals, which are written for a programmer, into the words and units of the page."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .controls import Field, Form, shown_limit

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_SETTING = re.compile(rf"\b([a-z_]+)=({_NUMBER})")
_PAST_LIMIT = re.compile(rf"{_SETTING.pattern} is (over|under) the limit of ({_NUMBER})")
_PEAK = Field("peak_amps", "The peak current", "A")  # A shot can be refused for it, but no form asks for it.
_CALLS = {
    "call gd.reset()": "press Reset",
    "call gd.arm()": "press Arm",
    "call gd.stop()": "press STOP",
    "gd.selftest()": "the self-test",
    "; try sim.ain()": "",
    "run this again, or call gd.resume()": "try again",
}


class Refusal(NamedTuple):
    """Why a command was not carried out."""

    words: str
    labels: list[str]  # the fields that it is about, likeliest first


def reword(message: str, forms: Sequence[Form], arguments: Mapping[str, Any]) -> Refusal:
    """Return the refusal of a command with `arguments`, which came from one of `forms`."""
    fields = [*(field for form in forms for field in form.fields), _PEAK]

    def field_for(name: str, value: float | None = None) -> Field | None:
        """Of an argument's several fields, take the one that held the value."""
        each, sent = [field for field in fields if field.argument == name], arguments.get(name)
        index = sent.index(value) if isinstance(sent, list) and value is not None and value in sent else 0
        return each[index] if index < len(each) else None

    def past_limit(match: re.Match[str]) -> str:
        name, value, way, limit = match.groups()
        if not (field := field_for(name, float(value))):
            return match[0]
        bound = _quantity(field, shown_limit(float(limit), is_highest=way == "over"))
        rule = f"is at {'most' if way == 'over' else 'least'} {bound}"
        worked_out = "" if name in arguments else f"would be {_quantity(field, float(value))}, and "
        return f"{field.label} {worked_out}{rule}"

    def setting(match: re.Match[str]) -> str:
        field = field_for(match[1], float(match[2]))
        return f"{field.label} {_quantity(field, float(match[2]))}" if field else match[0]

    def name_alone(match: re.Match[str]) -> str:
        field = field_for(match[0])
        return field.label if field else match[0]

    named = [field_for(name, float(value)) for name, value in _SETTING.findall(message)]
    named += [field_for(word) for word in re.findall(r"^\w+|\w+_\w+", message)]
    if _PEAK in named:
        named += map(field_for, ("current_amps", "first_ns"))
    words = _SETTING.sub(setting, _PAST_LIMIT.sub(past_limit, message))
    words = re.sub(r"^\w+|(?<![.\w])[a-z]+_[a-z_]+", name_alone, words)
    for call, gesture in _CALLS.items():
        words = words.replace(call, gesture)
    words = re.sub(r"^(?:the|an?|at|give|no)\b", lambda word: word[0].capitalize(), words)
    return Refusal(words, [*dict.fromkeys(field.label for field in named if field)])


def _quantity(field: Field, value: float) -> str:
    return f"{float(f'{value / field.scale:.6g}'):.12g} {field.unit}".rstrip()
