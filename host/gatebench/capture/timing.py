"""Timing figures from channels, in NumPy. `measure` does the same for short lists of edges."""

from typing import NamedTuple

import numpy as np

from .model import Channel, Flags, Floats, earliest, latest


class Spans(NamedTuple):
    starts_ns: Floats
    lengths_ns: Floats

    def where(self, chosen: Flags) -> "Spans":
        return Spans(self.starts_ns[chosen], self.lengths_ns[chosen])


def joined(parts: list[Spans]) -> Spans:
    return Spans(*(np.concatenate([np.empty(0), *(part[index] for part in parts)]) for index in (0, 1)))


class Cycle(NamedTuple):
    period_ns: float
    duty: float
    least_duty: float
    most_duty: float


def cycle(channel: Channel) -> Cycle | None:
    """Return the period and the duty as medians over whole periods, so that a pause changes neither."""
    edges_ns = channel.edges_ns
    if len(edges_ns) < 3:
        return None
    from_fall = channel.starts_high and len(edges_ns) == 3
    if channel.starts_high and not from_fall:
        edges_ns = edges_ns[1:]
    periods_ns = np.diff(edges_ns[::2])
    duties = (edges_ns[1::2][: len(periods_ns)] - edges_ns[:-2:2]) / periods_ns
    if from_fall:
        duties = 1 - duties
    return Cycle(
        float(np.median(periods_ns)), float(np.median(duties)), float(duties.min()), float(duties.max())
    )


def stretches(channel: Channel, start_ns: float, end_ns: float, high: bool) -> tuple[Floats, Floats]:
    """Return when each stretch at that level begins and ends, cut off at the capture's ends."""
    bounds = np.concatenate([[start_ns], channel.edges_ns, [end_ns]])[int(channel.starts_high != high) :]
    return bounds[:-1:2], bounds[1::2]


def dead_times(hi: Channel, lo: Channel) -> Spans:
    """Return each span with both gates off, from one gate's turn-off to the other's turn-on."""
    parts = []
    for gate, other in ((hi, lo), (lo, hi)):
        on_ns = gate.rises_ns
        off_ns = latest(other.falls_ns, on_ns)
        handed_over = ~other.high_at(on_ns) & (off_ns > -np.inf) & (off_ns >= latest(gate.falls_ns, on_ns))
        parts.append(Spans(off_ns, on_ns - off_ns).where(handed_over))
    return joined(parts)


def overlaps(hi: Channel, lo: Channel, start_ns: float, end_ns: float) -> Spans:
    starts_ns = np.unique(
        np.concatenate(
            [
                [start_ns] * (hi.starts_high and lo.starts_high),
                hi.rises_ns[lo.high_at(hi.rises_ns)],
                lo.rises_ns[hi.high_at(lo.rises_ns)],
            ]
        )
    )
    ends_ns = np.minimum(earliest(hi.falls_ns, starts_ns, end_ns), earliest(lo.falls_ns, starts_ns, end_ns))
    return Spans(starts_ns, ends_ns - starts_ns)


def last_on(gate: Channel, starts_ns: Floats, ends_ns: Floats, capture_end_ns: float) -> Floats:
    """Return when the gate's last pulse in each window ends, or the window's start if it has none."""
    before_ns = np.nextafter(ends_ns, -np.inf)
    off_ns = np.where(
        gate.high_at(before_ns),
        earliest(gate.falls_ns, before_ns, capture_end_ns),
        latest(gate.falls_ns, before_ns),
    )
    return np.maximum(off_ns, starts_ns)
