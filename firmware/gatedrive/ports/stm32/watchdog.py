"""Trips TIM1 when the interpreter stalls: TIM8 runs out, and its DMA request writes a break to TIM1.

Two counts earlier, DMA copies TIM1's flags, which show whether something else had tripped it first.
Both transfers use TIM8's spare compare registers as memory, because a soft reset reuses the heap.
An edge on TIM8's channel 2 can end the count at once, which makes it one more trip input.

A stopped clock would freeze both timers, with a gate on. So the clock security system trips TIM1 if the
oscillator fails, and while TIM8 counts a pending EXTI line makes the chip ignore `machine.lightsleep()`.
"""

from machine import mem32
from micropython import const

from ...target import chip
from . import registers as r
from .tim1 import ANY_BREAK

_STALL_MS = const(75)  # This is longer than a garbage collection, and under the 100 ms that is promised.
_COUNT_US = const(2)
_LAST_COUNT = const(_STALL_MS * 1000 // _COUNT_US)
_ONE_PULSE = const(1 << 3)
_CC2_IS_INPUT = const(1 << 8)
RISING = const(0)  # These two are the values of CCER that choose channel 2's edge.
_FALLING = const(1 << 5)
_RESET_ON_TI2 = const(6 << 4 | 4)
_TRIGGERED = const(1 << 6)
_CSSON = const(1 << 19)
_PVD_LINE = const(1 << 16)  # This EXTI line can be left pending, since MicroPython never enables its IRQ.
_SHPR3 = 0xE000ED20  # The top byte of this core register is SysTick's priority, of which 0 is the highest.


class Watchdog:
    def __init__(self, tim1: int, has_input: bool) -> None:
        self._tim1 = tim1
        self.input_edge = _FALLING if has_input else None  # The edge of channel 2 that trips, if any does.
        self._base = base = r.power_up(8)
        self._count, self._requests, self._status = base + r.CNT, base + r.DIER, base + r.SR
        self._copied_flags = base + r.CCR4
        mem32[chip.RCC_CR] |= _CSSON
        mem32[chip.EXTI_IMR] |= _PVD_LINE

    def start(self) -> None:
        tim1 = self._tim1
        # The G474's MicroPython gives SysTick the lowest priority, so time stands still in a hard
        # interrupt. A stop from one would wait for ever, and feed this watchdog as it did.
        mem32[_SHPR3] &= 0x00FFFFFF
        mem32[chip.EXTI_SWIER] = _PVD_LINE
        base = r.power_up(8)
        r.write(base, (r.PSC, _COUNT_US * chip.CLOCK_MHZ - 1), (r.ARR, _LAST_COUNT), (r.EGR, r.UG), (r.SR, 0))
        # The flags are copied before the last count: a compare there might come with the update, and
        # so copy the stall's own break.
        r.write(base, (r.CCR1, r.BG), (r.CCR3, _LAST_COUNT - 1))
        control = chip.WORDS | chip.URGENT
        r.start_dma((8, 3), tim1 + r.SR, base + r.CCR4, 1, control | chip.CIRCULAR)
        self._breaks_left = r.start_dma((8, 0), tim1 + r.EGR, base + r.CCR1, 1, control | chip.TO_PERIPHERAL)
        r.write(base, (r.DIER, r.UDE | r.UDE << 3), (r.CR1, _ONE_PULSE | r.CEN))
        if self.input_edge is not None:
            r.write(base, (r.CCMR1, _CC2_IS_INPUT), (r.CCER, self.input_edge), (r.SMCR, _RESET_ON_TI2))

    def fire(self) -> None:
        """End the count now, as a stall would."""
        r.write(self._base, (r.EGR, r.UG))

    def stop(self) -> None:
        mem32[self._requests] = 0
        mem32[chip.EXTI_PR] = _PVD_LINE

    def feed(self) -> bool:
        """Restart the count. Return False if it has already fired, or if DMA's clock has been stopped."""
        mem32[self._count] = 0
        return mem32[self._breaks_left] != 0

    def input_tripped(self) -> bool:
        """Return True if the trip input on channel 2 ended the count."""
        return mem32[self._status] & _TRIGGERED != 0

    def flags_before(self) -> int:
        """Return TIM1's break flags as they were just before the count ran out."""
        return mem32[self._copied_flags] & ANY_BREAK
