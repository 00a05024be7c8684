"""Timing figures from lists of edges."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

# (ns, level) at each change. The first entry is the level when the record began, not an edge.
Edges = Sequence[tuple[float, int]]


def times_ns(edges: Edges, level: int) -> list[float]:
    return [ns for ns, new in edges[1:] if new == level]


def widths_ns(edges: Edges, level: int = 1) -> list[float]:
    """Return the width of each whole pulse at that level."""
    return [end - start for (start, new), (end, _) in pairwise(edges[1:]) if new == level]


def periods_ns(edges: Edges) -> list[float]:
    return [end - start for start, end in pairwise(times_ns(edges, 1))]


def freq_hz(edges: Edges) -> float:
    return 1e9 / median(periods_ns(edges))


def level_at(edges: Edges, ns: float) -> int:
    return [edges[0][1], *(level for at, level in edges if at <= ns)][-1]


def between(edges: Edges, start_ns: float, end_ns: float) -> Edges:
    return [(start_ns, level_at(edges, start_ns)), *(edge for edge in edges if start_ns < edge[0] <= end_ns)]


def dead_times_ns(hi: Edges, lo: Edges) -> list[float]:
    """Return each gap from a turn-off to the other gate's turn-on. An overlap gives minus its length."""
    on = [hi[0][1], lo[0][1]]
    last: tuple[float, int, int] | None = None
    gaps = []
    changes = [(ns, level, side) for side, edges in enumerate((hi, lo)) for ns, level in edges[1:]]
    for ns, level, side in sorted(changes):
        if last and not level and all(on):
            gaps.append(last[0] - ns)
        elif last and level and not any(on) and last[2] != side:
            gaps.append(ns - last[0])
        on[side], last = level, (ns, level, side)
    return gaps
