"""Writes and reads `events.csv`, a run's own account of itself. The report and `--resume` go by it."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from .folder import as_text

_HEADER = "clock", "part", "time_s", "action", "step", "event", "detail"


class Kind(StrEnum):
    START = "start"
    STEP = "step"
    ACHIEVED = "achieved"
    DONE = "done"
    SUPPLY = "supply"
    SHOT = "fired"
    POINT = "point"
    FAULT = "fault"
    BLACKBOX = "black box"
    NOTE = "note"
    # Each part of a run has one of these four outcomes, unless it was killed.
    FINISHED = "finished"
    TRIPPED = "tripped"
    STOPPED = "stopped"
    FAILED = "failed"
    # These say how the bench was left.
    SUPPLY_OFF = "supply off"
    SUPPLY_BY_HAND = "supply left to the operator"
    SUPPLY_UNSURE = "supply not confirmed off"
    BUS_FELL = "bus fell"
    BUS_UNSURE = "bus not seen to fall"
    DISARMED = "disarmed"
    NOT_DISARMED = "not disarmed"


OUTCOMES = Kind.FINISHED, Kind.TRIPPED, Kind.STOPPED, Kind.FAILED
WARNINGS = Kind.SUPPLY_UNSURE, Kind.BUS_UNSURE, Kind.NOT_DISARMED


class Event(NamedTuple):
    clock: datetime
    part: int  # 1, and one more for each resumption
    time_s: float  # on the clock of that part's recording
    action: int  # the number of the action under way, or 0 before the first
    step: str  # its label
    kind: Kind
    detail: str


def append_event(path: Path, event: Event) -> None:
    detail = as_text(" ".join(event.detail.split()))  # One line for each event keeps a torn one harmless.
    clock = event.clock.isoformat(timespec="milliseconds")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    with path.open("a+b") as file:
        if not file.tell():
            writer.writerow(_HEADER)
        else:
            file.seek(-1, io.SEEK_END)
            text.write("\n" * (file.read(1) != b"\n"))
        writer.writerow(
            [clock, event.part, f"{event.time_s:.3f}", event.action, event.step, event.kind, detail]
        )
        file.write(text.getvalue().encode(errors="replace"))


def read_events(path: Path) -> Iterator[Event]:
    """Yield each whole event. The header, a torn line and a later release's kind of event are passed over."""
    if not path.exists():
        return
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in file:
            with suppress(ValueError, csv.Error):
                clock, part, time_s, action, step, kind, detail, *_ = next(csv.reader([line]))
                when = datetime.fromisoformat(clock), int(part), float(time_s)
                yield Event(*when, int(action), step, Kind(kind), detail.removeprefix("'"))
