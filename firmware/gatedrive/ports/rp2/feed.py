"""Feeds the legs their words with no CPU (RP2040 data sheet, section 2.5).

A *row* is one period: leg a's words, then those of the next leg.

    pointer --[link]--> data channel a: row -> leg a's FIFO
    a's read address --[link]--> data channel b: the rest of the row -> leg b's FIFO ... and round

Each link starts a data channel by writing its read address. The pointer is read once a period, so
one store changes every leg at the same period boundary. A null pointer ends the chain.

A channel that is triggered out of turn plays words out of order, and reads past its row. So a word
that turns a gate on carries the whole dead time, and each row is followed by another or by OFF words.
"""

from array import array

from machine import mem32
from micropython import const
from rp2 import DMA
from uctypes import addressof

from ...target import rp2_chip as chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .pio import Machine

PACING_TIMER = const(2)  # the DMA timer that paces the sweep

# Offsets from a channel's first register, which is its read address
AL1_CTRL = const(0x10)
AL3_READ_ADDR_TRIG = const(0x3C)
_DBG_CTDREQ = const(0x800)
_CHANNEL_STRIDE = const(0x40)

_ROW_BYTES_PER_LEG = const(32)  # four words at most, and as many OFF words after them


def registers(channel: "Any") -> int:
    """The address of a channel's first register."""
    base: int = chip.DMA_BASE + channel.channel * _CHANNEL_STRIDE  # The stubs lack DMA.channel.
    return base


class Chain:
    """DMA channels that start one another, and so must be stopped together."""

    def __init__(self, channels: "list[Any]") -> None:
        self._channels = channels
        # Each CTRL register with its idle value: disabled, paced by no FIFO, and chained to itself.
        self._idle = [(registers(each) + AL1_CTRL, each.pack_ctrl(enable=False)) for each in channels]

    def abort(self) -> None:
        """Make every channel idle, and then abort it. Allocates nothing.

        An abort may fire a channel's chain (erratum RP2350-E5), and a CTRL of 0 chains to channel 0.
        """
        for ctrl, idle in self._idle:
            mem32[ctrl] = idle
        for channel in self._channels:
            channel.active(False)


class Feed:
    """Owns a data channel and a link for each leg, two `spare` ones for the sweep, and all they read."""

    def __init__(self, legs: "list[Machine]", table_words: int) -> None:
        self._legs = legs
        self.pointer = array("I", [0])
        rows = [array("I", bytes(_ROW_BYTES_PER_LEG * len(legs))) for _ in range(2)]  # 0 is an OFF word
        self._live_row, self._idle_row = [(row, addressof(row)) for row in rows]
        # The sweep's tables are made now, because later the heap may have no free piece that is large enough.
        self._tables = [array("I", bytes(4 * table_words)) for _ in range(2)]
        # A one-shot's words stay out of the tables, because a gap in one need not hold a dead time.
        self.burst_words = array("I", bytes(_ROW_BYTES_PER_LEG * len(legs)))
        # A soft reset closes channels in heap order, and close() zeroes a live channel's read address
        # before it disables it. Data channels must go first: what one may then read is the boot ROM's
        # stack pointer, whose low bits make an OFF word. A link would follow that pointer.
        channels: list[Any] = sorted([DMA() for _ in range(2 * len(legs) + 2)], key=id)
        self.data, self.links, self.spare = channels[: len(legs)], channels[len(legs) : -2], channels[-2:]
        self._chain = Chain(channels[:-2])

    def table(self) -> "array[int]":
        """Swap the two tables and return the idle one. The previous one must have reached the pins."""
        self._tables.reverse()
        return self._tables[0]

    def load_row(self, words: "list[int]") -> None:
        """Write the next period into the idle row buffer, then point DMA at it."""
        self._live_row, self._idle_row = self._idle_row, self._live_row
        (row, address), at = self._live_row, 0
        for word in words:
            row[at] = word
            at += 1  # noqa: SIM113 (enumerate allocates)
        self.pointer[0] = address

    def loop(self, words_per_leg: int) -> None:
        """Play the row at the pointer, for ever."""
        links, source = self.links, addressof(self.pointer)
        for index, data in enumerate(self.data):
            self.configure(index, words_per_leg, chain_to=links[(index + 1) % len(links)].channel)
            ctrl = links[index].pack_ctrl(inc_read=False, inc_write=False)
            links[index].config(read=source, write=registers(data) + AL3_READ_ADDR_TRIG, count=1, ctrl=ctrl)
            source = registers(data)
        self.links[0].active(True)

    def configure(self, index: int, count: int, **fields: int) -> None:
        """Connect a data channel to its leg's FIFO, which the CPU must leave alone from then on."""
        data, leg = self.data[index], self._legs[index]
        ctrl = data.pack_ctrl(inc_write=False, treq_sel=leg.tx_dreq, **fields)
        data.config(write=leg.tx, count=count, ctrl=ctrl)
        # The channel may still count on room that the CPU has since filled (section 2.5.3.2), and would
        # then drop words. This write makes it ask the FIFO afresh.
        mem32[registers(data) + _DBG_CTDREQ] = 0

    def finish(self) -> None:
        """End the loop at the next period boundary."""
        self.pointer[0] = 0

    def abort(self) -> None:
        """Stop DMA now. The words that are already in the FIFOs still play."""
        self.finish()
        self._chain.abort()
