"""What every table of a board file shares: strict types, and errors that suggest a fix."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


class KeyProblem(ValueError):
    """A problem with `key`, which is relative to the table being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def suggest(word: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean {by_lower[close[0]]}?" if close else f"use one of: {', '.join(by_lower.values())}"


def one_of(known: Iterable[str]) -> BeforeValidator:
    """Accepts a name in any letter case."""
    by_lower = {name.lower(): name for name in known}

    def check(value: object) -> str:
        if not isinstance(value, str) or value.lower() not in by_lower:
            raise ValueError(f"{value!r} is not supported; {suggest(str(value), by_lower.values())}")
        return by_lower[value.lower()]

    return BeforeValidator(check)


def _gpio_number(value: object) -> int:
    match = re.fullmatch(r"(?:GP|GPIO)?([0-9]{1,3})", str(value).strip(), re.IGNORECASE)
    if match is None:
        raise ValueError(f'{value!r} is not a pin; write it like "GP2"')
    if match[0] == match[1]:
        raise ValueError(f'{value!r} could be a GPIO or a header pin; for the GPIO write "GP{match[1]}"')
    return int(match[1])


Gpio = Annotated[int, BeforeValidator(_gpio_number)]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_key(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise KeyProblem(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return data
