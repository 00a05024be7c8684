"""Bursts. The repetition counter plays a period up to 256 times, and DMA preloads the next such run."""

import pyb
from micropython import const

from .periods import COMPARES, REPEATS, ticks_of
from .pwm import Pwm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .periods import Period

_MOST_REPEATS = const(256)  # the F446's counter has 8 bits
_MOST_RUNS = const(256)
_RUN_TICKS = const(340_000)  # 2 ms, where that many runs allow: a stop waits for the end of one
_LAST_RUNS = const(2)


class Burst(Pwm):
    _run: "Sequence[int]" = ()
    _runs = 0

    def plan(self, precharge_ticks: int) -> "list[Period]":
        wave, layout = self.wave, self.layout
        period, self.dead = layout.wave(wave)
        periods = layout.opening(wave, self.dead, precharge_ticks)
        last = layout.closing(wave)
        # Of a dropped high pulse, the first edge is the low side's.
        edge_ticks = self.dead + (
            0 if wave.on_ticks[0] else period[COMPARES + layout.gates[0]] * (period[0] + 1)
        )
        periods.append(self.triggered(last if wave.count == 1 else period, edge_ticks))
        self.note_lead(periods)
        self._repeating, self._repeating_dead, self._cut_short = period, self.dead, False
        between = max(0, wave.count - 2)
        size = max(min(_RUN_TICKS // wave.period_ticks, _MOST_REPEATS), -(-between // _MOST_RUNS))
        self._run, self._runs = _run(period, size), between // size
        periods += [_run(period, between % size)] * (between % size > 0) + [self._run] * (self._runs > 0)
        self._run_ticks = min(size, wave.count) * wave.period_ticks
        periods += [last] * (wave.count > 1) + [self.idle]
        last_ticks = sum(ticks_of(each) for each in periods[-_LAST_RUNS - 2 :])
        self._run_out_ticks = last_ticks + self._run_ticks * (self._runs > 1)  # the list has its run once
        return periods

    def triggered(self, period: "Period", edge_ticks: int) -> "Period":
        """The trigger rises with the first edge, and falls as this period ends."""
        period = period[:]
        if self.layout.trigger is not None:
            period[COMPARES + self.layout.trigger] = edge_ticks // (period[0] + 1)
        return period

    def start(self) -> None:
        pyb.Timer(1)  # a soft reset now stops TIM1, before the heap that DMA reads is reused
        self.timer.play(self._periods, run=self._run, runs=self._runs)
        self.running = True

    def finish(self) -> None:
        """Near its end it runs out: a change might come after the idle period, and so add to the count."""
        self.wait_for_lead()
        if self._cut_short or self.timer.periods_left() > _LAST_RUNS:
            self._cut_short, self._longest_ticks = True, self._run_ticks
            super().finish()
        elif self.running:
            self.settle_ticks = self._run_out_ticks


def _run(period: "Period", count: int) -> "Period":
    period = period[:]
    period[REPEATS] = count - 1
    return period
