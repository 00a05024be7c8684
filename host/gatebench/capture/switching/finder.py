"""Finds each turn-on and turn-off from the switch's voltage alone."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..model import Flags
from .wave import Values, Wave, runs

Indices = NDArray[np.intp]

_ON_SHARE, _OFF_SHARE = (
    0.25,
    0.7,
)  # The switch is on below the first share of the swing, off above the second.
_SETTLES = 2.5  # A state lasts this many times its two crossings. A half cycle of ringing is shorter.
_CLEAR_OF_SPREAD = 6  # Noise has a swing of 1.4 spreads, and a sine about 2.7.
_LEAST_BUS_SHARE = 0.12  # of the highest bus voltage in a capture
_BINS = 1024


class Transition(NamedTuple):
    turns_on: bool
    leaves_ns: float  # the last sample in the old state
    arrives_ns: float  # the first sample in the new state
    since_ns: float  # when the old state began, or else the record
    until_ns: float  # when the new state ends, or else the record
    is_first: bool  # in its record
    is_last: bool

    @property
    def length_ns(self) -> float:
        """Return roughly how long the voltage takes from one level to the other."""
        return (self.arrives_ns - self.leaves_ns) / (_OFF_SHARE - _ON_SHARE)


def find_transitions(vds: Wave, notes: list[str]) -> list[Transition]:
    least, most = float(vds.values.min()), float(vds.values.max())
    levels = _two_levels(vds.values, least, most)
    if levels and -levels[0] > abs(levels[1]):
        raise InputError(f"vds rests at {levels[0]:.4g} V; if its probe is reversed, give --invert vds")
    found: list[Transition] = []
    brief = 0
    if levels:
        low, high = levels[0], _lowest_bus(vds, *levels)
        for record in _records(vds):
            transitions, dropped = _transitions(record, low, high)
            found += transitions
            brief += dropped
    if not found:
        raise InputError(
            f"vds spans {least:.4g} to {most:.4g} V with no edge between two settled levels; "
            "is it the voltage across the switch?"
        )
    if brief:
        notes.append(
            f"vds swings across and straight back {brief} times; that is ringing or a spike, not edges"
        )
    return found


def _two_levels(values: Values, least: float, most: float) -> tuple[float, float] | None:
    """Return the on and the off voltage: the medians on each side of the split that leaves both tightest."""
    if most - least <= 1e-5 * max(abs(least), abs(most)):
        return None
    counts, bounds = np.histogram(values, _BINS, (least, most))
    centres = (bounds[1:] + bounds[:-1]) / 2
    step = np.diff(centres[counts > 0]).min()
    best, best_score = None, 0.0
    for split in range(_BINS // 16, _BINS, _BINS // 16):
        sides = [(centres[side], counts[side]) for side in (slice(split), slice(split, None))]
        if min(weights.sum() for _, weights in sides) < 3:
            continue
        low, high = (float(each[np.cumsum(n).searchsorted(n.sum() / 2)]) for each, n in sides)
        spreads = [
            float(np.average(abs(each - level), weights=n))
            for (each, n), level in zip(sides, (low, high), strict=True)
        ]
        # Flicker between two codes has no spread, but a swing of one step. An ideal square wave has too.
        flicker = step if step < 0.2 * max(abs(low), abs(high)) else 0
        if high - low < _CLEAR_OF_SPREAD * (min(spreads) + max(spreads) / 4 + flicker):
            continue
        # One level of a switch is near zero, which tells the swing from a flat-topped overshoot.
        score = (high - low) / (sum(spreads) + min(abs(low), abs(high)) + 0.05 * (most - least))
        if score > best_score and 2 * (high - low) > min(abs(low), abs(high)):
            best, best_score = (low, high), score
    return best


def _records(wave: Wave) -> list[Wave]:
    """Split a capture where the scope was not recording, as between the segments of its memory."""
    steps_ns = np.diff(wave.times_ns)
    long = np.flatnonzero(steps_ns[1:-1] > 1000 * steps_ns.min()) + 1
    gaps = long[steps_ns[long] > 1000 * np.maximum(steps_ns[long - 1], steps_ns[long + 1])]
    bounds = [0, *(gaps + 1), len(wave.times_ns)]
    return [Wave(wave.name, wave.times_ns[a:b], wave.values[a:b]) for a, b in pairwise(bounds)]


def _lowest_bus(vds: Wave, low: float, high: float) -> float:
    """Return the lowest voltage at which the switch rests while off, since shots may differ in their bus."""
    floor = low + _LEAST_BUS_SHARE * (high - low)
    while True:
        between = (vds.values > floor) & (vds.values < low + (_OFF_SHARE + 0.1) * (high - low))
        firsts, ends = runs(between).T
        leaves, arrives, _ = _crossings(vds.values, low, high)
        if not len(firsts) or not len(leaves):
            return high
        longest = (ends - firsts).argmax()
        if ends[longest] - firsts[longest] < 50 * np.median(arrives - leaves):
            return high
        high = float(np.median(vds.values[firsts[longest] : ends[longest]]))


def _crossings(values: Values, low: float, high: float) -> tuple[Indices, Indices, Flags]:
    """Return, for each change of state, the last sample before it, the first after, and whether it falls."""
    on = runs(values < low + _ON_SHARE * (high - low)).T
    off = runs(values > low + _OFF_SHARE * (high - low)).T
    firsts, ends = np.append(on[0], off[0]), np.append(on[1], off[1])
    order = np.argsort(firsts)
    is_on = order < len(on[0])
    changes = np.flatnonzero(is_on[1:] != is_on[:-1])
    return ends[order][changes] - 1, firsts[order][changes + 1], is_on[changes + 1]


def _transitions(vds: Wave, low: float, high: float) -> tuple[list[Transition], int]:
    """Return a record's transitions, and the number of excursions that were too brief to count."""
    leaves, arrives, falls = _crossings(vds.values, low, high)
    leaves_ns, arrives_ns = vds.times_ns[leaves], vds.times_ns[arrives]
    dropped = 0
    while len(falls) > 1:
        stays_ns = leaves_ns[1:] - arrives_ns[:-1]
        crossings_ns = arrives_ns - leaves_ns
        around_ns = np.concatenate([[np.inf], stays_ns, [np.inf]])
        brief = stays_ns < _SETTLES * (crossings_ns[1:] + crossings_ns[:-1])
        ends_ns = max(leaves_ns[0] - vds.start_ns, vds.end_ns - arrives_ns[-1])
        if brief.all() and ends_ns < 2 * stays_ns.max():
            return [], dropped  # Nothing settles, as in a sine.
        # The briefest state among its neighbours goes first, so that ringing joins the level it rings about.
        brief &= (stays_ns < around_ns[:-2]) & (stays_ns <= around_ns[2:])
        if not brief.any():
            break
        keep = ~(np.append(brief, False) | np.append(False, brief))
        leaves_ns, arrives_ns, falls = leaves_ns[keep], arrives_ns[keep], falls[keep]
        dropped += int(brief.sum())
    since_ns, until_ns = [vds.start_ns, *arrives_ns.tolist()], [*leaves_ns[1:].tolist(), vds.end_ns]
    rows = zip(falls.tolist(), leaves_ns.tolist(), arrives_ns.tolist(), since_ns, until_ns, strict=False)
    return [Transition(*row, at == 0, at == len(falls) - 1) for at, row in enumerate(rows)], dropped
