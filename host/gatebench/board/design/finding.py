"""What a rule finds, and how it reads the facts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..model import Board

Status = Literal["pass", "warning", "broken", "not checked", "figure"]
_ROUNDING = 1e-9  # so that a design exactly at a limit passes


@dataclass(frozen=True)
class Finding:
    """A number that depends on a missing fact is NaN. With neither limit it is a figure, and no rule."""

    rule: str
    title: str
    unit: str
    section: str
    value: float
    low: float = -math.inf
    high: float = math.inf
    remedy: str = ""  # for a value outside the limits
    note: str = ""
    advisory: bool = False  # outside the limits is a warning
    missing: tuple[str, ...] = ()

    @property
    def is_figure(self) -> bool:
        return (self.low, self.high) == (-math.inf, math.inf)

    @property
    def margin(self) -> float:
        """To the nearer limit; negative outside it."""
        if self.missing or self.is_figure:
            return math.nan
        margin = min(abs(self.value - self.low), abs(self.high - self.value))
        if margin < _ROUNDING:
            return 0
        return margin if self.low <= self.value <= self.high else -margin

    @property
    def status(self) -> Status:
        if self.missing:
            return "not checked"
        if self.is_figure:
            return "figure"
        if self.margin >= 0:
            return "pass"
        return "warning" if self.advisory else "broken"

    @property
    def advice(self) -> str:
        if self.missing:
            return "add " + ", ".join(self.missing)
        return self.remedy if self.status in ("warning", "broken") else self.note

    @property
    def value_text(self) -> str:
        return self.text(self.value)

    @property
    def limit_text(self) -> str:
        if self.is_figure or math.isnan(self.low) or math.isnan(self.high):
            return ""
        if self.low == self.high:
            return self.text(self.low)
        if self.high == math.inf:
            return f">= {self.text(self.low)}"
        if self.low == -math.inf:
            return f"<= {self.text(self.high)}"
        return f"{self.text(self.low).split()[0]} to {self.text(self.high)}"

    def text(self, number: float) -> str:
        if not math.isfinite(number):
            return "unbounded" * (number == math.inf)
        number, unit = (number / 1000, "kHz") if self.unit == "Hz" else (number, self.unit)
        return f"{float(f'{number:.4g}') + 0:.10g} {unit}".rstrip()

    def as_json(self) -> dict[str, Any]:
        def known(number: float) -> float | None:
            return float(f"{number:.10g}") if math.isfinite(number) else None

        return {
            "title": self.title,
            "status": self.status,
            "value": known(self.value),
            "unit": self.unit,
            "limit": {"min": known(self.low), "max": known(self.high)},
            "margin": known(self.margin),
            "section": self.section,
            "missing": self.missing,
            "advice": self.advice,
        }


class Facts:
    """One rule's view of a board. It notes what the rule asks for, so no list of needs can go stale."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.used: set[str] = set()
        self._missing: set[str] = set()

    def optional(self, key: str) -> float | None:
        table, name = key.split(".")
        self.used.add(key)
        value: float | None = getattr(getattr(self.board, table), name)
        return value

    def get(self, key: str, default: float) -> float:
        value = self.optional(key)
        return default if value is None else value

    def __getitem__(self, key: str) -> float:
        """NaN for a missing fact, which leaves the rule not checked."""
        if self.optional(key) is None:
            self._missing.add(key)
        return self.get(key, math.nan)

    def judge(self, rule: "Rule") -> Finding | None:
        finding = rule(self)
        return finding and replace(finding, missing=tuple(sorted(self._missing)))


Rule = Callable[[Facts], Finding | None]  # None where it does not apply


def least(*numbers: float) -> float:
    """Unlike `min`, this is unknown if any of them is."""
    return math.nan if any(map(math.isnan, numbers)) else min(numbers)


def most(*numbers: float) -> float:
    return -least(*(-number for number in numbers))
