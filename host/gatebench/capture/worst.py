"""Draws the worst edge of a capture, close up and in its period."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import printable
from ..units import show_ns
from .findings import Event
from .measure import Edges
from .model import Channel
from .plot import Window, draw
from .report import Report

_MOST_ROWS = 16
_MOST_EDGES = 5000


def draw_worst(report: Report, path: Path) -> None:
    event, rows = _worst(report)
    capture = report.capture
    close_ns = max(event.length_ns, 8 * capture.error_ns, 50)
    periods_ns = [found.period_ns for each in rows.values() if (found := report.cycles[each.name])]
    wide_ns = max(min(periods_ns, default=0), 5 * close_ns)
    before_ns, after_ns = event.start_ns - capture.start_ns, capture.end_ns - event.start_ns
    windows = [
        Window(
            title,
            event.start_ns,
            min(side_ns, before_ns),
            min(side_ns + event.length_ns, after_ns),
            event.length_ns,
        )
        for title, side_ns in (("close up", close_ns), ("in context", wide_ns))
    ]
    # Ringing is drawn, since it may be the cause of an overlap.
    signals = {
        _literal(name): _near(channel.with_lobes(), event.start_ns, wide_ns) for name, channel in rows.items()
    }
    draw(signals, windows, _literal(f"At {event.start_ns / 1e9:.9f} s: {event.text}"), path)


def _worst(report: Report) -> tuple[Event, dict[str, Channel]]:
    """Choose what to draw: the first broken rule, else the least dead time, else the shortest pulse."""
    findings = sorted(report.findings, key=lambda finding: not finding.count)
    for finding in findings:
        if finding.worst:
            return finding.worst, {name: report.signals[name] for name in finding.signals}
    active = [channel for channel in report.capture.channels if len(channel.edges_ns)]
    if not active:
        raise InputError("--plot: the capture has no edge to draw")
    shortest, channel = min(
        ((_shortest(each), each) for each in active), key=lambda pair: pair[0].length_ns or np.inf
    )
    return shortest, {each.name: each for each in [*active[:_MOST_ROWS], channel]}


def _shortest(channel: Channel) -> Event:
    widths_ns = np.diff(channel.edges_ns)
    if not len(widths_ns):
        return Event(channel.edges_ns[0], 0, f"the only edge on {channel.name}")
    at = np.argmin(widths_ns)
    return Event(
        channel.edges_ns[at], widths_ns[at], f"the shortest pulse, {show_ns(widths_ns[at])} on {channel.name}"
    )


def _near(channel: Channel, ns: float, before_ns: float) -> Edges:
    first, middle = np.searchsorted(channel.edges_ns, [ns - before_ns, ns])
    first = max(first, middle - _MOST_EDGES)
    times_ns = [-np.inf, *channel.edges_ns[first : middle + _MOST_EDGES]]
    return [(at, int(channel.starts_high + index) % 2) for index, at in enumerate(times_ns, first)]


def _literal(text: str) -> str:
    """Escape a user's text, so that matplotlib does not read a `$` in it as a formula."""
    return printable(text).replace("$", r"\$")
