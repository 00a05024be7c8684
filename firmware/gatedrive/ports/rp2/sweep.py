"""Moves the feed's pointer from row to row with no CPU, for a ramp, a sine or a change of phase.

    reloader: gives the stepper a source and so starts it
    stepper:  copies from there to the pointer, at the pace of a DMA timer, then starts the reloader

The feed takes whichever row the pointer holds when a period begins. Every row is a whole period, so
any may follow any other.
"""

from array import array

from machine import mem32
from micropython import const
from uctypes import addressof

from ...planner import Wave
from . import programs, words
from .feed import AL3_READ_ADDR_TRIG, DMA_BASE, registers
from .programs import HIGH, LOW, MIN_DEAD_TICKS, segment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ...modes.sine import Sine
    from .feed import Feed

_TIMER2 = DMA_BASE + 0x428  # paces at clock x X / Y; it holds X:16 Y:16
_TIMER2_TREQ = const(0x3D)
_MOST_Y = const(0xFFFF)
_AL1_CTRL = const(0x10)
_CLOCK_HZ = programs.CLOCK_MHZ * 1_000_000


def pace_hz(hz: float) -> float:
    x, y = _fraction(hz)
    return _CLOCK_HZ / y * x


def _fraction(hz: float) -> "tuple[int, int]":
    x = int(hz / _CLOCK_HZ * (_MOST_Y - 1))
    return x, round(_CLOCK_HZ / hz * x)


class Sweep:
    """`ramp` and `sine` load a sweep, and `start` starts it."""

    def __init__(self, feed: "Feed") -> None:
        self._feed = feed
        self._stepper, self._reloader = feed.spare
        self._pointer = addressof(feed.pointer)
        self._cycle = array("I", [0])  # where the present sine's row addresses are
        self._link_ctrl = feed.links[0].pack_ctrl(inc_read=False, inc_write=False)

    def ramp(self, rows: "Iterable[list[int]]", count: int, width: int, step_ticks: int) -> None:
        """The timer cannot go as slowly as a step, so the stepper copies each address several times."""
        table, addresses = self._lay_out(count, width)
        at = 0
        for row in rows:
            for word in row:
                table[at] = word
                at += 1
        sources = at + count
        for index in range(count):
            table[sources + index] = addresses + 4 * index
        table[sources + count] = 0
        repeats = step_ticks // _MOST_Y + 1
        mem32[_TIMER2] = 1 << 16 | (step_ticks + repeats // 2) // repeats
        self._pace(addressof(table) + 4 * sources, repeats, each_once=False)
        self._feed.pointer[0] = addressof(table)

    def sine(self, wave: "Sine", legs: int, running: bool) -> None:
        """A running sine changes pace at once, and takes the new rows as its next cycle begins."""
        count, width = len(wave.splits), 3 * legs
        table, addresses = self._lay_out(count, width)
        _fill_centred(table, wave, legs)
        x, y = _fraction(wave.steps_hz)
        mem32[_TIMER2] = x << 16 | y
        self._cycle[0] = addresses
        if not running:
            self._pace(addressof(self._cycle), count, each_once=True)
            self._feed.pointer[0] = addressof(table)

    def start(self) -> None:
        self._reloader.active(True)

    def change_phase(self, old: Wave, new: Wave) -> None:
        """Play the period that moves the lag exactly once, and then `new` for ever.

        The feed's first link is made to start the stepper, which so moves once a period. The
        reloader rewrites that link after each move, and the second time puts it back.
        """
        first, then = _phase_change(old, new), words.complementary(new, 2)
        table, addresses = self._lay_out(2, len(first))
        for at, word in enumerate(first + then):
            table[at] = word
        stepper, reloader, link = self._stepper, self._reloader, self._feed.links[0]
        chained = link.pack_ctrl(inc_read=False, inc_write=False, chain_to=stepper.channel)
        table[2 * len(first) + 2], table[2 * len(first) + 3] = chained, self._link_ctrl
        link_ctrl = registers(link) + _AL1_CTRL
        ctrl = stepper.pack_ctrl(inc_write=False, chain_to=reloader.channel)
        stepper.config(read=addresses, write=self._pointer, count=1, ctrl=ctrl)
        reloader.config(
            read=addresses + 8, write=link_ctrl, count=1, ctrl=reloader.pack_ctrl(inc_write=False)
        )
        mem32[link_ctrl] = chained

    def stop(self) -> None:
        """Both are disabled before either is aborted, since each starts the other."""
        for channel in self._feed.spare:
            mem32[registers(channel) + _AL1_CTRL] = 0
        for channel in self._feed.spare:
            channel.active(False)
        mem32[registers(self._feed.links[0]) + _AL1_CTRL] = self._link_ctrl
        mem32[_TIMER2] = 0

    def _lay_out(self, count: int, width: int) -> "tuple[array[int], int]":
        """A table with each row's address after the room for the rows, and where those addresses are."""
        table = self._feed.table()
        first, rows_end = addressof(table), count * width
        for index in range(count):
            table[rows_end + index] = first + 4 * width * index
        return table, first + 4 * rows_end

    def _pace(self, sources: int, count: int, each_once: bool) -> None:
        """With `each_once` the stepper walks one list again and again. Without, the reloader walks."""
        stepper, reloader = self._stepper, self._reloader
        ctrl = stepper.pack_ctrl(
            inc_read=each_once, inc_write=False, treq_sel=_TIMER2_TREQ, chain_to=reloader.channel
        )
        stepper.config(write=self._pointer, count=count, ctrl=ctrl)
        ctrl = reloader.pack_ctrl(inc_read=not each_once, inc_write=False)
        reloader.config(read=sources, write=registers(stepper) + AL3_READ_ADDR_TRIG, count=1, ctrl=ctrl)


def _phase_change(old: Wave, new: Wave) -> "list[int]":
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
    return words.complementary(Wave(period, on, {}, wave.dead_ticks, wave.split_ticks + more_high), 1)


def _fill_centred(table: "array[int]", wave: "Sine", legs: int) -> None:
    """Each leg's period is low, high, low. The first needs no dead time: it follows the last, or a start."""
    dead, splits = wave.dead_ticks, list(wave.splits)
    # The words for a split of 0. Adding to their on-times takes a fifth of the time of making each.
    low = wave.period_ticks - dead
    head = segment(LOW, MIN_DEAD_TICKS, low // 2 - MIN_DEAD_TICKS)
    high, tail = segment(HIGH, dead, -dead), segment(LOW, dead, low - low // 2)
    half_tick, width = (segment(LOW, dead, 1) - segment(LOW, dead, 0)) // 2, 3 * legs
    for leg in range(legs):
        at, lag = 3 * leg, leg * len(splits) // legs
        for split in splits[-lag:] + splits[:-lag]:
            half = split * half_tick
            table[at] = head - half
            table[at + 1] = high + half + half
            table[at + 2] = tail - half
            at += width
