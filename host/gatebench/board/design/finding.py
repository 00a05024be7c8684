"""The result of one design rule, and the view through which a rule reads the board file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Literal, TypeVar, cast

from ..model import Board
from ..parts import Part
from ..parts.part import Figure
from ..parts.ratings import Rating, Span, is_known

Status = Literal["pass", "warning", "broken", "not checked", "figure"]
Record = TypeVar("Record")
_ROUNDING = 1e-9  # so that a design exactly at a limit passes


@dataclass(frozen=True)
class Finding:
    """One rule's value and its limits.

    A number that depends on a missing fact is NaN. A finding with neither limit only reports a figure.
    """

    rule: str
    title: str
    unit: str
    section: str
    value: float
    low: float = -math.inf
    high: float = math.inf
    remedy: str = ""  # for a value outside the limits
    note: str = ""
    advisory: bool = False  # True if a value outside the limits is only a warning
    missing: tuple[str, ...] = ()

    @property
    def is_figure(self) -> bool:
        return (self.low, self.high) == (-math.inf, math.inf)

    @property
    def margin(self) -> float:
        """The distance to the nearer limit, which is negative outside the limits."""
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


class _Watched:
    """Stands for a part, or one of its records, and notes each unknown figure that a rule reads from it."""

    def __init__(self, record: Any, missing: set[str]) -> None:
        self._record, self._missing = record, missing

    def capability(self, kind: Any) -> "_Watched | None":
        return self if self._record.capability(kind) else None

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._record, name)
        if isinstance(value, Figure | Rating | Span) and not is_known(value):
            self._missing.add(f"datasheet.{name}")
        return _Watched(value, self._missing) if is_dataclass(value) else value


class Facts:
    """One rule's view of a board file's optional facts, by keys such as `gate.on_ohms`.

    It records which keys the rule reads and which are missing, so no rule has to list what it needs.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.used: set[str] = set()
        self._missing: set[str] = set()

    @property
    def part(self) -> Part:
        return self.watch(self.board.part_facts)

    def watch(self, part: Record) -> Record:
        """Return a view of the part, through which reading an unknown figure leaves the rule not checked."""
        return cast(Record, _Watched(part, self._missing))

    def optional(self, key: str) -> float | None:
        table, name = key.split(".")
        self.used.add(key)
        value: float | None = getattr(getattr(self.board, table), name)
        return value

    def get(self, key: str, default: float) -> float:
        value = self.optional(key)
        return default if value is None else value

    def supply_ma(self, name: str, ratings: object) -> float:
        """Return a supply's idle current: that of `[supplies]`, or else the data sheet's."""
        own_ma = self.optional(f"supplies.{name}")
        return float(getattr(ratings, name).value) if own_ma is None else own_ma

    def __getitem__(self, key: str) -> float:
        """Return a required fact. A missing one is NaN, and marks the rule as not checked."""
        if self.optional(key) is None:
            self._missing.add(key)
        return self.get(key, math.nan)

    def judge(self, rule: "Rule") -> Finding | None:
        """Run a rule, and add to its finding the keys that it lacked."""
        finding = rule(self)
        return finding and replace(finding, missing=tuple(sorted(self._missing)))


Rule = Callable[[Facts], Finding | None]  # A rule returns None if it does not apply to the board.


def least(*numbers: float) -> float:
    """Return the minimum. Unlike `min`, the result is NaN if any number is."""
    return math.nan if any(map(math.isnan, numbers)) else min(numbers)


def most(*numbers: float) -> float:
    return -least(*(-number for number in numbers))
