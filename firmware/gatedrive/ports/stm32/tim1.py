"""Plays periods on TIM1. The counter never stops, so every change takes effect at a period boundary.

A period is the values of PSC, ARR, RCR and CCR1 to CCR4, which lie together and are all preloaded.
"""

from array import array

from machine import mem32
from micropython import const
from uctypes import addressof

from ...errors import Refused
from ...target import chip
from . import deadtime
from .registers import ARPE, BDTR, BG, CEN, CR1, DIER, EGR, PSC, SR, UDE, UG, power_up, start_dma, write

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Period = Sequence[int]

BREAK_ENABLES = 1 << 12, 1 << 24  # BKE and BK2E; a polarity bit of 0 is active low
BREAK_FLAGS = 1 << 7, 1 << 8
ANY_BREAK = const(3 << 7)
SHORTEST_LEAD_TICKS = const(400)  # a period in which DMA can preload the next, several times over

_HOLD_UPDATES = const(1 << 1)
_DRIVE_WHEN_OFF = const(3 << 10)  # OSSI and OSSR
_MOE = const(1 << 15)
_DTPE = const(1 << 17)
_PERIOD_WORDS = const(7)


class Tim1:
    def __init__(self, most_periods: int) -> None:
        self._later = array("H", range(most_periods * _PERIOD_WORDS))  # now, while the heap is in one piece
        self.base = base = power_up(chip.TIMERS[1])
        self._status, self._events, self._bdtr = base + SR, base + EGR, base + BDTR
        self._settings = self._run = self._words_left = self._plays = 0

    def start(
        self,
        channels: "Sequence[tuple[int, int]]",
        period: "Period",
        dead: int,
        breaks: int,
        counting: int = 0,
    ) -> None:
        """Repeat `period`, and enable the outputs unless a break input is low. Nothing else sets MOE."""
        dead = deadtime.encode(dead)[0]
        base = power_up(chip.TIMERS[1])
        self._run, self._words_left = counting | ARPE | CEN, 0
        if counting:  # it can be chosen only while the counter is stopped
            mem32[base + CR1] = counting
        if chip.DTR2:
            mem32[base + chip.DTR2] = _DTPE
        self._settings = breaks | _DRIVE_WHEN_OFF
        write(base, *channels)
        self._preload(period)
        write(base, (chip.DCR, (_PERIOD_WORDS - 1) << 8 | PSC // 4), (BDTR, self._settings | dead))
        write(base, (EGR, UG), (CR1, self._run), (SR, 0))
        found = mem32[self._bdtr]
        if found != self._settings | dead:
            raise Refused(f"TIM1's BDTR reads {found:#x}, not {self._settings | dead:#x}; reset the board")
        mem32[self._bdtr] = found | _MOE

    def play(
        self, period: "Period", *later: "Period", dead: "int | None" = None, run: "Period" = (), runs: int = 1
    ) -> None:
        """From the next boundary, play each period once and then repeat the last.

        DMA preloads each of `later` during the one before, which must last a microsecond. The one
        that is `run` plays `runs` times; a small heap may have no hole for a list that long.
        """
        base = self.base
        self._plays = this_play = self._plays + 1 & 0xFF
        write(base, (CR1, self._run | _HOLD_UPDATES), (DIER, 0))
        self._preload(period)
        if dead is not None:
            self.set_dead(dead)
        if later:
            words, count = self._later, 0
            for each in later:
                for _ in range(runs if each is run else 1):
                    for word in each:
                        words[count] = word
                        count += 1
            self._words_left = start_dma(
                (1, 0), base + chip.DCR + 4, addressof(words), count, chip.FROM_TABLE
            )
            if self._plays == this_play:  # or else a callback has played an ending over these, and halted
                mem32[base + DIER] = UDE
        mem32[base + CR1] = self._run

    def stop_dma(self) -> None:
        if self._words_left:
            chip.claim_dma((1, 0))

    def periods_left(self) -> int:
        """Of the last `play`, how many DMA has yet to preload."""
        return mem32[self._words_left] // _PERIOD_WORDS if self._words_left else 0

    def _preload(self, period: "Period") -> None:
        for index, word in enumerate(period):
            mem32[self.base + PSC + 4 * index] = word

    def set_dead(self, dead: int) -> None:
        """Dead time shares a register with MOE, so a trip between the read and the write is undone.

        That cannot reach a gate after a trip line fell: its interrupt has taken the pins from the
        timer by then. The flags outlast the write, and catch anything else.
        """
        others = self._settings | deadtime.encode(dead)[0]
        mem32[self._bdtr] = mem32[self._bdtr] & _MOE | others
        if self.break_flags():
            self.trip()

    def break_flags(self) -> int:
        return mem32[self._status] & ANY_BREAK

    def trip(self) -> None:
        """Safe in a hard interrupt."""
        mem32[self._events] = BG
