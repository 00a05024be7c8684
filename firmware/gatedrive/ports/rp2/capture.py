"""Measures one input with the capture program. DMA copies each window into a ring, with no CPU.

One machine makes long windows, for readings and telemetry. Another makes short ones, for the black box.
"""

from array import array

from machine import Pin, mem32
from micropython import const
from rp2 import DMA
from uctypes import addressof

from ...target import rp2_chip as chip
from .. import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from . import capture_pio, programs
from .feed import registers
from .pio import FIFO_DEPTH, Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .. import Capture

COUNT_START = const(0x7FFF)  # The program's two counters count down from this.

_RING_BITS = const(13)  # The ring of long windows has 2**13 bytes, which last about a second.
_RING_WORDS = const(1 << _RING_BITS - 2)
_TRANSFERS = chip.DMA_COUNTED_TRANSFERS  # a whole number of rings, after which `take` starts DMA again
SAMPLE_TICKS = 100 * chip.CLOCK_MHZ  # The black box samples every 100 us, and no short window is longer.
_SHORT_RING_TICKS = 64_000 * chip.CLOCK_MHZ  # The ring of short windows should last 64 ms.
_MOST_SHORT_RING_BITS = const(14)  # APWM needs 12
_WRITE_ADDR = const(0x04)
_TRANS_COUNT = const(0x08)


def open_capture(
    earlier: "list[Block]", channel: "Any", pin: int, min_period_ticks: int, max_period_ticks: int
) -> "PioCapture":
    """Start measuring `pin`, with the longest window that neither counter can overrun.

    A board's inputs share the first one's program. `earlier` has an entry for each input opened so far,
    and gains one. `channel` is a claimed DMA channel, which the capture keeps busy.
    """
    shapes = [(2, zeros) for zeros in range(9, 0, -1)] + [(1, 1), (0, 1)]
    for ones, zeros in shapes:
        periods = ((1 << ones) - 1 << zeros) + 1
        if periods * max_period_ticks < 2 * COUNT_START:
            break
    short_periods = max(1, min(SAMPLE_TICKS // max_period_ticks, programs.MOST_SHORT_PERIODS))
    block = earlier[0] if earlier else Block(1, programs.capture(ones, zeros, short_periods))
    pair = [Machine(block, 2 * len(earlier) + index) for index in range(2)]
    earlier.append(block)
    return PioCapture(pair, channel, pin, periods, short_periods, (min_period_ticks, max_period_ticks))


def _record(machine: Machine, dma: "Any", pin: int, entry: int, ring_bits: int, count: int) -> memoryview:
    """Starts the program at `entry`. Returns the ring that `dma` fills."""
    # A DMA ring must be aligned to its size, so it is cut from twice as much.
    words = 1 << ring_bits - 2
    memory = array("I", range(2 * words))  # each of these reads as a window that ran out
    first = -(addressof(memory) >> 2) % words
    machine.map_pins()
    machine.map_flow(capture_pio.PUSH_WINDOW, entry, jump_pin=pin)
    machine.rewind(entry)
    ctrl = dma.pack_ctrl(inc_read=False, treq_sel=machine.rx_dreq, ring_sel=True, ring_size=ring_bits)
    dma.config(read=machine.rx, write=addressof(memory) + 4 * first, count=count, ctrl=ctrl)
    dma.active(True)
    for at in range(first, first + FIFO_DEPTH):
        memory[at] = 0  # the FIFO may have held windows from before a soft reset
    machine.enable()
    return memoryview(memory)[first : first + words]


class PioCapture:
    """A `DutyCapture`. `period_ticks` has the shortest and the longest period that are valid."""

    def __init__(
        self,
        machines: "list[Machine]",
        dma: "Any",
        pin: int,
        periods: int,
        short_periods: int,
        period_ticks: "tuple[int, int]",
    ) -> None:
        self.periods, self.short_periods, self.period_ticks = periods, short_periods, period_ticks
        high_ticks = programs.PERIOD_HIGH_TICKS * periods + programs.WINDOW_HIGH_TICKS
        low_ticks = programs.PERIOD_LOW_TICKS * periods
        self.layout: tuple[object, ...] = "windows", periods, high_ticks, low_ticks
        # A count is two ticks, so the sum of two windows' counts is their mean in ticks.
        self._most_high_ticks = high_ticks + 2 * COUNT_START
        self._most_low_ticks = low_ticks + 2 * COUNT_START
        self._shortest_ticks, self._longest_ticks = period_ticks[0] * periods, period_ticks[1] * periods
        self.window_ticks = STUCK_LOW  # the mean length of the windows last taken, or a negative code
        self._pin = Pin(pin, Pin.IN, Pin.PULL_DOWN)
        self.written = 0
        self.ring = _record(machines[0], dma, pin, capture_pio.LONG_WINDOW, _RING_BITS, _TRANSFERS)
        bits, fastest_ticks = 2, short_periods * period_ticks[0]
        while bits < _MOST_SHORT_RING_BITS and fastest_ticks << bits - 2 < _SHORT_RING_TICKS:
            bits += 1
        short_dma: Any = DMA()  # the stubs lack DMA.channel
        self._short_ring = _record(
            machines[1], short_dma, pin, capture_pio.SHORT_WINDOW, bits, chip.DMA_MOST_TRANSFERS
        )
        self._channels = dma, short_dma  # These are kept, or the garbage collector would close them.
        self._remaining = registers(dma) + _TRANS_COUNT
        self.short_address = registers(short_dma) + _WRITE_ADDR
        self._trigger = 1 << dma.channel | 1 << short_dma.channel
        self.frozen = memoryview(array("I", range(len(self._short_ring))))
        self.frozen_end = 0  # The newest frozen word is the one before this index, modulo the length.

    def freeze(self) -> None:
        self.frozen_end = mem32[self.short_address] >> 2
        self.frozen[:] = self._short_ring  # A memoryview takes a slice without allocating.

    def count(self) -> int:
        return -mem32[self._remaining] & _TRANSFERS - 1

    def frequency(self) -> "Capture":
        return Frequency(self)

    def take(self) -> int:
        """Returns the duty in basis points over the two newest windows (about 1 ms), or a negative code.

        This runs in each tick, so it is flat and allocates nothing.
        It has no room for more locals: MicroPython puts a frame of over 11 words on the heap.
        """
        mem32[chip.DMA_MULTI_CHAN_TRIGGER] = self._trigger  # This restarts a channel whose count ran out.
        index = -mem32[self._remaining] & _TRANSFERS - 1
        fresh, self.written = index - self.written & _TRANSFERS - 1, index
        newer = self.ring[index - 1 & _RING_WORDS - 1]
        older = self.ring[index - 2 & _RING_WORDS - 1] if fresh > 1 else newer
        if fresh and newer > COUNT_START and older > COUNT_START:
            high = self._most_high_ticks - (newer >> 15) - (older >> 15)
            total = high + self._most_low_ticks - (newer & COUNT_START) - (older & COUNT_START)
            if self._shortest_ticks <= total <= self._longest_ticks:
                self.window_ticks = total
                return (high * 5000 + (total >> 2)) // (total >> 1)  # 10000 * high would not fit a small int
            self.window_ticks = OFF_FREQUENCY
        elif fresh > 1 and max(newer, older) <= COUNT_START and newer != self.periods - 1 != older:
            self.window_ticks = OFF_FREQUENCY  # A counter ran out in both windows, but after some edges.
        else:
            self.window_ticks = STUCK_HIGH if self._pin.value() else STUCK_LOW
        return self.window_ticks


class Frequency:
    """Reads a capture's windows as hertz, for boards that supervise an analogue controller."""

    def __init__(self, capture: PioCapture) -> None:
        self._capture = capture
        self.ring, self.count, self.written = capture.ring, capture.count, 0
        self.layout = ("window_rates",) + capture.layout[1:]

    def take(self) -> int:
        ticks, self.written = self._capture.window_ticks, self._capture.written
        if ticks < 0:
            return ticks
        # The division is done in two parts, because the clock in hertz times the periods is no small int.
        khz_ticks = chip.CLOCK_MHZ * 1000 * self._capture.periods
        return khz_ticks // ticks * 1000 + khz_ticks % ticks * 1000 // ticks
