"""Measures one input with the capture program. DMA copies each window into a ring, with no CPU."""

from array import array

from machine import Pin, mem32
from micropython import const
from rp2 import DMA
from uctypes import addressof

from ...sensing import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from .feed import CHANNEL_STRIDE, DMA_BASE
from .programs import CAPTURE_PUSH, WINDOW_HIGH_TICKS, WINDOW_LOW_TICKS, WINDOW_PERIODS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .pio import Machine

_COUNT_START = const(0x7FFF)
_NO_PERIOD = WINDOW_PERIODS - 1
_WINDOWS_TAKEN = const(4)  # about 2 ms

_RING_BITS = const(13)  # of a byte address: about a second of windows
_RING_WORDS = const(1 << _RING_BITS - 2)
_TRANSFERS = const(1 << 29)  # three days; the most that is a small int and a whole number of rings
_TRANS_COUNT = const(0x08)
_MULTI_CHAN_TRIGGER = DMA_BASE + 0x430


class PioCapture:
    # For the host, which decodes the ring for telemetry.
    layout = ("windows", WINDOW_PERIODS, WINDOW_HIGH_TICKS, WINDOW_LOW_TICKS)

    def __init__(self, machine: "Machine", pin: int, min_period_ticks: int, max_period_ticks: int) -> None:
        self._pin = Pin(pin, Pin.IN, Pin.PULL_DOWN)
        # A DMA ring must be aligned to its size, so it is cut from twice as much.
        memory = array("I", range(2 * _RING_WORDS))
        self._memory, first = memory, -(addressof(memory) >> 2) % _RING_WORDS
        self.ring = memoryview(memory)[first : first + _RING_WORDS]
        self.written = 0
        dma: Any = DMA()  # the stubs lack DMA.channel
        self._dma = dma
        self._remaining = DMA_BASE + dma.channel * CHANNEL_STRIDE + _TRANS_COUNT
        self._trigger = 1 << dma.channel
        self._window_ticks = min_period_ticks * WINDOW_PERIODS, max_period_ticks * WINDOW_PERIODS
        machine.map_pins()
        machine.map_flow(wrap_from=CAPTURE_PUSH, jump_pin=pin)
        machine.rewind(0)
        ctrl = dma.pack_ctrl(inc_read=False, treq_sel=machine.rx_dreq, ring_sel=True, ring_size=_RING_BITS)
        dma.config(read=machine.rx, write=addressof(memory) + 4 * first, count=_TRANSFERS, ctrl=ctrl)
        dma.active(True)
        machine.enable()

    def count(self) -> int:
        return -mem32[self._remaining] & _TRANSFERS - 1

    def take(self) -> int:
        mem32[_MULTI_CHAN_TRIGGER] = self._trigger  # does nothing until the transfers have run out
        ring, index = self.ring, self.count()
        windows = left = min(index - self.written & _TRANSFERS - 1, _WINDOWS_TAKEN)
        self.written = index
        high = low = windows * _COUNT_START
        ran_out = slow = 0
        while left:
            word = ring[index - left & _RING_WORDS - 1]
            left -= 1
            high -= word >> 15
            low -= word & _COUNT_START
            if word <= _COUNT_START:
                ran_out += 1
                slow += word != _NO_PERIOD
        if ran_out or not windows:
            if 1 < slow == windows:
                return OFF_FREQUENCY
            return STUCK_HIGH if self._pin.value() else STUCK_LOW
        high = 2 * high + windows * WINDOW_HIGH_TICKS
        total = high + 2 * low + windows * WINDOW_LOW_TICKS
        shortest, longest = self._window_ticks
        if not windows * shortest <= total <= windows * longest:
            return OFF_FREQUENCY
        return (high * 2500 + (total >> 3)) // (total >> 2)  # 10000 * high would not fit a small int
