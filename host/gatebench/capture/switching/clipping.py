"""Finds the samples that a scope could not record.

Some scopes write infinity or 9.9e37 for a sample that is off the screen. Most repeat their highest or lowest
code, which must be told from a rounded peak, and from a simulator's perfectly flat level.
"""

import numpy as np

from ...errors import InputError
from ..model import Flags, Floats
from .wave import Values, Wave, runs

_OFF_SCREEN = 1e30
_SHORTEST_RUN = 3
_LONG_RUN = 30  # A noisy channel never repeats one code this often.
# A rounded peak that stays within one step falls by nine at most, as far again to each side.
_STEEP_STEPS = 16
_CONTEXT = 3000  # the samples to each side of a run that show the channel's steps and noise
_RUNS_TRIED = 20
_LEAST_FLICKERS = 5


def marked_wave(name: str, times_ns: Floats, values: Values) -> Wave:
    """Return a wave with a finite value in every sample, and the stretches where those are not true."""
    unknown = ~(abs(values) < _OFF_SCREEN)
    if unknown.all():
        raise InputError(f"{name} has no sample on the screen")
    if unknown.any():
        least, most = (
            limit(values, where=~unknown, initial=values[unknown.argmin()]) for limit in (np.min, np.max)
        )
        values = np.clip(values, least, most)
        for first, end in runs(np.isnan(values)):
            values[first:end] = values[first - 1 if first else end]
    span = float(np.ptp(values))
    for rail in (values.min(), values.max()):
        # A trace that stops at zero has lost nothing that matters.
        if abs(rail) > 0.02 * span > 0 and _is_rail(values, at_rail := values == rail, span):
            unknown |= at_rail
    ends = np.clip(runs(unknown) - np.array([1, 0]), 0, len(values) - 1)
    return Wave(name, times_ns, values, times_ns[ends])


def _is_rail(values: Values, at_extreme: Flags, span: float) -> bool:
    tops = runs(at_extreme)
    longest = tops[np.argsort(tops[:, 0] - tops[:, 1])[:_RUNS_TRIED]]
    return any(
        _is_cut_off(values, first, end, span) for first, end in longest if end - first >= _SHORTEST_RUN
    )


def _is_cut_off(values: Values, first: int, end: int, span: float) -> bool:
    """Return True if a run of equal samples is flatter than this channel's noise or curvature allows."""
    before, after = values[:first][::-1], values[end:]
    changes = np.concatenate([np.diff(side[:_CONTEXT]) for side in (before, after)])
    moves = changes[changes != 0]
    if len(moves) < 2:
        return False
    step = abs(moves).min()
    # Noise turns about at most samples, and in small moves. Ringing that is sampled coarsely does not.
    turns = ((moves[1:] > 0) != (moves[:-1] > 0)) & (abs(moves[1:]) < 0.05 * span)
    noisy = turns.mean() > 0.55
    # Noise that only flickers between two codes may leave another level perfectly flat.
    skips_codes = np.count_nonzero(turns & (abs(moves[1:]) > 1.5 * step)) > 0.01 * len(changes)
    if noisy and skips_codes and end - first >= _LONG_RUN:
        return True
    flickers = np.count_nonzero(turns & (abs(moves[1:]) < 1.5 * step)) >= _LEAST_FLICKERS
    falls = [abs(side[: end - first - 1] - values[first]).max(initial=0) for side in (before, after)]
    # A run that falls all the way to the other level on both sides is a level, and not a peak.
    return bool((noisy or flickers) and _STEEP_STEPS * step < min(falls) < 0.7 * span)
