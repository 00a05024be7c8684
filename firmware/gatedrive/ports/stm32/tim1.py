"""Plays periods on TIM1. The counter never stops, so every change takes effect at a period boundary.

A period is the values of PSC, ARR, RCR and CCR1 to CCR4, which lie together and are all preloaded.

TIM1 has no `pyb.Timer`, since a soft reset would then clear CCER, and with it the polarity of each inverted
output. So it plays on until `boot.py` takes the pins, and DMA's table lies where it outlasts that.
"""

from machine import mem32
from micropython import const

from ...errors import Refused
from ...target import UNEVEN_LEGS, chip
from . import deadtime
from . import registers as r

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Period = Sequence[int]

BREAK_ENABLES = 1 << 12, 1 << 24  # BKE and BK2E. Each is active low, unless the next bit is set.
# A board with no break pin still needs BKE, for the trip on a lost clock. An input with no pin reads low,
# so the break is made active high.
NO_BREAK_PIN = const(3 << 12)
BREAK_FLAGS = 1 << 7, 1 << 8
ANY_BREAK = const(3 << 7)
SHORTEST_LEAD_TICKS = const(400)  # In a period this long, DMA can preload the next several times over.

_HOLD_UPDATES = const(1 << 1)  # CR1's UDIS: the preloaded registers wait, so a period is never half written.
_DRIVE_WHEN_OFF = const(3 << 10)  # OSSI and OSSR
_MOE = const(1 << 15)
_DTPE = const(1 << 17)  # DTR2: the dead times are preloaded.
_DTAE = const(1 << 16)  # DTR2 has the gap before the low side. This bit may not change while TIM1 counts.
_PERIOD_WORDS = const(7)


class Tim1:
    high_dead: int  # If not 0, each `dead` that follows is only the low side's gap, and this the high side's.

    def __init__(self, most_periods: int) -> None:
        self._dma_table, self.table_at = chip.open_table(most_periods * _PERIOD_WORDS)
        if UNEVEN_LEGS:
            self.high_dead = 0
        self.base = base = r.power_up(1)
        self._status, self._events, self._bdtr = base + r.SR, base + r.EGR, base + r.BDTR
        self._requests, self._dcr = base + r.DIER, base + chip.DCR
        self._period_at = [base + r.PSC + 4 * index for index in range(_PERIOD_WORDS)]
        self._dma = r.plan_dma((1, 0), self._dcr + 4, self.table_at, chip.FROM_TABLE)
        self._bdtr_bits = self._cr1 = self._dma_count_at = self._plays = 0

    def start(
        self,
        channels: "Sequence[tuple[int, int]]",
        period: "Period",
        dead: int,
        breaks: int,
        cr1_bits: int = 0,
    ) -> None:
        """Reset TIM1, repeat `period`, and enable the outputs unless a break input is low.

        Nothing else sets MOE, the main output enable. `channels` is what `Layout.registers` returns.
        """
        base = r.power_up(1)
        self._cr1, self._dma_count_at = cr1_bits | r.ARPE | r.CEN, 0
        if cr1_bits:  # Centre alignment can be chosen only while the counter is stopped.
            mem32[base + r.CR1] = cr1_bits
        if UNEVEN_LEGS:
            dead = self._set_low_dead(dead)
        elif chip.DTR2:
            mem32[base + chip.DTR2] = _DTPE
        dead = deadtime.encode(dead)[0]
        self._bdtr_bits = breaks | _DRIVE_WHEN_OFF
        r.write(base, *channels)
        self._preload(period)
        r.write(base, (r.BDTR, self._bdtr_bits | dead), (r.EGR, r.UG), (r.CR1, self._cr1), (r.SR, 0))
        found = mem32[self._bdtr]
        if found != self._bdtr_bits | dead:
            raise Refused(f"TIM1's BDTR reads {found:#x}, not {self._bdtr_bits | dead:#x}; reset the board")
        mem32[self._bdtr] = found | _MOE

    def play(
        self, periods: "Sequence[Period]", dead: "int | None" = None, run: "Period" = (), runs: int = 1
    ) -> None:
        """From the next boundary, play each period once and then repeat the last.

        The CPU preloads the first period. DMA preloads each later one during the one before, which must
        last a microsecond. The period that is `run` plays `runs` times, since a small heap may have no room
        for a list that long. Nothing is allocated unless `dead` is given.

        While TIM1 counts up and down, DMA preloads the first period too, so all begin one boundary later.
        The CPU would have to hold updates back, which could leave the repetition counter at 0 and so move
        the updates to the top of the count.
        """
        self._plays = this_play = self._plays + 1 & 0xFF
        by_cpu = 0 if self._cr1 & r.CENTRE_ALIGNED else 1
        mem32[self.base] = self._cr1 | _HOLD_UPDATES * by_cpu  # CR1
        mem32[self._requests] = 0
        if by_cpu:
            self._preload(periods[0])
        if dead is not None:
            self.set_dead(dead)
        if len(periods) > by_cpu:
            count = 0
            for index in range(by_cpu, len(periods)):
                for _ in range(runs if periods[index] is run else 1):
                    count = self.queue(periods[index], count)
            # DCR's burst length is set only while it is needed, since it may multiply every DMA request.
            mem32[self._dcr] = (_PERIOD_WORDS - 1) << 8 | r.PSC // 4
            self._dma_count_at = r.run_dma(self._dma, count)
            if self._plays == this_play:  # Otherwise a callback has stopped the wave meanwhile.
                mem32[self._requests] = r.UDE
        mem32[self.base] = self._cr1

    def queue(self, words: "Sequence[int]", at: int) -> int:
        """Copy words into DMA's table at that index, and return the next free index."""
        for word in words:
            self._dma_table[at] = word
            at += 1
        return at

    def request_words(self, requests: int) -> None:
        """At each update, make the DMA requests that have these bits in DIER, each for a single word."""
        mem32[self._dcr] = 0
        mem32[self.base + r.CR2] |= r.CCDS
        mem32[self._requests] = requests

    def stop_requests(self) -> None:
        mem32[self._requests] = 0

    def stop_dma(self) -> None:
        mem32[self._dma[0]] = 0

    def periods_left(self) -> int:
        """Return how many periods of the last `play` DMA has yet to preload."""
        return mem32[self._dma_count_at] // _PERIOD_WORDS if self._dma_count_at else 0

    def _preload(self, period: "Period") -> None:
        for index in range(_PERIOD_WORDS):
            mem32[self._period_at[index]] = period[index]

    def set_dead(self, dead: int) -> None:
        """Change the dead time, without undoing a trip.

        Dead time shares a register with MOE, so a trip between the read and the write would be overwritten.
        If a trip line caused it, no gate can turn on: the line's interrupt has taken the pins from the
        timer by then. Any other trip leaves a break flag, and is made again here.
        """
        if UNEVEN_LEGS:
            dead = self._set_low_dead(dead)
        others = self._bdtr_bits | deadtime.encode(dead)[0]
        mem32[self._bdtr] = mem32[self._bdtr] & _MOE | others
        if self.break_flags():
            self.trip()

    def _set_low_dead(self, dead: int) -> int:
        """Preload the gap before the low side, and return that before the high side, which BDTR holds."""
        mem32[self.base + chip.DTR2] = _DTPE | _DTAE | deadtime.encode(dead)[0]
        return self.high_dead or dead

    def break_flags(self) -> int:
        return mem32[self._status] & ANY_BREAK

    def trip(self) -> None:
        """Turn every output off by a software break. Safe in a hard interrupt."""
        mem32[self._events] = r.BG
