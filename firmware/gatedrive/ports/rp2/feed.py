"""Feeds the legs their words with no CPU (RP2040 data sheet, section 2.5).

A *row* is one period: leg a's words, then those of the next leg.

    pointer --[link]--> data channel a: row -> leg a's FIFO
    a's read address --[link]--> data channel b: the rest of the row -> leg b's FIFO ... and round

Each link starts a data channel by writing its read address. The pointer is read once a period, so
one store changes every leg at the same period boundary. A null pointer ends the chain.
"""

from array import array

from micropython import const
from rp2 import DMA
from uctypes import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .pio import Machine

DMA_BASE = const(0x50000000)
CHANNEL_STRIDE = const(0x40)
AL3_READ_ADDR_TRIG = const(0x3C)


def registers(channel: "Any") -> int:
    base: int = DMA_BASE + channel.channel * CHANNEL_STRIDE  # the stubs lack .channel
    return base


class Feed:
    def __init__(self, legs: "list[Machine]", table_words: int) -> None:
        self._legs = legs
        self.pointer = array("I", [0])
        rows = array("I", range(4 * len(legs))), array("I", range(4 * len(legs)))
        self._rows, self._other_rows = [(row, addressof(row)) for row in rows]
        # Made now: later the heap is in pieces, and may have no room for one however much is free.
        self._tables = [array("I", bytes(4 * table_words)) for _ in range(2)]
        # A soft reset closes channels in heap order, and close() zeroes a live channel's read address
        # before it disables it. Data channels must go first: what one may then read is the boot ROM's
        # stack pointer, whose low bits make an OFF word. A link would follow that pointer.
        channels: list[Any] = sorted([DMA() for _ in range(2 * len(legs) + 2)], key=id)
        self.data, self.links, self.spare = channels[: len(legs)], channels[len(legs) : -2], channels[-2:]

    def table(self) -> "array[int]":
        """The one of two that is not playing: the caller must let the last reach the pins first."""
        self._tables.reverse()
        return self._tables[0]

    def load_row(self, words: "list[int]") -> None:
        """There are two of these as well."""
        self._rows, self._other_rows = self._other_rows, self._rows
        (row, address), at = self._rows, 0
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
        data, leg = self.data[index], self._legs[index]
        ctrl = data.pack_ctrl(inc_write=False, treq_sel=leg.tx_dreq, **fields)
        data.config(write=leg.tx, count=count, ctrl=ctrl)

    def finish(self) -> None:
        self.pointer[0] = 0

    def abort(self) -> None:
        """In the chain's own order, so that a channel which is handed the turn meanwhile is still to come."""
        self.finish()
        for link, data in zip(self.links, self.data):
            link.active(False)
            data.active(False)
