"""Tells the ringing that follows an analogue edge from further edges.

A gate that rings through both its levels crosses the middle in pairs; each pair is a lobe. Lobes belong to
the edge before them only if nothing about them looks driven, so a runt or a false turn-on keeps its edges:

    ringing   ___/~~\\/\\/~~~~~~~      soon after the edge, rounded, swinging on, and then at rest
    a runt    ~~~\\___/~~\\______      flat at its level, or alone, or long after the edge
"""

import numpy as np

from .model import Flags, Floats, Indices, Ringing, Waveform

_LONGEST_LOBE_NS = 100  # half a period at 5 MHz, which is slow even for the gate loop of an IGBT module
_LONGEST_GAP_NS = 300  # Ringing begins when the drain moves, which is after the Miller plateau.
_LONGEST_REST_NS = 60  # A gate that has rested this long is disturbed by something other than its own edge.
_LONGEST_RINGING_NS = 1000
_AT_LEVEL = 0.07  # of the swing. A sine's lobe spends under half its time this close to any one level.
_REVERSAL = 0.15  # of the swing: a further swing this large shows an oscillation
_SETTLED = 0.25  # of the swing
_MOST_BURSTS = 100_000
_MOST_MEASURED = 1000


class Levelled:
    """A waveform with its two levels. `shares` gives its samples as 0 for one level and 1 for the other."""

    def __init__(self, waveform: Waveform, low: float, high: float) -> None:
        self.waveform, self.low, self.high = waveform, low, high

    def shares(self, start: int, stop: int, towards_high: bool) -> Floats:
        share: Floats = (self.waveform.values[start:stop].astype(float) - self.low) / (self.high - self.low)
        return share if towards_high else 1 - share


def lobe_edges(wave: Levelled, edges_ns: Floats, starts_high: bool) -> Flags:
    """Return which of the edges are only the lobes of ringing."""
    first_ns, last_ns = wave.waveform.clock(np.array([0, len(wave.waveform.values) - 1]))
    stretches_ns = np.diff(
        edges_ns, prepend=first_ns, append=last_ns
    )  # the one before each edge, and the last
    before_ns, gaps_ns, lobes_ns = stretches_ns[:-3], stretches_ns[1:-2], stretches_ns[2:-1]
    possible = (
        (gaps_ns <= _LONGEST_GAP_NS) & (lobes_ns <= _LONGEST_LOBE_NS) & (before_ns > gaps_ns + lobes_ns)
    )
    lobes = np.zeros(len(edges_ns), bool)
    for edge in np.flatnonzero(possible)[:_MOST_BURSTS].tolist():
        if lobes[edge]:
            continue
        last, rises = edge, edge % 2 == starts_high
        while last + 2 < len(edges_ns) and _is_lobe(wave, stretches_ns, last + 1, rises):
            last += 2
        # The signal must then stay where the edge took it. Otherwise the whole burst is a pulse of its own.
        length_ns = edges_ns[last] - edges_ns[edge]
        stays = last == len(edges_ns) - 1 or stretches_ns[last + 1] > 1.5 * length_ns
        if stays and length_ns < min(stretches_ns[edge], _LONGEST_RINGING_NS):
            lobes[edge + 1 : last + 1] = True
    return lobes


def _is_lobe(wave: Levelled, stretches_ns: Floats, leaves: int, rises: bool) -> bool:
    """Return True if edge number `leaves` and the next are a lobe. `rises` is true after a rising edge."""
    gap_ns, width_ns = stretches_ns[leaves : leaves + 2]
    if gap_ns > _LONGEST_GAP_NS or width_ns > _LONGEST_LOBE_NS:
        return False
    samples = wave.waveform.edge_samples
    previous, start, end = samples[leaves - 1 : leaves + 2].tolist()
    stop = end + 5 * (end - start)
    # Another short lobe may show the oscillation, but the slope of the next true edge may not.
    if leaves + 2 < len(samples) and stretches_ns[leaves + 3] > _LONGEST_LOBE_NS:
        stop = min(stop, (end + int(samples[leaves + 2])) // 2 + 1)
    shares = wave.shares(previous, stop, rises)
    gap, lobe, after = (
        shares[: start - previous],
        shares[start - previous : end - previous],
        shares[end - previous :],
    )
    if gap_ns * np.count_nonzero(abs(gap - 1) < _AT_LEVEL) > _LONGEST_REST_NS * len(gap):
        return False
    flat = np.count_nonzero(abs(lobe) < _AT_LEVEL)
    if flat == len(lobe) or flat > len(lobe) / 2 + 1:
        return False
    return bool((np.maximum.accumulate(after) - after).max() > _REVERSAL)


def measure(wave: Levelled, edges_ns: Floats, starts_high: bool, returns: Indices) -> Ringing | None:
    """Return the deepest and the longest ringing. `returns` are the samples where it crosses the middle."""
    samples, clock = wave.waveform.edge_samples, wave.waveform.clock
    ends = np.append(samples[1:], len(wave.waveform.values))
    returns = returns[returns > samples[0]]
    owners = np.searchsorted(samples, returns) - 1
    halfway = (samples + ends) // 2  # What comes later belongs to the next edge.
    soon = (returns < halfway[owners]) & (clock(returns) - edges_ns[owners] < 2 * _LONGEST_GAP_NS)
    ringing, firsts = np.unique(owners[soon], return_index=True)
    found = []
    for edge, first in zip(ringing[:_MOST_MEASURED].tolist(), returns[soon][firsts].tolist(), strict=False):
        shares = wave.shares(first, halfway[edge], edge % 2 == starts_high)
        after_ns = clock(np.arange(first, halfway[edge])) - edges_ns[edge]
        shares = shares[after_ns < _LONGEST_RINGING_NS]
        unsettled = np.flatnonzero(abs(shares - 1) > _SETTLED)
        found.append((1 - shares.min(), edges_ns[edge], after_ns[unsettled.max(initial=0)]))
    if not found:
        return None
    depth, at_ns, _ = max(found)
    length_ns = max(length_ns for _, _, length_ns in found)
    return Ringing(len(ringing), float(depth * (wave.high - wave.low)), float(length_ns), float(at_ns))
