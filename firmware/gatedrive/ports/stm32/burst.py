"""Plays a burst as runs: TIM1's repetition counter plays one period up to 256 times, which is a run.

DMA preloads each run during the one before. The order is:

    precharge | first period, with the trigger | a short run | whole runs | last period | idle
"""

from micropython import const

from ...target import UNEVEN_LEGS
from .periods import COMPARES, REPEATS, ticks_of
from .pwm import Pwm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .periods import Period

_MOST_REPEATS = const(256)  # The F446's repetition counter has 8 bits.
_MOST_RUNS = const(256)
# A stop waits for the end of a run, so a run is kept to 2 ms unless that would need too many runs.
_RUN_TICKS = const(340_000)
_LAST_RUNS = const(2)  # With no more than this left to preload, a stop lets the burst finish.


class Burst(Pwm):
    _run: "Sequence[int]" = ()  # The period, with the repetition count of a whole run.
    _runs = 0  # How many whole runs there are.

    def plan(self, precharge_ticks: int) -> "list[Period]":
        wave, layout = self.wave, self.layout
        period, self.dead = layout.wave(wave)
        periods = layout.start_periods(wave, self.dead, precharge_ticks)
        last = layout.last_burst_period(wave)
        # If the high pulse is dropped, the first edge is the low side's.
        edge_ticks = (self.timer.high_dead if UNEVEN_LEGS else 0) or self.dead
        if layout.paired and not wave.on_ticks[0]:
            edge_ticks = period[COMPARES + layout.gates[0]] * (period[0] + 1) + self.dead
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
        self._run_out_ticks = last_ticks + self._run_ticks * (self._runs > 1)  # `periods` lists the run once.
        return periods

    def triggered(self, period: "Period", edge_ticks: int) -> "Period":
        """Return a copy of `period` in which the trigger pin is high from `edge_ticks` to the end."""
        period = period[:]
        if self.layout.trigger is not None:
            period[COMPARES + self.layout.trigger] = edge_ticks // (period[0] + 1)
        return period

    def start(self) -> None:
        self.timer.play(self._periods, run=self._run, runs=self._runs)
        self.running = True

    def finish(self) -> None:
        """Cut the burst short after the current run, or let it finish if it is nearly over.

        Near the end, a write could land after idle has begun, and so add periods to the count.
        """
        self.wait_for_lead()
        if self._cut_short or self.timer.periods_left() > _LAST_RUNS:
            self._cut_short, self._longest_ticks = True, self._run_ticks
            super().finish()
        elif self.running:
            self.settle_ticks = self._run_out_ticks


def _run(period: "Period", count: int) -> "Period":
    """Return a copy of `period` that plays `count` times."""
    period = period[:]
    period[REPEATS] = count - 1
    return period
