"""Steps TIM1's compares through tables with no CPU, for a ramp or a sine.

    G474:  TIM20 -> DMA -> compare
    F446:  TIM6 or TIM7 -> DMA1 -> mailbox;  TIM1's update -> DMA2 -> compare

The timer that sets the rate of the steps is the pacer. On the F446, DMA1 cannot write to TIM1 and no spare
timer can trigger DMA2, so each step passes through a mailbox: a register of an idle timer that both reach.

Compares are preloaded, so each period is whole, and if the steps stop the last period repeats.
"""

import pyb
from machine import mem32
from uctypes import addressof

from ...target import chip
from . import registers as r
from .periods import COMPARES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .periods import Period
    from .tim1 import Tim1

    Column = tuple[int, array[int], int]  # A channel, its table of compares, and the index to start at.


class Sweep:
    def __init__(
        self, timer: "Tim1", columns: "list[Column]", count: int, circular: bool, step_ticks: int
    ) -> None:
        self._timer, self._columns = timer, columns
        self._pacers = {}  # The address of each pacing timer, by its number.
        self._period: Period | None = None  # The repeating period whose compares are being moved.
        self._compares_at = [timer.base + r.CCR1 + 4 * column[0] for column in columns]
        for number, _ in chip.PACERS[: len(columns)]:
            pyb.Timer(number)  # A soft reset now stops it before reusing the heap that DMA reads.
            self._pacers[number] = r.power_up(number)
        self._mailbox = r.power_up(chip.MAILBOX) + r.CCR1 if chip.MAILBOX else 0
        self.counts_at = []  # For each column, the address of DMA's count of the steps left.
        control = chip.FROM_TABLE | chip.CIRCULAR * circular
        for index, (_, table, first) in enumerate(columns):
            number, request = chip.PACERS[index]
            target = self._mailbox + 4 * index if self._mailbox else self._compares_at[index]
            self.counts_at.append(
                r.start_dma((number, request), target, addressof(table) + 2 * first, count, control)
            )
        self.pace(step_ticks)
        for base in self._pacers.values():
            mem32[base + r.EGR] = r.UG
        for number, request in chip.PACERS[: len(columns)]:
            if request:
                mem32[self._pacers[number] + r.CR2] = r.CCDS
            mem32[self._pacers[number] + r.DIER] |= r.UDE << request

    def pace(self, step_ticks: int) -> None:
        """Set the time between steps. PSC and ARR are preloaded, so a running sweep changes at its next."""
        ticks = step_ticks // chip.PACER_DIVIDER
        divider = ticks // 0x10000 + 1
        for base in self._pacers.values():
            r.write(base, (r.PSC, divider - 1), (r.ARR, ticks // divider - 1))

    def start(self, period: "Period") -> None:
        """Start stepping. `period` is the one that TIM1 is repeating."""
        self._period = period
        if self._mailbox:
            control = chip.WORDS | chip.TO_PERIPHERAL | chip.CIRCULAR
            for index, (_, table, _) in enumerate(self._columns):
                mailbox = self._mailbox + 4 * index
                mem32[mailbox] = table[0]
                r.start_dma((1, index + 1), self._compares_at[index], mailbox, 1, control)
            self._timer.request_words(r.UDE * ((2 << len(self._columns)) - 2))
        self._run(r.ARPE | r.CEN)

    def stop(self) -> None:
        """Stop stepping, and copy the compares that were reached into the period given to `start`."""
        self._run(r.ARPE)
        if self._mailbox:
            self._timer.stop_requests()
        period = self._period
        if period:
            for index in range(len(self._columns)):
                period[COMPARES + self._columns[index][0]] = mem32[self._compares_at[index]]
        self._period = None

    def steps_left(self) -> int:
        return mem32[self.counts_at[-1]]

    def ended(self) -> bool:
        """True once the last step has reached TIM1."""
        if self.steps_left():
            return False
        for index in range(len(self._columns)):
            if mem32[self._compares_at[index]] != self._columns[index][1][-1]:
                return False
        return True

    def _run(self, control: int) -> None:
        for number in self._pacers:
            mem32[self._pacers[number]] = control  # CR1
