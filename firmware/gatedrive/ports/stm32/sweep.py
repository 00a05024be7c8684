"""Steps TIM1's compares through tables with no CPU, for a ramp or a sine.

    G474:  TIM20 -> DMA -> compare
    F446:  TIM6 or TIM7 -> DMA1 -> mailbox;  TIM1's update -> DMA2 -> compare

The F446's DMA1 cannot reach TIM1, and its DMA2 hears no spare timer. Compares are preloaded, so each
period is whole, and if the steps stop the last period repeats.
"""

from array import array

import pyb
from machine import mem32
from uctypes import addressof

from ...target import chip
from . import registers as r
from .periods import COMPARES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .periods import Layout, Period
    from .tim1 import Tim1

    Column = tuple[int, array[int], int]  # a channel, its table, and where in that it begins


class Sweep:
    def __init__(
        self, timer: "Tim1", columns: "list[Column]", count: int, circular: bool, step_ticks: int
    ) -> None:
        self._timer, self._columns = timer, columns
        self._pacers = {}
        self._period: Period | None = None  # the one whose compares it is moving
        self._compares_at = [timer.base + r.CCR1 + 4 * column[0] for column in columns]
        for number, _ in chip.PACERS[: len(columns)]:
            pyb.Timer(number)  # a soft reset stops it, before the heap that DMA reads is reused
            self._pacers[number] = r.power_up(number)
        self._mailbox = r.power_up(chip.MAILBOX) + r.CCR1 if chip.MAILBOX else 0
        self.counts = []  # where each column's number of steps left is
        control = chip.FROM_TABLE | chip.CIRCULAR * circular
        for index, (_, table, first) in enumerate(columns):
            number, request = chip.PACERS[index]
            target = self._mailbox + 4 * index if self._mailbox else self._compares_at[index]
            self.counts.append(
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
        """Both registers are preloaded, so a running sweep changes at its next step."""
        ticks = step_ticks // chip.PACER_DIVIDER
        divider = ticks // 0x10000 + 1
        for base in self._pacers.values():
            r.write(base, (r.PSC, divider - 1), (r.ARR, ticks // divider - 1))

    def start(self, period: "Period") -> None:
        """`period` is repeating, and `stop` brings its compares up to date."""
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
        self._run(r.ARPE)
        if self._mailbox:
            self._timer.stop_requests()
        period = self._period
        if period:
            for index in range(len(self._columns)):
                period[COMPARES + self._columns[index][0]] = mem32[self._compares_at[index]]
        self._period = None

    def steps_left(self) -> int:
        return mem32[self.counts[-1]]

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


def ramp(timer: "Tim1", layout: "Layout", wave: "Any") -> "Sweep | None":
    """Of the compares that it moves, if it moves any. Its first step is for the caller to play."""
    tables = [array("H") for _ in range(4)]
    for step in wave.ramp.waves():
        for table, compare in zip(tables, layout.wave(step, wave.dead_ticks)[0][COMPARES:]):
            table.append(compare)
    columns = [(channel, table, 1) for channel, table in enumerate(tables) if min(table) != max(table)]
    return Sweep(timer, columns, wave.ramp.count - 1, False, wave.ramp.step_ticks) if columns else None
