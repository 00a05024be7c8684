"""Draws a report's pictures. Each is returned as a data URI, so that the page needs no other file."""

import io
from base64 import b64encode
from collections.abc import Mapping, Sequence
from itertools import cycle, groupby

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...capture.switching import Event
from ...capture.switching.plot import draw_edge
from ...text import printable
from ..points import Point
from .history import Part
from .samples import Digest, Series

_INK, _MUTED, _RULE, _BAD = "#1e293b", "#64748b", "#e2e8f0", "#dc2626"
_TRACES = "#c2410c", "#1d4ed8", "#0f766e", "#a21caf", "#a16207"
_WIDTH_INCHES = 11.6
_LEAST_SPAN = 2  # of a plot against time, in its sensor's unit
_MOST_LABELS = 24  # More steps than this are shaded, but not numbered.


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def _render(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind)
    return content.getvalue()


def _svg(figure: Figure) -> str:
    return data_uri(_render(figure, "svg"), "image/svg+xml")


def _style(axes: Axes, label: str) -> None:
    axes.set_ylabel(printable(label), color=_INK, parse_math=False)
    axes.grid(color=_RULE, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(colors=_MUTED, length=0, labelsize=9)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_MUTED)


def loss_map(points: Sequence[Point], most_overshoot_volts: float, made_up: bool) -> str:
    """Draw Eon, Eoff and the overshoot against the measured current, with a line for each voltage."""
    figure = Figure((_WIDTH_INCHES, 3.7), layout="constrained")
    panels = {
        "eon_uj": ("Turn-on energy", "Eon (\N{MICRO SIGN}J)"),
        "eoff_uj": ("Turn-off energy", "Eoff (\N{MICRO SIGN}J)"),
        "worst_overshoot_volts": ("Highest overshoot of each shot", "Overshoot (V)"),
    }
    lines = [(volts, list(same)) for volts, same in groupby(points, lambda point: point.bus_volts)]
    colours = colormaps["viridis"](np.linspace(0.72, 0.08, len(lines)))
    for axes, (key, (title, label)) in zip(
        figure.subplots(1, 3, gridspec_kw={"wspace": 0.07}), panels.items(), strict=True
    ):
        for (volts, same), colour in zip(lines, colours, strict=True):
            amps = np.array([point.off.get("amps") or point.current_amps for point in same])
            values = np.array([point.figures()[key] for point in same], dtype=float)
            axes.plot(amps, values, "o-", color=colour, markersize=4.5, linewidth=1.8, label=f"{volts:g} V")
            failed = [point.verdict != "ok" for point in same]
            axes.plot(amps[failed], values[failed], "o", color=_BAD, markersize=11, fillstyle="none")
        _style(axes, label)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=_INK)
        axes.set_xlabel("Current (A)", color=_INK)
        if key == "worst_overshoot_volts":
            axes.axhline(most_overshoot_volts, color=_BAD, linestyle="--", linewidth=1)
            limit = f"limit, {most_overshoot_volts:g} V"
            axes.annotate(
                limit, (0, most_overshoot_volts), (3, -11), textcoords="offset points", color=_BAD, size=9
            )
        axes.set_xlim(left=0)
        axes.set_ylim(0, axes.get_ylim()[1] * 1.04)
        if made_up:
            _mark_made_up(axes)
    figure.axes[0].legend(frameon=False, reverse=True, fontsize=9, loc="upper left")
    return _svg(figure)


def _mark_made_up(axes: Axes, height: float = 0.03) -> None:
    """Put the warning in the picture itself, which may be copied out of the report."""
    axes.text(
        0.99, height, "made up", transform=axes.transAxes, ha="right", color="#7c3aed", size=9, style="italic"
    )


def edges_png(edges: Sequence[Event], made_up: bool) -> bytes:
    """Draw a shot's edges side by side."""
    figure = Figure((5.3 * len(edges), 4.3), dpi=100, layout="constrained")
    for edge, cell in zip(
        edges, figure.subfigures(1, len(edges), squeeze=False, wspace=0.04).flat, strict=True
    ):
        draw_edge(edge, cell)
        if made_up:
            _mark_made_up(cell.axes[1], height=0.45)
    return _render(figure, "png")


def timeline(recording: Digest, part: Part, limits: Mapping[str, float], made_up: bool) -> str | None:
    """Draw each sensor and the waveform against time, with the steps shaded and each fault marked."""
    sensors = [series for series in recording.sensors if series.least]
    waveform = [series for series in (recording.freq_khz, recording.duty_percent) if series.least]
    if not (shown := sensors + waveform):
        return None
    span_s = shown[0].buckets[-1][0] - part.began_s
    unit, unit_s = ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 300 else ("s", 1)
    heights = [1.6] * len(sensors) + [0.9] * len(waveform)
    figure = Figure((_WIDTH_INCHES, 0.7 + sum(heights)), layout="constrained")
    rows = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    steps = [*part.first_steps, *part.last_steps]
    spans = [
        ((step.began_s - part.began_s) / unit_s, (step.ended_s - part.began_s) / unit_s) for step in steps
    ]
    for axes, series, colour in zip(rows, shown, [*_TRACES * 2][: len(sensors)] + [_MUTED] * 2, strict=False):
        _band(axes, series, colour, part.began_s, unit_s)
        if series in waveform:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.15)
        elif series.name in limits:
            _limit(axes, limits[series.name])
        for span in spans[1::2]:
            axes.axvspan(*span, color="#f1f5f9", linewidth=0, zorder=0)
        for fault in part.faults:
            axes.axvline((fault.time_s - part.began_s) / unit_s, color=_BAD, linewidth=1.2)
    for step, (began, ended) in zip(steps if len(steps) <= _MOST_LABELS else [], spans, strict=False):
        if (ended - began) * unit_s > span_s / 60:
            above = rows[0].get_xaxis_transform()
            label = step.label.split(" ")[0]
            rows[0].text(
                (began + ended) / 2, 1.03, label, transform=above, ha="center", size=9, parse_math=False
            )
    if made_up:
        _mark_made_up(rows[0])
    rows[-1].set_xlim(0, max(span_s, 0.1) / unit_s)
    rows[-1].set_xlabel(f"Time ({unit})", color=_INK)
    figure.align_ylabels()
    return _svg(figure)


def black_box(box: Digest) -> str | None:
    if not (shown := [series for series in box.sensors if series.least]):
        return None
    figure = Figure((_WIDTH_INCHES, 0.6 + 1.3 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, series, colour in zip(rows, shown, cycle(_TRACES)):
        _band(axes, series, colour, 0, 1)
        axes.axvline(0, color=_BAD, linewidth=1.2)
    rows[-1].set_xlabel("Time from the fault (ms)", color=_INK)
    figure.align_ylabels()
    return _svg(figure)


def _band(axes: Axes, series: Series, colour: str, zero: float, unit: float) -> None:
    """Shade the span from each bucket's least value to its greatest, with a line through its middle."""
    times, lows, highs = np.array(series.buckets).T
    axes.fill_between((times - zero) / unit, lows, highs, color=colour, alpha=0.3, linewidth=0.8)
    axes.plot((times - zero) / unit, (lows + highs) / 2, color=colour, linewidth=1.4)
    low, high = axes.get_ylim()
    if high - low < _LEAST_SPAN:  # A steady reading would otherwise fill its plot with noise.
        axes.set_ylim((low + high - _LEAST_SPAN) / 2, (low + high + _LEAST_SPAN) / 2)
    _style(axes, f"{series.name}\n({series.unit})")


def _limit(axes: Axes, limit: float) -> None:
    """Draw a sensor's limit, unless it is so far away that it would flatten the trace."""
    low, high = axes.get_ylim()
    if limit < high + (high - low):
        axes.axhline(limit, color=_BAD, linestyle="--", linewidth=1)
        axes.set_ylim(top=max(high, limit + 0.08 * (limit - low)))
