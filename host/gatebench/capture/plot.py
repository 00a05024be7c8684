"""Draws windows of a record side by side, like a logic analyser."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .measure import Edges, between

_COLOURS = {"a_hi": "#c2410c", "a_lo": "#1d4ed8", "flt": "#b91c1c", "en": "#15803d"}
_UNITS = (("ms", 1e6, 1e6), ("\N{MICRO SIGN}s", 1e3, 1e3), ("ns", 1, 0))  # each with the least span for it


class Window(NamedTuple):
    title: str
    zero_ns: float
    before_ns: float
    after_ns: float
    shaded_ns: float = 0  # the length of a shaded band that starts at `zero_ns`


def draw(signals: Mapping[str, Edges], windows: Sequence[Window], title: str, path: Path) -> None:
    figure = Figure(figsize=(4.4 * len(windows), 1.3 + 0.5 * len(signals)), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold")
    for axes, window in zip(
        figure.subplots(1, len(windows), sharey=True, squeeze=False)[0], windows, strict=True
    ):
        _draw_window(axes, signals, window)
    figure.savefig(path)


def _draw_window(axes: Axes, signals: Mapping[str, Edges], window: Window) -> None:
    start_ns, end_ns = window.zero_ns - window.before_ns, window.zero_ns + window.after_ns
    unit, unit_ns = next((unit, ns) for unit, ns, over_ns in _UNITS if end_ns - start_ns >= over_ns)
    if window.shaded_ns:
        axes.axvspan(0, window.shaded_ns / unit_ns, color="#fde68a", alpha=0.6, linewidth=0)
    for row, (name, edges) in enumerate(signals.items()):
        shown = between(edges, start_ns, end_ns)
        xs = [(ns - window.zero_ns) / unit_ns for ns, _ in [*shown, (end_ns, 0)]]
        ys = [0.6 * level - row for _, level in [*shown, shown[-1]]]
        colour = _COLOURS.get(name.removesuffix("_out"), "#475569")
        axes.step(xs, ys, where="post", color=colour, linewidth=1.3)
        axes.fill_between(xs, ys, -row, step="post", color=colour, alpha=0.13, linewidth=0)
    axes.set_yticks([0.3 - row for row in range(len(signals))], list(signals), family="monospace")
    axes.set_xlim(-window.before_ns / unit_ns, window.after_ns / unit_ns)
    axes.set_xlabel(unit)
    axes.set_title(window.title, fontsize=10, loc="left")
    axes.tick_params(left=False)
    axes.grid(axis="x", color="#e2e8f0")
    axes.spines[["top", "right", "left"]].set_visible(False)
