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

from ...target import rp2_chip as chip
from ...wave import Wave
from . import words
from .feed import AL1_CTRL, AL3_READ_ADDR_TRIG, PACING_TIMER, Chain, registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from .feed import Feed

_TIMER = chip.DMA_TIMER0 + 4 * PACING_TIMER  # It holds the clock's multiplier:16 and divisor:16.
_TIMER_TREQ = 0x3B + PACING_TIMER
MOST_DIVISOR = const(0xFFFF)
_ENABLED_AND_BUSY = 1 << chip.DMA_BUSY_BIT | 1  # in CTRL
_ENDLESS = const(-1)


class Sweep:
    """`load_once`, or `load_cycle` and `enter_cycle`, set a sweep up. `start` then starts it."""

    def __init__(self, feed: "Feed") -> None:
        self._feed = feed
        self._stepper, self._reloader = feed.spare
        self._pointer = addressof(feed.pointer)
        self._cycle = array("I", [0])  # It points to the row addresses of the sine's next cycle.
        self._first_row = 0  # the address of the table last laid out
        self._link_ctrl = feed.links[0].pack_ctrl(inc_read=False, inc_write=False)
        self._link_ctrl_address = registers(feed.links[0]) + AL1_CTRL
        self._link_ctrls = array("I", [0, self._link_ctrl])  # what a change of phase writes there, in turn
        self._chain = Chain(feed.spare)
        self._stepper_ctrl_address = registers(self._stepper) + AL1_CTRL
        self._reloader_read_address = registers(self._reloader)
        self._end = _ENDLESS  # the reloader's read address once the loaded sweep is over
        self._moving = False  # True from `start` until the sweep is stopped or is seen to have ended.
        self._changing_phase = False

    def load_once(self, rows: "Iterable[list[int]]", count: int, width: int, beats: int, ticks: int) -> None:
        """Load `count` rows of `width` words, each to last `beats` beats of `ticks`. The last one stays.

        The table holds the rows, their addresses, a pointer to each address, and a null that ends the chain.
        """
        table, addresses = self.lay_out(count, width)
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
        mem32[_TIMER] = 1 << 16 | ticks
        self._pace(addressof(table) + 4 * sources, beats, stepper_walks=False)
        self._feed.pointer[0] = self._first_row

    def load_cycle(self, addresses: int, multiplier: int, divisor: int) -> None:
        """Set the pace as a fraction of the clock, and the list of row addresses for the next cycle."""
        mem32[_TIMER] = multiplier << 16 | divisor
        self._cycle[0] = addresses

    def enter_cycle(self, count: int) -> None:
        """Make the sweep go round the `count` rows of whichever cycle was loaded last, from its first."""
        self._end = _ENDLESS
        self._pace(addressof(self._cycle), count, stepper_walks=True)
        self._feed.pointer[0] = self._first_row

    def start(self) -> None:
        self._reloader.active(True)
        self._moving = True

    def stalled(self) -> bool:
        """True if a ramp or a sine has stopped short, so that one row repeats. Allocates nothing.

        A sweep that has ended is disabled here, since a stray trigger would make it read past its table.
        """
        if not (self._moving or self._changing_phase):
            return False
        progress = mem32[self._reloader_read_address]
        if progress == self._end:
            self.stop()
        if not self._moving:
            return False
        # The stepper also rests for a few cycles at each reload, so it is read twice.
        return not (self._stepping() or self._stepping()) and mem32[self._reloader_read_address] == progress

    def change_phase(self, old: Wave, new: Wave) -> None:
        """Play the period that moves the lag exactly once, and then `new` for ever.

        The feed's first link is made to start the stepper, which so moves once a period. The
        reloader rewrites that link after each move, and the second time puts it back.
        """
        first, then = _phase_change(old, new), words.complementary(new, 2)
        table, addresses = self.lay_out(2, len(first))
        for at, word in enumerate(first + then):
            table[at] = word
        stepper, reloader, link = self._stepper, self._reloader, self._feed.links[0]
        chained = link.pack_ctrl(inc_read=False, inc_write=False, chain_to=stepper.channel)
        self._link_ctrls[0], link_ctrl = chained, self._link_ctrl_address
        ctrl = stepper.pack_ctrl(inc_write=False, chain_to=reloader.channel)
        stepper.config(read=addresses, write=self._pointer, count=1, ctrl=ctrl)
        ctrl = reloader.pack_ctrl(inc_write=False)
        reloader.config(read=addressof(self._link_ctrls), write=link_ctrl, count=1, ctrl=ctrl)
        self._end, self._changing_phase = addressof(self._link_ctrls) + 8, True
        mem32[link_ctrl] = chained

    def stop(self) -> None:
        """Leave the pointer where it is, with the feed running. Allocates nothing."""
        self._moving = self._changing_phase = False
        self._chain.abort()
        mem32[self._link_ctrl_address] = self._link_ctrl
        mem32[_TIMER] = 0

    def _stepping(self) -> bool:
        return mem32[self._stepper_ctrl_address] & _ENABLED_AND_BUSY == _ENABLED_AND_BUSY

    def lay_out(self, count: int, width: int) -> "tuple[array[int], int]":
        """Returns the idle table, with room for `count` rows, and where it lists their addresses."""
        table = self._feed.table()
        self._first_row = first = addressof(table)
        rows_end = count * width
        for index in range(count):
            table[rows_end + index] = first + 4 * width * index
        return table, first + 4 * rows_end

    def _pace(self, sources: int, count: int, stepper_walks: bool) -> None:
        """Set the stepper to make `count` paced copies from each source that the reloader gives it.

        If `stepper_walks`, there is one source: a list, which the stepper reads through again and again.
        Otherwise the reloader moves along `sources`, and the stepper copies one address from each.
        """
        stepper, reloader = self._stepper, self._reloader
        ctrl = stepper.pack_ctrl(
            inc_read=stepper_walks, inc_write=False, treq_sel=_TIMER_TREQ, chain_to=reloader.channel
        )
        stepper.config(write=self._pointer, count=count, ctrl=ctrl)
        ctrl = reloader.pack_ctrl(inc_read=not stepper_walks, inc_write=False)
        reloader.config(read=sources, write=registers(stepper) + AL3_READ_ADDR_TRIG, count=1, ctrl=ctrl)


def _phase_change(old: Wave, new: Wave) -> "list[int]":
    """One period of a full bridge that moves its lag. The leg that must fall back takes longer over it.

    No pulse is shortened. It starts from the longer of the two periods, and so grows by half at most.
    """
    period, change = max(old.period_ticks, new.period_ticks), new.lag_ticks - old.lag_ticks
    return _lengthened(new, period + max(0, -change)) + _lengthened(new, period + max(0, change))


def _lengthened(wave: Wave, period: int) -> "list[int]":
    """One leg's words for `wave` stretched to `period`, with the same duty."""
    more = period - wave.period_ticks
    more_high = round(wave.split_ticks / wave.period_ticks * more)
    high, low = wave.on_ticks
    on = high and high + more_high, low and low + more - more_high
    longer = Wave(period, on, {}, wave.dead_ticks, wave.split_ticks + more_high)
    longer.low_dead_ticks = wave.low_dead_ticks
    return words.complementary(longer, 1)
