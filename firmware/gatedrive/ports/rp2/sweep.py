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

from ...wave import Wave
from . import programs, words
from .feed import AL1_CTRL, AL3_READ_ADDR_TRIG, DMA_BASE, Chain, registers
from .programs import HIGH, LOW, hold, segment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ...wave import Wave
    from .feed import Feed

_TIMER2 = DMA_BASE + 0x428  # paces at clock x X / Y; it holds X:16 Y:16
_TIMER2_TREQ = const(0x3D)
_MOST_Y = const(0xFFFF)
_ENABLED_AND_BUSY = const(1 << 24 | 1)  # in CTRL
_ENDLESS = const(-1)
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
        self._link_ctrl_address = registers(feed.links[0]) + AL1_CTRL
        self._link_ctrls = array("I", [0, self._link_ctrl])  # what a change of phase writes there, in turn
        self._chain = Chain(feed.spare)
        self._stepper_ctrl_address = registers(self._stepper) + AL1_CTRL
        self._reloader_read_address = registers(self._reloader)
        self._end = _ENDLESS  # the reloader's read address once the loaded sweep is over
        self._moving = False  # a ramp or a sine has started, and has not been seen to end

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
        self._end = addressof(table) + 4 * (sources + count + 1)
        repeats = step_ticks // _MOST_Y + 1
        mem32[_TIMER2] = 1 << 16 | (step_ticks + repeats // 2) // repeats
        self._pace(addressof(table) + 4 * sources, repeats, each_once=False)
        self._feed.pointer[0] = addressof(table)

    def sine(self, wave: "Wave", legs: int, running: bool) -> None:
        """A running sine changes pace at once, and takes the new rows as its next cycle begins."""
        count, width = len(wave.splits), 3 * legs
        table, addresses = self._lay_out(count, width)
        _fill_centred(table, wave, legs)
        x, y = _fraction(wave.steps_hz)
        mem32[_TIMER2] = x << 16 | y
        self._cycle[0] = addresses
        if not running:
            self._end = _ENDLESS
            self._pace(addressof(self._cycle), count, each_once=True)
            self._feed.pointer[0] = addressof(table)

    def start(self) -> None:
        self._reloader.active(True)
        self._moving = True

    def stalled(self) -> bool:
        """True if a ramp or a sine has stopped short, so that one row repeats. Allocates nothing."""
        if not self._moving:
            return False
        progress = mem32[self._reloader_read_address]
        if progress == self._end:
            self._moving = False
            return False
        # The stepper also rests for a few cycles at each reload, so it gets a second look.
        return not (self._stepping() or self._stepping()) and mem32[self._reloader_read_address] == progress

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
        self._link_ctrls[0], link_ctrl = chained, self._link_ctrl_address
        ctrl = stepper.pack_ctrl(inc_write=False, chain_to=reloader.channel)
        stepper.config(read=addresses, write=self._pointer, count=1, ctrl=ctrl)
        ctrl = reloader.pack_ctrl(inc_write=False)
        reloader.config(read=addressof(self._link_ctrls), write=link_ctrl, count=1, ctrl=ctrl)
        mem32[link_ctrl] = chained

    def stop(self) -> None:
        """Leave the pointer where it is, with the feed running. Allocates nothing."""
        self._moving = False
        self._chain.abort()
        mem32[self._link_ctrl_address] = self._link_ctrl
        mem32[_TIMER2] = 0

    def _stepping(self) -> bool:
        return mem32[self._stepper_ctrl_address] & _ENABLED_AND_BUSY == _ENABLED_AND_BUSY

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


def _fill_centred(table: "array[int]", wave: "Wave", legs: int) -> None:
    """Each leg's period is low, high, low.

    The first part has no room for a dead time, so it turns nothing on: it holds the last period's low.
    """
    dead, splits = wave.dead_ticks, list(wave.splits)
    # The words for a split of 0. Adding to their on-times takes a fifth of the time of making each.
    low = wave.period_ticks - dead
    head = hold(low // 2)
    high, tail = segment(HIGH, dead, -dead), segment(LOW, dead, low - low // 2)
    half_tick, width = (segment(LOW, dead, 1) - segment(LOW, dead, 0)) // 2, 3 * legs
    half_hold_tick = (hold(1) - hold(0)) // 2
    for leg in range(legs):
        at, lag = 3 * leg, leg * len(splits) // legs
        for split in splits[-lag:] + splits[:-lag]:
            half = split * half_tick
            table[at] = head - split * half_hold_tick
            table[at + 1] = high + half + half
            table[at + 2] = tail - half
            at += width
