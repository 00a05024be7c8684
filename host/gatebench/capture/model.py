"""A capture: the samples of its channels, and the edges that they reduce to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Floats = NDArray[np.float64]
Volts = NDArray[np.float32]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Clock = Callable[[Indices], Floats]  # the times of samples, in ns

LOGIC = "logic"  # the unit of a trace that is only ever 0 or 1
LARGEST_BYTES = 1 << 30
MOST_EDGES = 30_000_000
MOST_VALUES = 100_000_000


def refuse_over(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"over the limit of {most:,} {what}; save a shorter capture, or fewer channels")


@dataclass
class Trace:
    """The samples of one channel. One that is missing is NaN, and one off the screen is over 1e30."""

    name: str
    unit: str  # "V", "A" or "W", with no prefix, or "" if the file states none
    times_ns: Floats  # in order; channels that were sampled together share the array
    values: Volts


class Waveform(NamedTuple):
    """The samples behind an analogue channel's edges."""

    clock: Clock
    values: Volts
    edge_samples: Indices  # the first sample after each edge


class Ringing(NamedTuple):
    """Ringing that comes back past the middle of the swing, after an edge."""

    edges: int  # how many edges it follows
    depth: float  # the furthest that it comes back from the new level, in the channel's unit
    length_ns: float  # the longest time from an edge until the signal stays within a quarter of the swing
    at_ns: float  # the edge with the deepest ringing


@dataclass
class Channel:
    """A two-level signal: where it starts, and each time that it changes."""

    name: str
    starts_high: bool
    edges_ns: Floats
    glitches_ns: Floats = field(default_factory=lambda: np.empty(0))
    bumps_ns: Floats = field(default_factory=lambda: np.empty(0))  # times when a low rose past half way
    volts: tuple[float, float] | None = None  # an analogue channel's two levels; the same twice if idle
    doubt: str = ""  # why a rule that reads this channel cannot pass
    unit: str = "V"  # of `volts`, which holds amps for a current probe
    waveform: Waveform | None = None
    ringing: Ringing | None = None
    lobes_ns: Floats = field(default_factory=lambda: np.empty(0))  # edges that were only ringing, in pairs

    @property
    def rises_ns(self) -> Floats:
        return self.edges_ns[int(self.starts_high) :: 2]

    @property
    def falls_ns(self) -> Floats:
        return self.edges_ns[int(not self.starts_high) :: 2]

    def high_at(self, ns: Floats) -> Flags:
        """Return the level at each time. At the exact time of an edge, that is the level after it."""
        high: Flags = (np.searchsorted(self.edges_ns, ns, "right") & 1) != self.starts_high
        return high

    def with_lobes(self) -> "Channel":
        """Return the channel as a switch would follow it if the ringing were really on its gate."""
        if not len(self.lobes_ns):
            return self
        return Channel(self.name, self.starts_high, np.sort(np.append(self.edges_ns, self.lobes_ns)))

    def drop_glitches(self, sample_ns: float) -> None:
        """Move pulses of one sample to `glitches_ns`. An edge that chatters keeps its longest high time."""
        close = np.diff(self.edges_ns) < 1.5 * sample_ns
        if not close.any():
            return
        bounds = np.flatnonzero(np.diff(close, prepend=False, append=False))
        first, last = bounds[::2], bounds[1::2]  # the edges that begin and end each burst
        keep = ~(np.append(close, False) | np.append(False, close))
        is_edge, rises = (last - first) % 2 == 0, first % 2 == self.starts_high
        keep[np.where(rises, first, last)[is_edge]] = True
        self.glitches_ns, self.edges_ns = self.edges_ns[~keep][::2].copy(), self.edges_ns[keep]


@dataclass
class Capture:
    format: str
    channels: list[Channel]
    start_ns: float
    end_ns: float
    sample_ns: float  # the sample period, or the file's time unit if it does not show one
    error_ns: float = 0  # A measured interval is wrong by less than this, which is at least one sample.
    notes: list[str] = field(default_factory=list)


def latest(times_ns: Floats, ns: Floats) -> Floats:
    """Return, for each of `ns`, the last of `times_ns` at or before it, or minus infinity."""
    return np.append(-np.inf, times_ns)[np.searchsorted(times_ns, ns, "right")]


def earliest(times_ns: Floats, ns: Floats, otherwise_ns: float) -> Floats:
    """Return, for each of `ns`, the first of `times_ns` after it, or `otherwise_ns`."""
    return np.append(times_ns, otherwise_ns)[np.searchsorted(times_ns, ns, "right")]


def from_levels(name: str, times_ns: Floats, high: Flags) -> Channel:
    return Channel(name, bool(high[0]), times_ns[1:][high[1:] != high[:-1]])
