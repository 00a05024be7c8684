"""Waves as the leg program's words. A drive's function gives one period of every leg, in turn."""

from micropython import const

from ...planner import Wave
from .programs import HIGH, LOW, MIN_DEAD_TICKS, MIN_OFF_TICKS, MIN_ON_TICKS, pause, segment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...modes.shots import Shot

SHORTEST_SEGMENT_TICKS = MIN_DEAD_TICKS + MIN_ON_TICKS
CENTRED_WORDS = const(3)


def complementary(wave: Wave, legs: int) -> "list[int]":
    period, split, dead = wave.period_ticks, wave.split_ticks, wave.dead_ticks
    if split in (0, period):
        return _held(HIGH if split else LOW, period, dead) * legs
    high, low = wave.on_ticks
    return [
        segment(HIGH, dead, high) if high else pause(split),
        segment(LOW, dead, low) if low else pause(period - split),
    ] * legs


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
    on = wave.on_ticks[0]
    words: list[int] = []
    gap = wave.period_ticks // 2 - on
    for gate in (HIGH, LOW):
        if not on:
            words += pause(gap // 2), pause(gap - gap // 2)
        elif gap >= MIN_OFF_TICKS + MIN_DEAD_TICKS:  # it may be longer than a segment's dead count
            words += pause(gap - MIN_DEAD_TICKS), segment(gate, MIN_DEAD_TICKS, on)
        else:
            words += (
                segment(gate, gap, on - SHORTEST_SEGMENT_TICKS),
                segment(gate, MIN_DEAD_TICKS, MIN_ON_TICKS),
            )
    return words


def phase_change(old: Wave, new: Wave) -> "list[int]":
    """One period of a full bridge that moves its lag. The leg that must fall back takes longer over it.

    No pulse is shortened. It starts from the longer of the two periods, and so grows by half at most.
    """
    period, change = max(old.period_ticks, new.period_ticks), new.lag_ticks - old.lag_ticks
    return _lengthened(new, period + max(0, -change)) + _lengthened(new, period + max(0, change))


def _lengthened(wave: Wave, period: int) -> "list[int]":
    more = period - wave.period_ticks
    more_high = round(wave.split_ticks / wave.period_ticks * more)
    high, low = wave.on_ticks
    on = high and high + more_high, low and low + more - more_high
    return complementary(Wave(period, on, {}, wave.dead_ticks, wave.split_ticks + more_high), 1)


def centred(wave: Wave, split: int) -> "list[int]":
    """The first word needs no dead time: it follows a period like this one, or a start."""
    dead = wave.dead_ticks
    low = wave.period_ticks - split - dead
    return [
        segment(LOW, MIN_DEAD_TICKS, low // 2 - MIN_DEAD_TICKS),
        segment(HIGH, dead, split - dead),
        segment(LOW, dead, low - low // 2),
    ]


def shot(wave: "Shot", gate: int) -> "list[int]":
    """`gate` is HIGH or LOW."""
    words, dead = [], max(wave.dead_ticks, MIN_DEAD_TICKS)
    for on, gap in wave.pulses:
        words.append(segment(gate, dead, on))
        if wave.complementary:
            words.append(segment(HIGH + LOW - gate, dead, gap - 2 * dead))
        else:
            dead = MIN_DEAD_TICKS
            words.append(pause(gap - dead))
    return words


def _held(gate: int, period: int, dead: int) -> "list[int]":
    half = period // 2
    return [segment(gate, dead, half - dead), segment(gate, dead, period - half - dead)]
