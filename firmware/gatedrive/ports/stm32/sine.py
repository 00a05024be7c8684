"""Sine modulation. TIM1 counts up and down, and each high pulse is centred on the top of the count.

The legs read one table, each from its own place in it. It holds two cycles, so that none has to wrap.
"""

from array import array

from machine import mem32
from micropython import const

from ...target import chip
from .periods import COMPARES, NEVER, ON_FROM_COMPARE, REPEATS, WHOLE_PULSE_TICKS, step_ticks
from .pwm import Pwm
from .registers import CENTRE_ALIGNED
from .sweep import Sweep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .periods import Period

_LEAST_LOW_TICKS = const(170)  # The all-low period lasts this long, so that DMA can preload the next.
_IDLE_TICKS = const(4)
_IDLE_REPEATS = const(128)  # Idle repeats this often between updates, for the same reason.


class Sine(Pwm):
    cr1_bits = CENTRE_ALIGNED
    sweep: Sweep

    def plan(self, precharge_ticks: int) -> "list[Period]":
        wave, gates = self.wave, self.layout.gates
        self.dead = wave.dead_ticks
        self.registers = self.layout.registers([ON_FROM_COMPARE] * 4, self.layout.enables)
        self.idle = self._period(_IDLE_TICKS, [1] * len(gates))
        self.idle[REPEATS] = 2 * _IDLE_REPEATS - 1
        self._stop_periods = self._all_low(0), self.idle
        self._longest_ticks *= 2  # A change takes one period more, in which DMA preloads it.
        cycle = _compares(wave)
        self._table, count = cycle + cycle, len(cycle)
        self._leg_offsets = [-lag % count for lag in range(0, count, count // len(gates))]
        columns = [(gate, self._table, first) for gate, first in zip(gates, self._leg_offsets)]
        self.sweep = Sweep(self.timer, columns, count, True, self._step_ticks())
        # These are the addresses of the DMA channels' control registers, whose lowest bit is the enable.
        self._controls = [address - 4 for address in self.sweep.counts_at]
        return [self._all_low(precharge_ticks), self._period_after(cycle, 0)]

    def start(self) -> None:
        self._play(self.wave, self._periods, 2 * _IDLE_REPEATS * _IDLE_TICKS)

    def update(self, wave: "Any") -> None:
        old, self.wave, cycle, sweep = self.wave, wave, _compares(wave), self.sweep
        self.settle_ticks = self._longest_ticks = 2 * max(old.period_ticks, wave.period_ticks)
        sweep.pace(self._step_ticks())
        if (old.period_ticks, old.dead_ticks) == (wave.period_ticks, wave.dead_ticks):
            self._load(cycle)
            self.settle_ticks += self._step_ticks()
            return
        # The old compares do not suit the new period, so the phase stands still while both change.
        sweep.stop()
        period = self._period_after(cycle, len(cycle) - mem32[sweep.counts_at[0]])
        self.dead = max(old.dead_ticks, wave.dead_ticks)
        self._stop_periods = self._all_low(0), self.idle
        self._lead_ticks = old.period_ticks + 2 * _LEAST_LOW_TICKS
        # The shorter dead time is in force while either period may be playing, so every pulse is whole.
        self.timer.play([period], min(old.dead_ticks, wave.dead_ticks))
        self.wait_for_lead()
        self.timer.set_dead(wave.dead_ticks)
        self._load(cycle)  # Not sooner: DMA may have been in mid-step when the sweep stopped.
        sweep.start(period)
        self.dead = wave.dead_ticks

    def stop_periods(self) -> "Sequence[Period]":
        return self._stop_periods

    def starved(self) -> bool:
        """Return True if a leg's DMA channel has been disabled, which would put DC on the load."""
        enabled = 1
        for control in self._controls:  # `all()` with a generator would allocate at each heartbeat.
            enabled &= mem32[control]
        return not enabled

    def _step_ticks(self) -> int:
        return round(chip.CLOCK_MHZ * 1_000_000 / self.wave.steps_hz)

    def _load(self, cycle: "array[int]") -> None:
        """Copy `cycle` to both halves of the table. No callback runs between them, as there is no branch."""
        count = len(cycle)
        self._table[:count] = self._table[count:] = cycle

    def _period_after(self, cycle: "array[int]", steps: int) -> "Period":
        """Return the period that plays after that many steps through the cycle."""
        compares = [cycle[(first + steps - 1) % len(cycle)] for first in self._leg_offsets]
        return self._period(self.wave.period_ticks, compares)

    def _all_low(self, ticks: int) -> "Period":
        """Return a period with every low side on, for at least `ticks`.

        A centred period begins and ends with half a low pulse. At a start or a stop, this one makes that
        half a whole pulse.
        """
        return self._period(max(ticks + self.dead + WHOLE_PULSE_TICKS, _LEAST_LOW_TICKS), [])

    def _period(self, ticks: int, compares: "list[int]") -> "Period":
        """Return a centred period. Its repetition count of 1 gives one update, at the bottom of the count."""
        step = step_ticks(ticks)
        period = [step - 1, -(-ticks // (2 * step)), 1] + [NEVER] * 4
        for gate, compare in zip(self.layout.gates, compares):
            period[COMPARES + gate] = compare
        return period


def _compares(wave: "Any") -> "array[int]":
    """Return the compare for each step of one cycle of the sine."""
    period = wave.period_ticks
    count_ticks = 2 * step_ticks(period)
    first_half = array("H", ((period - split) // count_ticks for split in wave.half_splits))
    return first_half + array("H", (split // count_ticks for split in wave.half_splits))
