"""Reduces a run's events to what its report shows, in memory that does not grow with the run."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from ..events import OUTCOMES, Event, Kind

MOST_STEPS = 100  # The report lists so many of a part's first steps, and as many of its last.
_BENCH = {
    "Supply": (Kind.SUPPLY_OFF, Kind.SUPPLY_BY_HAND, Kind.SUPPLY_UNSURE),
    "Bus": (Kind.BUS_FELL, Kind.BUS_UNSURE),
    "Drivers": (Kind.DISARMED, Kind.NOT_DISARMED),
}


@dataclass
class StepRow:
    label: str
    asked: str
    began_s: float
    ended_s: float
    achieved: str = ""
    ending: str | None = None  # None if the step did not finish


@dataclass
class Part:
    """One unbroken stretch of a run."""

    number: int
    began: datetime
    ended: datetime
    began_s: float
    opening: str = ""
    outcome: Event | None = None  # None if it was killed, or is still going on
    first_steps: list[StepRow] = field(default_factory=list)
    last_steps: deque[StepRow] = field(default_factory=lambda: deque(maxlen=MOST_STEPS))
    steps: int = 0
    faults: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    bench: dict[str, Event] = field(default_factory=dict)  # how the supply, the bus and the drivers were left

    def add(self, event: Event) -> None:
        self.ended, kind = event.clock, event.kind
        row = next(reversed(self.last_steps or self.first_steps), None)
        if row and row.ending is None and not self.outcome:
            row.ended_s = event.time_s
        if kind is Kind.STEP:
            self.steps += 1
            rows = self.first_steps if self.steps <= MOST_STEPS else self.last_steps
            rows.append(StepRow(event.step, event.detail, event.time_s, event.time_s))
        elif kind is Kind.ACHIEVED and row:
            row.achieved = event.detail
        elif kind is Kind.DONE and row:
            row.ending = event.detail
        elif kind is Kind.START:
            self.opening = event.detail
        elif kind is Kind.FAULT:
            self.faults.append(event)
        elif kind is Kind.NOTE:
            self.notes.append(event.detail)
        elif kind in OUTCOMES:
            self.outcome = event
        self.bench |= {name: event for name, kinds in _BENCH.items() if kind in kinds}


def parts_of(events: Iterable[Event]) -> list[Part]:
    parts: dict[int, Part] = {}
    for event in events:
        if event.part not in parts:
            parts[event.part] = Part(event.part, event.clock, event.clock, event.time_s)
        parts[event.part].add(event)
    return list(parts.values())
