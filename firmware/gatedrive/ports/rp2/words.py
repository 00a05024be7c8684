"""Turns a wave into a row: the words of one period, for each leg in turn.

There is a function for each drive. The build makes the board's own `target.row_of`.
"""

from ...wave import Wave
from .gates_pio import HIGH, LOW
from .programs import MIN_DEAD_TICKS, MIN_OFF_TICKS, MIN_ON_TICKS, pause, segment

SHORTEST_SEGMENT_TICKS = MIN_DEAD_TICKS + MIN_ON_TICKS


def complementary(wave: Wave, legs: int) -> "list[int]":
    """Two words for each leg. A pulse that was dropped becomes a pause."""
    period, split, dead = wave.period_ticks, wave.split_ticks, wave.dead_ticks
    low_dead = wave.low_dead_ticks or dead
    if wave.side is not None:
        words = _alone(LOW if wave.side else HIGH, period, dead, split)
    elif 0 < split < period:
        high, low = wave.on_ticks
        words = [
            segment(HIGH, dead, high) if high else pause(split),
            segment(LOW, low_dead, low) if low else pause(period - split),
        ]
    else:
        words = _held(HIGH, period, dead) if split else _held(LOW, period, low_dead)
    return words * legs if legs > 1 else words


def direct(wave: Wave, _legs: int) -> "list[int]":
    """Each gate is the high side of a leg that has no low side."""
    period, dead, words = wave.period_ticks, MIN_DEAD_TICKS, []
    for on in wave.on_ticks:
        if on in (0, period):
            words += _held(HIGH if on else LOW, period, dead)
        else:
            words += segment(HIGH, dead, on), segment(LOW, dead, period - on - 2 * dead)
    return words


def push_pull(wave: Wave, _legs: int) -> "list[int]":
    """Four words for the one leg: each gate has a gap and then a pulse, in its half of the period."""
    on = wave.on_ticks[0]
    words: list[int] = []
    gap = wave.period_ticks // 2 - on
    for gate in (HIGH, LOW):
        if not on:
            words += pause(gap // 2), pause(gap - gap // 2)
        elif gap >= MIN_OFF_TICKS + MIN_DEAD_TICKS:  # A pause can outlast a segment's dead count.
            words += pause(gap - MIN_DEAD_TICKS), segment(gate, MIN_DEAD_TICKS, on)
        else:  # The gap is too short for a pause, so the pulse is split to make up the four words.
            words += (
                segment(gate, gap, on - SHORTEST_SEGMENT_TICKS),
                segment(gate, MIN_DEAD_TICKS, MIN_ON_TICKS),
            )
    return words


def _alone(gate: int, period: int, dead: int, on: int) -> "list[int]":
    """Two words in which only `gate` turns on. Its word has a dead time, so it is safe after any other."""
    if not on:
        return [pause(period // 2), pause(period - period // 2)]
    return [segment(gate, dead, on), pause(period - dead - on)]


def _held(gate: int, period: int, dead: int) -> "list[int]":
    """Two words that keep one gate on for a whole period."""
    half = period // 2
    return [segment(gate, dead, half - dead), segment(gate, dead, period - half - dead)]
