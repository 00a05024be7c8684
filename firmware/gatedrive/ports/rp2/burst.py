"""Bursts and one-shots. A leg whose words have run out turns its gates off, so each ends by itself."""

from machine import mem32
from micropython import const
from uctypes import addressof

from ...target import row_of
from .programs import HIGH, LOW, MIN_DEAD_TICKS, MIN_OFF_TICKS, pause, segment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...wave import Wave
    from .feed import Feed
    from .pio import Machine

_TRIGGER_TICKS = const(125)  # 1 us
_MOST_WORDS = const(4)  # of one leg
_RING_BITS = {2: 3, 4: 4}  # by the number of words


def leg_words(wave: "Any", legs: int, gates_per_leg: int) -> "list[list[int]]":
    if wave.pulses:
        leg, side = divmod(wave.gate, gates_per_leg)
        return [_shot(wave, LOW if side else HIGH) if index == leg else [] for index in range(legs)]
    row = row_of(wave, legs)
    size = len(row) // legs
    return [row[at : at + size] for at in range(0, len(row), size)]


def feed(channels: "Feed", each_legs_words: "list[list[int]]", times: int) -> None:
    """To repeat its leg's words, a channel reads round a ring, which must be aligned."""
    table = channels.burst_words
    at = -(addressof(table) >> 2) % _MOST_WORDS
    for index, words in enumerate(each_legs_words):
        if words:
            for offset, word in enumerate(words):
                table[at + offset] = word
            channels.configure(index, times * len(words), ring_size=_RING_BITS[len(words)])
            channels.data[index].config(read=addressof(table) + 4 * at)
            channels.data[index].active(True)
        at += _MOST_WORDS


def load_trigger(
    machine: "Machine", each_legs_words: "list[list[int]]", precharge_ticks: int, lead_ticks: int
) -> None:
    """It falls with the first turn-on after any precharge."""
    first_ticks = lead_ticks + min(_ticks_to_turn_on(words) for words in each_legs_words if words)
    if precharge_ticks:
        mem32[machine.tx] = pause(MIN_DEAD_TICKS + precharge_ticks)
    mem32[machine.tx] = pause(first_ticks - _TRIGGER_TICKS - MIN_DEAD_TICKS)
    mem32[machine.tx] = segment(HIGH, MIN_DEAD_TICKS, _TRIGGER_TICKS)


def _shot(wave: "Wave", gate: int) -> "list[int]":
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


def _ticks_to_turn_on(words: "list[int]") -> int:
    ticks = 0
    for word in words:
        if word & 3 in (HIGH, LOW):
            return ticks + (word >> 2 & 0x7FF) + MIN_DEAD_TICKS
        ticks += (word >> 2) + MIN_OFF_TICKS
    return MIN_DEAD_TICKS
