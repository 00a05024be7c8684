"""Feeds the legs the words of one period, for ever, with no CPU (RP2040 data sheet, section 2.5).

    pointer --[link]--> data channel a: table -> leg a's FIFO
    a's read address --[link]--> data channel b: the rest of the table -> leg b's FIFO ... and round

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
_AL3_READ_ADDR_TRIG = const(0x3C)


class Feed:
    def __init__(self, legs: "list[Machine]", words_per_leg: int) -> None:
        self._size = len(legs) * words_per_leg
        self._memory = array("I", [0] * (1 + 2 * self._size))  # the pointer, and two tables
        self._address = addressof(self._memory)
        self._table = 0
        # A soft reset closes channels in heap order, and close() zeroes a live channel's read address
        # before it disables it. Data channels must go first: what one may then read is the boot ROM's
        # stack pointer, whose low bits make an OFF word. A link would follow that pointer.
        channels: list[Any] = sorted([DMA() for _ in range(2 * len(legs))], key=id)  # the stubs lack .channel
        self._data, self._links = channels[: len(legs)], channels[len(legs) :]
        source = self._address
        for index, leg in enumerate(legs):
            data, link, after = self._data[index], self._links[index], self._links[(index + 1) % len(legs)]
            registers = DMA_BASE + data.channel * CHANNEL_STRIDE
            ctrl = data.pack_ctrl(inc_write=False, treq_sel=leg.tx_dreq, chain_to=after.channel)
            data.config(write=leg.tx, count=words_per_leg, ctrl=ctrl)
            ctrl = link.pack_ctrl(inc_read=False, inc_write=False)
            link.config(read=source, write=registers + _AL3_READ_ADDR_TRIG, count=1, ctrl=ctrl)
            source = registers

    def load(self, words: "list[int]") -> None:
        """The caller must let the last load reach the pins first: there are only two tables."""
        self._table = self._size - self._table
        memory, first = self._memory, 1 + self._table
        for offset, word in enumerate(words):
            memory[first + offset] = word
        memory[0] = self._address + 4 * first

    def start(self) -> None:
        self._links[0].active(True)

    def finish(self) -> None:
        self._memory[0] = 0

    def abort(self) -> None:
        """In the chain's own order, so that a channel which is handed the turn meanwhile is still to come."""
        self.finish()
        for link, data in zip(self._links, self._data):
            link.active(False)
            data.active(False)
