"""A sweep's points: how each is judged, kept on disk, and listed in `losses.csv`."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from ..capture.switching import Analysis, Event, Settings, analyse_files
from ..contract import Waveform
from ..errors import InputError
from .folder import RunFolder, as_text, read_json, write_whole
from .plan import ScopeSection, Sweep

# A point that is "unjudged" ended the sweep because its capture showed too little. It may be fired again.
Verdict = Literal["ok", "over a limit", "unjudged"]
_FORMAT = "gatebench losses 1"
# Each column of figures in `losses.csv`, with the edge and the figure that it comes from
_COLUMNS = {
    "measured_volts": ("off", "volts"),
    "measured_amps": ("off", "amps"),
    "eon_uj": ("on", "energy_uj"),
    "eoff_uj": ("off", "energy_uj"),
    "overshoot_volts": ("off", "overshoot_volts"),
    "on_dv_dt_v_per_ns": ("on", "dv_dt_v_per_ns"),
    "off_dv_dt_v_per_ns": ("off", "dv_dt_v_per_ns"),
    "recovery_amps": ("on", "recovery_amps"),
}


@dataclass
class Point:
    action: int
    step: str
    bus_volts: float
    current_amps: float
    shot: Waveform
    files: list[str]  # the capture, in the point's own folder
    verdict: Verdict = "unjudged"
    reason: str = ""
    worst_overshoot_volts: float | None = None  # of any turn-off, usually the second pulse's
    on: dict[str, Any] = field(
        default_factory=dict
    )  # the two edges, as `gatebench switching --json` has them
    off: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def home(self, folder: RunFolder) -> Path:
        return point_folder(folder, self.action, self.bus_volts, self.current_amps)

    def figures(self) -> dict[str, float | None]:
        figures = {column: getattr(self, edge).get(key) for column, (edge, key) in _COLUMNS.items()}
        return figures | {"worst_overshoot_volts": self.worst_overshoot_volts}


def point_folder(folder: RunFolder, action: int, volts: float, amps: float) -> Path:
    return folder.points / f"{action}-{volts:.12g}V-{amps:.12g}A"


def analyse_point(point: Point, folder: RunFolder, scope: ScopeSection, made_up: bool) -> Analysis:
    """Measure a point's capture. A made-up one is in true units, so the plan's probes do not apply to it."""
    paths = [point.home(folder) / Path(name).name for name in point.files]
    if made_up:
        return analyse_files(paths, settings=Settings(scope.limits))
    return analyse_files(paths, scope.channels, scope.settings())


def tested_edges(events: Sequence[Event]) -> tuple[Event, Event] | None:
    """Return the first pulse's turn-off and the second's turn-on, if the capture has both."""
    kinds = [event.kind for event in events]
    at = kinds.index("off") if "off" in kinds else len(kinds)
    return (events[at], events[at + 1]) if kinds[at : at + 2] == ["off", "on"] else None


def judge(point: Point, analysis: Analysis, sweep: Sweep) -> None:
    """Fill in a point's figures and its verdict. What cannot be measured is never taken to be in order."""
    turn_offs = [event for event in analysis.events if event.kind == "off"]
    overshoots = [event.overshoot_volts for event in turn_offs if event.overshoot_volts is not None]
    point.worst_overshoot_volts = round(max(overshoots), 1) if overshoots else None
    point.notes = list(analysis.notes)
    limits, doubts = [], []
    if overshoots and max(overshoots) > sweep.max_overshoot_volts:
        limit = f"{sweep.max_overshoot_volts:g} V (sweep.max_overshoot_volts)"
        limits.append(f"the overshoot of {max(overshoots):.4g} V is over the limit of {limit}")
    if edges := tested_edges(analysis.events):
        off = edges[0]
        point.off, point.on = (event.as_json() | {"source": Path(event.source).name} for event in edges)
        for event in edges:
            point.notes += [f"turn-{event.kind}: {note}" for note in event.notes]
            if event.energy_uj is None:
                point.notes.append(f"turn-{event.kind}: no energy: {event.absent['energy_uj']}")
        planned = {"amps": point.shot["current_amps"], "volts": point.bus_volts}
        for key, name, unit in (("amps", "current", "A"), ("volts", "voltage", "V")):
            if (measured := getattr(off, key)) is None:
                doubts.append(f"the {name} cannot be measured: {off.absent.get(key)}")
            elif abs(measured / planned[key] - 1) > sweep.tolerance:
                found = f"the scope shows {measured:.4g} {unit} where the plan has {planned[key]:.4g} {unit}"
                limits.append(f"{found}; check the {name}'s probe{' and the inductor' * (key == 'amps')}")
    if not edges or len(turn_offs) != 2:
        doubts.append("the capture must hold one shot, with both its turn-offs and the turn-on between them")
    for event in turn_offs:
        if event.overshoot_volts is None:
            doubts.append(f"an overshoot cannot be measured: {event.absent.get('overshoot_volts')}")
    point.verdict = "over a limit" if limits else "unjudged" if doubts else "ok"
    point.reason = "; ".join(dict.fromkeys(limits + doubts))


def save_point(point: Point, folder: RunFolder) -> None:
    write_whole(point.home(folder) / "point.json", json.dumps(asdict(point), indent=1) + "\n")
    write_whole(folder.losses, losses_csv(load_points(folder)))


def load_points(folder: RunFolder) -> list[Point]:
    points, known = [], {each.name for each in fields(Point)}
    for path in folder.points.glob("*/point.json"):
        try:
            points.append(Point(**{key: value for key, value in read_json(path).items() if key in known}))
        except TypeError as error:
            raise InputError(f"{path}: damaged; remove it to fire that point again") from error
    return sorted(points, key=lambda point: (point.action, point.bus_volts, point.current_amps))


def losses_csv(points: Sequence[Point]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    figures = [*_COLUMNS, "worst_overshoot_volts"]
    writer.writerow(["step", "bus_volts", "current_amps", *figures, "limits", "verdict", "notes", "format"])
    for point in points:
        notes = as_text(" | ".join(filter(None, [point.reason, *point.notes])))
        planned = [as_text(point.step), f"{point.bus_volts:g}", f"{point.current_amps:g}"]
        writer.writerow(
            [*planned, *point.figures().values(), point.off.get("limits"), point.verdict, notes, _FORMAT]
        )
    return text.getvalue()
