"""Trips TIM1 when the interpreter stalls: TIM8 runs out, and its DMA request writes a break to TIM1.

One count earlier, DMA copies TIM1's flags, which show whether something else had tripped it first.
Both transfers use TIM8's spare compare registers as memory, because a soft reset reuses the heap.
A falling edge on TIM8's channel 2 can end the count at once, which makes it one more trip input.
"""

from machine import mem32
from micropython import const

from ...target import chip
from . import registers as r
from .tim1 import ANY_BREAK

TYPE_CHECKING = False
if TYPE_CHECKING:
    pass

_STALL_MS = const(75)  # over a garbage collection, under the 100 ms promised
_COUNT_US = const(2)
_LAST_COUNT = const(_STALL_MS * 1000 // _COUNT_US)
_ONE_PULSE = const(1 << 3)
_CC2_IS_INPUT = const(1 << 8)
_CC2_FALLING = const(1 << 5)
_RESET_ON_TI2 = const(6 << 4 | 4)
_TRIGGERED = const(1 << 6)


class Watchdog:
    def __init__(self, tim1: int, has_input: bool) -> None:
        self._tim1 = tim1
        self._has_input = has_input
        self._base = base = r.power_up(chip.TIMERS[8])
        self._count = base + r.CNT

    def start(self) -> None:
        tim1 = self._tim1
        base = r.power_up(chip.TIMERS[8])
        r.write(base, (r.PSC, _COUNT_US * chip.CLOCK_MHZ - 1), (r.ARR, _LAST_COUNT), (r.EGR, r.UG), (r.SR, 0))
        r.write(base, (r.CCR1, r.BG), (r.CCR3, _LAST_COUNT))
        control = chip.WORDS | chip.URGENT
        r.start_dma((8, 3), tim1 + r.SR, base + r.CCR4, 1, control | chip.CIRCULAR)
        self._breaks_left = r.start_dma((8, 0), tim1 + r.EGR, base + r.CCR1, 1, control | chip.TO_PERIPHERAL)
        r.write(base, (r.DIER, r.UDE | r.UDE << 3), (r.CR1, _ONE_PULSE | r.CEN))
        if self._has_input:
            r.write(base, (r.CCMR1, _CC2_IS_INPUT), (r.CCER, _CC2_FALLING), (r.SMCR, _RESET_ON_TI2))

    def fire(self) -> None:
        r.write(self._base, (r.EGR, r.UG))

    def stop(self) -> None:
        r.write(self._base, (r.DIER, 0))

    def feed(self) -> bool:
        """False once it has fired. It is false too if MicroPython has stopped the DMA's clock."""
        mem32[self._count] = 0
        return mem32[self._breaks_left] != 0

    def input_fell(self) -> bool:
        return mem32[self._base + r.SR] & _TRIGGERED != 0

    def flags_before(self) -> int:
        """TIM1's break flags just before the count ran out."""
        return mem32[self._base + r.CCR4] & ANY_BREAK
