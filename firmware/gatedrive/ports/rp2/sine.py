"""The player of a SINE."""

from micropython import const

from ...target import rp2_chip as chip
from .gates_pio import HIGH, LOW
from .programs import MIN_ON_TICKS, hold, segment
from .pwm import Pwm
from .sweep import MOST_DIVISOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ...wave import Wave

_CLOCK_HZ = chip.CLOCK_MHZ * 1_000_000
_WORDS_PER_LEG = const(3)


class Sine(Pwm):
    """Gives the sweep a row for each degree, which it goes round for ever."""

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        # A period begins with the low side already on, so there is always a precharge.
        self.legs.queue_lead_in(precharge_ticks or MIN_ON_TICKS, 0, 0)
        self._load(wave)
        self.legs.use_sweep().enter_cycle(2 * len(wave.half_splits))
        self.legs.feed.loop(_WORDS_PER_LEG)

    def update(self, wave: "Wave", old: "Wave") -> int:
        """The pace changes at once, and the rows as the next cycle begins."""
        self._load(wave)
        return int(2 * len(wave.half_splits) / wave.steps_hz * 1e6)

    def _load(self, wave: "Wave") -> None:
        sweep, legs = self.legs.use_sweep(), self.legs.count
        table, addresses = sweep.lay_out(2 * len(wave.half_splits), _WORDS_PER_LEG * legs)
        _fill_centred(table, wave, legs)
        sweep.load_cycle(addresses, *_clock_fraction(wave.steps_hz))


def pace_hz(hz: float) -> float:
    """The nearest rate to `hz` that the DMA timer can make."""
    multiplier, divisor = _clock_fraction(hz)
    return _CLOCK_HZ / divisor * multiplier


def _clock_fraction(hz: float) -> "tuple[int, int]":
    """`hz` as a fraction of the clock. The divisor is as large as fits, for the finest steps."""
    multiplier = int(hz / _CLOCK_HZ * (MOST_DIVISOR - 1))
    return multiplier, round(_CLOCK_HZ / hz * multiplier)


def _fill_centred(table: "array[int]", wave: "Wave", legs: int) -> None:
    """Write a row for each degree, in which each leg's period is low, high, low.

    The first part has no room for a dead time, so it turns nothing on: it holds the last period's low.
    """
    dead, splits = wave.dead_ticks, list(wave.half_splits)
    splits += [wave.period_ticks - split for split in splits]
    # These are the words for a split of 0. Adding to their on-times takes a fifth of the time of making each.
    low = wave.period_ticks - dead
    head = hold(low // 2)
    high, tail = segment(HIGH, dead, -dead), segment(LOW, dead, low - low // 2)
    half_tick, width = (segment(LOW, dead, 1) - segment(LOW, dead, 0)) // 2, _WORDS_PER_LEG * legs
    half_hold_tick = (hold(1) - hold(0)) // 2
    for leg in range(legs):
        at, lag = _WORDS_PER_LEG * leg, leg * len(splits) // legs
        for split in splits[-lag:] + splits[:-lag]:
            half = split * half_tick
            table[at] = head - split * half_hold_tick
            table[at + 1] = high + half + half
            table[at + 2] = tail - half
            at += width
