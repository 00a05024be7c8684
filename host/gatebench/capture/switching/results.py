"""The results, and how they are written as JSON and CSV."""

import csv
from dataclasses import dataclass, field, fields
from pathlib import Path
from statistics import median
from typing import Any, Literal

from .edge import Waves
from .settings import Settings

FORMAT = "gatebench switching 1"


@dataclass
class Event:
    """One edge. A figure is None if it belongs to the other kind of edge, or if `absent` says why."""

    kind: Literal["on", "off"]
    time_ns: float
    limits: str
    waves: Waves = field(repr=False, compare=False)  # the corrected samples, for drawing
    source: str = ""
    energy_uj: float | None = None
    volts: float | None = None
    amps: float | None = None
    start_ns: float | None = None
    end_ns: float | None = None
    energy_uj_per_ns: float | None = None
    skew_ns: float | None = None
    peak_volts: float | None = None
    overshoot_volts: float | None = None
    peak_amps: float | None = None
    voltage_edge_ns: float | None = None
    current_edge_ns: float | None = None
    delay_ns: float | None = None
    dv_dt_v_per_ns: float | None = None
    peak_dv_dt_v_per_ns: float | None = None
    di_dt_a_per_ns: float | None = None
    peak_di_dt_a_per_ns: float | None = None
    ringing_mhz: float | None = None
    loop_nh: float | None = None
    loop_from: Literal["dip", "overshoot", "ringing"] | None = None
    recovery_amps: float | None = None
    recovery_ns: float | None = None
    recovery_nc: float | None = None
    load_uh: float | None = None
    absent: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shown_ns: tuple[float, float] = field(default=(0, 0), repr=False)  # the stretch that a plot shows

    def as_json(self) -> dict[str, Any]:
        return {name: _rounded(name, getattr(self, name)) for name in _KEYS}


_KEYS = [each.name for each in fields(Event) if each.repr]
CSV_HEADER = ",".join([*_KEYS, "format"])


def _rounded(name: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    return round(value, 3) if name in ("time_ns", "start_ns", "end_ns") else float(f"{value:.5g}")


@dataclass
class Analysis:
    events: list[Event]  # in time order, a capture at a time
    settings: Settings
    channels: dict[str, str] = field(default_factory=dict)  # the channel that was read as each signal
    notes: list[str] = field(default_factory=list)

    @property
    def skew_ns(self) -> float | None:
        """The median of the edges' estimates of the skew, which is the value to give as `deskew_ns`."""
        estimates = [event.skew_ns for event in self.events if event.skew_ns is not None]
        return median(estimates) if estimates else None

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "limits": self.settings.limits,
            "channels": self.channels,
            "deskew_ns": self.settings.deskew_ns,
            "skew_ns": _rounded("skew_ns", self.skew_ns),
            "events": [event.as_json() for event in self.events],
            "notes": self.notes,
        }

    def write_csv(self, path: Path | str) -> None:
        with open(path, "w", newline="", encoding="utf-8", errors="replace") as file:
            writer = csv.writer(file)
            writer.writerow(CSV_HEADER.split(","))
            for event in self.events:
                row = event.as_json()
                # The apostrophe keeps a spreadsheet from running a file's name as a formula.
                row["source"] = "'" * event.source.lstrip().startswith(tuple("=+-@")) + event.source
                row["absent"] = " | ".join(f"{name}: {reason}" for name, reason in event.absent.items())
                row["notes"] = " | ".join([*event.notes, *self.notes])
                writer.writerow([*row.values(), FORMAT])
