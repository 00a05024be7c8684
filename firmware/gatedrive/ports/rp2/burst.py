"""The player of a BURST. A leg whose words have run out turns its gates off, so a burst ends by itself."""

from machine import mem32
from micropython import const
from uctypes import addressof

from ...target import row_of
from ...target import rp2_chip as chip
from ...wave import Wave
from .gates_pio import HIGH, LOW
from .programs import MIN_DEAD_TICKS, MIN_OFF_TICKS, pause, segment
from .pwm import Pwm

_TRIGGER_TICKS = chip.CLOCK_MHZ  # The trigger pulse is 1 us wide.
_LEAD_TICKS = _TRIGGER_TICKS + 25  # The pause before the first period has room for that pulse.
_MOST_WORDS = const(4)  # of one leg
_RING_BITS = {2: 3, 4: 4}  # DMA's RING_SIZE, by the number of words in the ring


class Burst(Pwm):
    """Sends each leg the words of one period, a counted number of times."""

    endless = False

    def prepare(self, wave: Wave, precharge_ticks: int) -> None:
        legs, words_by_leg = self.legs, self._words_by_leg(wave)
        legs.queue_lead_in(precharge_ticks, _LEAD_TICKS, wave.lag_ticks)
        self._send(words_by_leg, wave.count)
        # The trigger pulse ends with the first turn-on after any precharge.
        first_ticks = _LEAD_TICKS + min(_ticks_to_turn_on(words) for words in words_by_leg if words)
        for trigger in legs.machines[legs.count :]:
            if precharge_ticks:
                mem32[trigger.tx] = pause(MIN_DEAD_TICKS + precharge_ticks)
            mem32[trigger.tx] = pause(first_ticks - _TRIGGER_TICKS - MIN_DEAD_TICKS)
            mem32[trigger.tx] = segment(HIGH, MIN_DEAD_TICKS, _TRIGGER_TICKS)

    def prepare_one_period(self, wave: Wave) -> None:
        """Load a single period, with no lead-in and no trigger pulse."""
        self._send(self._words_by_leg(wave), 1)

    def _words_by_leg(self, wave: Wave) -> "list[list[int]]":
        row, size = row_of(wave, self.legs.count), self.legs.words_per_leg
        return [row[at : at + size] for at in range(0, len(row), size)]

    def _send(self, words_by_leg: "list[list[int]]", times: int) -> None:
        """Start each leg's channel. It repeats its words by reading round a ring, which must be aligned."""
        feed = self.legs.feed
        table = feed.burst_words
        at = -(addressof(table) >> 2) % _MOST_WORDS
        for index, words in enumerate(words_by_leg):
            if words:
                for offset, word in enumerate(words):
                    table[at + offset] = word
                feed.configure(index, times * len(words), ring_size=_RING_BITS[len(words)])
                feed.data[index].config(read=addressof(table) + 4 * at)
                feed.data[index].active(True)
            at += _MOST_WORDS


def _ticks_to_turn_on(words: "list[int]") -> int:
    """How long a leg plays `words` before its first turn-on. It decodes what `programs` encoded."""
    ticks = 0
    for word in words:
        if word & 3 in (HIGH, LOW):
            return ticks + (word >> 2 & 0x7FF) + MIN_DEAD_TICKS
        ticks += (word >> 2) + MIN_OFF_TICKS
    return MIN_DEAD_TICKS
