"""Feeds a leg the two words of one period, for ever, with no CPU (RP2040 data sheet, section 2.5).

    pointer --[control channel]--> the data channel's read address, which starts it
    table   --[data channel]-----> the leg's FIFO, then chains back to the control channel

The pointer is read once a period, so one store changes the whole waveform at a period boundary.
A null pointer ends the chain.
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

_WORDS = const(2)
_POINTER = const(2 * _WORDS)  # its index, after the two tables


class Feed:
    def __init__(self, leg: "Machine") -> None:
        self._memory = array("I", [0] * (_POINTER + 1))
        self._address = addressof(self._memory)
        self._table = 0
        # A soft reset closes channels in heap order, and close() zeroes a live channel's read address
        # before it disables it. The data channel must go first: what it may then read is the boot ROM's
        # stack pointer, whose low bits make an OFF word. The control channel would follow that pointer.
        channels: list[Any] = sorted((DMA(), DMA()), key=id)  # the stubs lack DMA.channel
        data, control = self._data, self._control = channels
        data.config(
            write=leg.tx,
            count=_WORDS,
            ctrl=data.pack_ctrl(inc_write=False, treq_sel=leg.tx_dreq, chain_to=control.channel),
        )
        control.config(
            read=self._address + 4 * _POINTER,
            write=DMA_BASE + data.channel * CHANNEL_STRIDE + _AL3_READ_ADDR_TRIG,
            count=1,
            ctrl=control.pack_ctrl(inc_read=False, inc_write=False),
        )

    def load(self, first: int, second: int) -> None:
        """The caller must let the last load reach the pins first: there are only two tables."""
        table = self._table = _WORDS - self._table
        self._memory[table] = first
        self._memory[table + 1] = second
        self._memory[_POINTER] = self._address + 4 * table

    def start(self) -> None:
        self._control.active(True)

    def finish(self) -> None:
        self._memory[_POINTER] = 0

    def abort(self) -> None:
        self.finish()
        self._control.active(False)
        self._data.active(False)
