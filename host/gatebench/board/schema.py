"""What every table of a board file shares: strict types, and errors that suggest a fix."""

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
    """Return the remedy for an unknown word: the closest known one, or else the whole list."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean {by_lower[close[0]]}?" if close else f"use one of: {', '.join(by_lower.values())}"


def one_of(known: Iterable[str]) -> BeforeValidator:
    """Return a validator that accepts any of these names, in any letter case."""
    by_lower = {name.lower(): name for name in known}

    def check(value: object) -> str:
        if not isinstance(value, str) or value.lower() not in by_lower:
            raise ValueError(f"{value!r} is not supported; {suggest(str(value), by_lower.values())}")
        return by_lower[value.lower()]

    return BeforeValidator(check)


PinName = Annotated[
    str, BeforeValidator(str)
]  # The controller checks it, since each names its pins its own way.


class Section(BaseModel):
    """One `[name]` of a board file, or the whole file."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_key(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise KeyProblem(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return data


Table = Section  # the name that was released
