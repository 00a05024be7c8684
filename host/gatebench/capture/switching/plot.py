"""Draws edges for a report: voltage and current above, and power with the integrated interval below."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure, SubFigure

from ...text import printable
from .results import Event
from .settings import LIMITS
from .wave import Values

MOST_IN_A_PICTURE = 24
_ON_A_PAGE = 4
_EDGE_INCHES = (5.8, 4.6)
_VOLTS, _AMPS, _GATE, _POWER, _SHADE = "#1d4ed8", "#c2410c", "#15803d", "#334155", "#fde68a"


def draw_edges(events: Sequence[Event], path: Path | str) -> None:
    """Draw events side by side. A PDF has pages for all, and a picture the first `MOST_IN_A_PICTURE`."""
    if Path(path).suffix.lower() != ".pdf":
        _sheet(events[:MOST_IN_A_PICTURE]).savefig(path)
        return
    with PdfPages(path) as pages:
        for first in range(0, len(events), _ON_A_PAGE):
            pages.savefig(_sheet(events[first : first + _ON_A_PAGE]))


def _sheet(events: Sequence[Event]) -> Figure:
    columns = len(events) if len(events) <= 3 else 2 if len(events) <= 8 else 4
    rows = -(-len(events) // columns)
    figure = Figure((_EDGE_INCHES[0] * columns, _EDGE_INCHES[1] * rows), dpi=110, layout="constrained")
    cells = figure.subfigures(rows, columns, squeeze=False, wspace=0.04, hspace=0.04).flat
    for event, cell in zip(events, cells, strict=False):
        draw_edge(event, cell)
    return figure


def draw_edge(event: Event, target: Figure | SubFigure | Path | str) -> None:
    """Draw one event into an empty figure or subfigure, or into a PNG, SVG or PDF file."""
    if isinstance(target, Path | str):
        draw_edges([event], target)
        return
    vds, current, gate = event.waves
    times_ns = np.union1d(vds.grid(*event.shown_ns), current.grid(*event.shown_ns))
    volts, amps, xs = vds.along(times_ns), current.along(times_ns), times_ns - event.time_ns
    top, bottom = target.subplots(2, 1, sharex=True, height_ratios=(5, 3))
    _trace(top, xs, volts, "Voltage (V)", _VOLTS)
    _trace(right := top.twinx(), xs, amps, "Current (A)", _AMPS)
    _share_zero(top, right)
    kilowatts = volts * amps / 1000
    _trace(bottom, xs, kilowatts, "Power (kW)", _POWER)
    if gate:
        part = gate.between(*event.shown_ns)
        _trace(bottom.twinx(), part.times_ns - event.time_ns, part.values, "Gate (V)", _GATE, width=0.8)
    if event.start_ns is not None and event.end_ns is not None:
        top.axvspan(
            event.start_ns - event.time_ns, event.end_ns - event.time_ns, color=_SHADE, alpha=0.5, lw=0
        )
        inside_ns = vds.grid(event.start_ns, event.end_ns)
        bottom.fill_between(
            inside_ns - event.time_ns, np.interp(inside_ns, times_ns, kilowatts), color=_SHADE
        )
    bottom.set_xlim(xs[0], xs[-1])
    bottom.set_xlabel(f"ns from {event.time_ns / 1000:.3f} \N{MICRO SIGN}s")
    for axes in (top, bottom):
        axes.grid(color="#e2e8f0")
    target.suptitle(_title(event), fontweight="bold", fontsize=11)
    top.set_title(_caption(event), fontsize=8, parse_math=False)


def _trace(axes: Axes, xs: Values, ys: Values, label: str, colour: str, width: float = 1.3) -> None:
    axes.plot(xs, ys, color=colour, linewidth=width)
    axes.set_ylabel(label, color=colour)
    axes.tick_params(axis="y", labelcolor=colour)
    axes.spines["top"].set_visible(False)


def _share_zero(*both: Axes) -> None:
    """Put zero at the same height on two axes, unless a trace is mostly negative."""
    limits = [axes.get_ylim() for axes in both]
    if all(high > abs(low) for low, high in limits):
        below = min(-0.05, *(low / high for low, high in limits))
        for axes, (_, high) in zip(both, limits, strict=True):
            axes.set_ylim(below * high, high)


def _title(event: Event) -> str:
    title = f"Turn-{event.kind}"
    if event.volts is not None and event.amps is not None:
        title += f" at {event.volts:.4g} V and {round(event.amps, 2) + 0:.3g} A"
    return title if event.energy_uj is None else f"{title}: {event.energy_uj:.4g} \N{MICRO SIGN}J"


def _caption(event: Event) -> str:
    if event.energy_uj_per_ns is None:
        text = f"No energy: {event.absent['energy_uj']}"
    else:
        interval = LIMITS[event.limits].describe(event.kind == "on")
        change = f"{event.energy_uj_per_ns:+.3g} \N{MICRO SIGN}J per ns of deskew"
        text = f"Limits {event.limits}: {interval}; {change}"
    return "\n".join(fill(printable(line), 85) for line in (Path(event.source).name, text) if line)
