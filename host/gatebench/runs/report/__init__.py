"""Makes `report.html` from a run's folder alone, so that a killed run has one too."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from tornado.template import Loader

from ...contract import DeviceTable
from ...errors import InputError
from ..events import read_events
from ..folder import RunFolder, write_whole
from ..plan import Plan, ScopeSection
from ..points import Point, analyse_point, load_points, losses_csv
from ..schedule import Action, actions
from . import plots
from .cards import cards_of
from .history import Part, parts_of
from .samples import Digest, digest


class _Recording(NamedTuple):
    part: Part
    samples: Digest
    limits: dict[str, float]  # by sensor
    picture: str | None
    black_box: str | None


class _Sweep(NamedTuple):
    action: Action
    planned: int  # how many points it would have had
    points: list[Point]
    edges: list[str | None]  # a picture for each point
    picture: str
    csv: str


def write_report(path: str | Path) -> Path:
    """Write the report of the run in the folder `path`, and return the file."""
    folder = RunFolder(path)
    about, file, board = folder.about(), folder.plan(), folder.board()
    made_up, parts = about["made_up"], parts_of(read_events(folder.events))
    template = Loader(str(Path(__file__).parent), namespace={"figure": _figure, "duration": _duration})
    page = template.load("page.html").generate(
        title=file.plan.title or about["plan"],
        about=about,
        plan=file.plan,
        plan_text=file.text,
        board=board,
        parts=parts,
        seconds=sum((part.ended - part.began).total_seconds() for part in parts),
        cards=cards_of(parts[-1] if parts else None, file.plan.supply is not None),
        sweeps=list(_sweeps(folder, file.plan, board, made_up)),
        recordings=[_recording(folder, part, board, made_up) for part in parts],
    )
    write_whole(folder.report, page.lstrip())
    return folder.report


def _recording(folder: RunFolder, part: Part, board: DeviceTable, made_up: bool) -> _Recording:
    units = {sensor["name"]: sensor["unit"] for sensor in board["sensors"]}
    limits = {sensor["name"]: sensor["limit"]["value"] for sensor in board["sensors"] if sensor["limit"]}
    samples, box = digest(folder.samples(part.number), units), digest(folder.black_box(part.number), units)
    return _Recording(
        part, samples, limits, plots.timeline(samples, part, limits, made_up), plots.black_box(box)
    )


def _sweeps(folder: RunFolder, plan: Plan, board: DeviceTable, made_up: bool) -> Iterator[_Sweep]:
    saved = {number: list(same) for number, same in groupby(load_points(folder), lambda point: point.action)}
    for action in actions(plan, board):
        if not saved:
            break
        points, sweep = saved.pop(action.number, None), action.step.sweep
        if points and sweep and plan.scope:
            edges = [_edges(point, folder, plan.scope, made_up) for point in points]
            picture = plots.loss_map(points, sweep.max_overshoot_volts, made_up)
            csv = plots.data_uri(losses_csv(points).encode(errors="replace"), "text/csv")
            yield _Sweep(action, len(sweep.points()), points, edges, picture, csv)


def _edges(point: Point, folder: RunFolder, scope: ScopeSection, made_up: bool) -> str | None:
    """Return the picture of a point's edges, which is drawn once and kept beside its capture."""
    path = point.home(folder) / "edges.png"
    if not path.exists():
        try:
            events = analyse_point(point, folder, scope, made_up).events
        except (InputError, OSError):
            return None  # The table gives the reason, or the capture has been removed.
        loaded = (
            events[1:] if len(events) > 1 and events[0].kind == "on" else events
        )  # The first has no current.
        write_whole(path, plots.edges_png(loaded[:3], made_up))
    return plots.data_uri(path.read_bytes(), "image/png")


def _figure(value: float | None) -> str:
    if value is None:
        return "\N{EN DASH}"
    return f"{value:.{0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 2}f}"


def _duration(seconds: float) -> str:
    return f"{max(seconds, 0):.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))
