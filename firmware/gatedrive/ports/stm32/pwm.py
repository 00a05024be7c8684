"""Plays steady PWM and ramps. The other players build on it, each in a module that loads on first use.

Each call hands TIM1 a list of periods, of which the last repeats. Those before it play once, and are called
the lead: a precharge, for example.
"""

from time import sleep_us

from ...target import HAS_SINE, SHIFTS_PHASE, UNEVEN_LEGS, chip
from ...wave import RAMP
from .periods import split_and_gaps, ticks_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...wave import Wave
    from .periods import Layout, Period
    from .sweep import Sweep
    from .tim1 import Tim1


_MAY_LEAD_TO_IDLE = HAS_SINE | SHIFTS_PHASE  # Only these waves can need a period between their last and idle.


def _high_dead(wave: "Wave") -> int:
    """Return the gap before the high side if the wave has one for each edge, or else 0."""
    return wave.low_dead_ticks and split_and_gaps(wave, wave.kind != RAMP)[1]


class Pwm:
    """A player. It is made first; the port sets TIM1 up from `registers`, `idle` and `dead`; then `start`."""

    cr1_bits = 0  # Any bits of CR1 that this player needs, such as centre alignment.
    channels: "Sequence[int]" = range(4)  # The channels whose pins are handed to TIM1.

    def __init__(self, timer: "Tim1", layout: "Layout", wave: "Any", precharge_ticks: int) -> None:
        self.timer, self.layout, self.wave = timer, layout, wave
        self.registers, self.idle = layout.registers(layout.modes, layout.enables), layout.idle
        self.sweep: Sweep | None = None
        self.dead = self.settle_ticks = 0  # `settle_ticks` is how long the last call takes to reach the pins.
        self.running = False  # `wave` has been written to the timer, and no stop has yet.
        self._longest_ticks = wave.period_ticks  # The longest period that may be repeating now.
        self._lead_ticks = 0  # How long until the lead is over.
        self._repeating, self._repeating_dead = self.idle, 0  # A stop follows this period.
        if UNEVEN_LEGS:
            timer.high_dead = _high_dead(wave)
        self._periods = self.plan(precharge_ticks)
        self._to_idle = (self.idle,)

    def plan(self, precharge_ticks: int) -> "list[Period]":
        """Set `dead`, load any sweep, and return the periods that `start` will play."""
        first, self.dead = self._first_period(self.wave)
        self._load_ramp(self.wave)
        return self.layout.start_periods(self.wave, self.dead, precharge_ticks) + [first]

    def start(self) -> None:
        self._play(self.wave, self._periods, 0)

    def update(self, wave: "Any") -> None:
        """Change to `wave` at a period boundary."""
        layout, timer, old = self.layout, self.timer, self._hold()
        new, (period, dead) = wave.ramp.first if wave.kind == RAMP else wave, self._first_period(wave)
        self._longest_ticks = max(old.period_ticks, wave.period_ticks)
        self._load_ramp(wave)
        changed = dead != self.dead
        if UNEVEN_LEGS and timer.high_dead != _high_dead(wave):
            timer.high_dead, changed = _high_dead(wave), True
        if changed and not chip.DTR2:
            # The F446's dead time is not preloaded, so it changes in mid-period. Meanwhile play the wave
            # with the longer dead time, whose pulses are whole under both.
            timer.play([layout.wave(new if dead > self.dead else old, min(dead, self.dead))[0]])
            sleep_us(old.period_ticks // chip.CLOCK_MHZ + 1)
            timer.set_dead(dead)
            changed = False
        self.dead = dead
        periods = layout.transition(old, new) + [period] if SHIFTS_PHASE else [period]
        self._play(wave, periods, self._longest_ticks, dead if changed else None)

    def finish(self) -> None:
        """Go to idle at a period boundary. A hard interrupt may call this inside any call, even this one."""
        self.release()
        self.wait_for_lead()
        periods = (_MAY_LEAD_TO_IDLE and self.running and self.stop_periods()) or self._to_idle
        self.note_lead(periods, self._longest_ticks)
        self.timer.play(periods)
        self.running = False
        self.settle_ticks = max(self._lead_ticks, self._longest_ticks)

    def stop_periods(self) -> "Sequence[Period]":
        """Return the periods that a stop plays, or () if idle alone will do."""
        return self.layout.stop_periods(self._repeating, self._repeating_dead)

    def note_lead(self, periods: "Sequence[Period]", after_ticks: int = 0) -> None:
        """Record when the lead of `periods` will be over, given that it begins after `after_ticks`."""
        for index in range(len(periods) - 1):
            after_ticks += ticks_of(periods[index])
        self._lead_ticks = after_ticks if len(periods) > 1 else 0

    def wait_for_lead(self) -> None:
        """Wait out the lead. A period repeats while the next is being written, and a precharge must not."""
        sleep_us(self._lead_ticks // chip.CLOCK_MHZ)
        self._lead_ticks = 0

    def _play(
        self, wave: "Any", periods: "list[Period]", after_ticks: int, dead: "int | None" = None
    ) -> None:
        """Hand `periods` to TIM1, to begin within `after_ticks`, and then start the sweep if there is one."""
        self.note_lead(periods, after_ticks)
        self.timer.play(periods, dead)
        self._repeating, self._repeating_dead = periods[-1], self.dead
        self.wave, self.running, sweep = wave, True, self.sweep
        self.settle_ticks = max(self._lead_ticks + wave.period_ticks, self._longest_ticks)
        if sweep:  # It waits for the lead to pass, or it would overwrite the lead's compares.
            sleep_us(max(self._lead_ticks, after_ticks) // chip.CLOCK_MHZ)
            sweep.start(self._repeating)

    def release(self) -> None:
        """Stop this player's DMA. The sweep is kept, since a call that this interrupted may yet start it."""
        sweep = self.sweep  # Read once: the tick can run at the branch, and drop a sweep that has ended.
        if sweep:
            sweep.stop()

    def starved(self) -> bool:
        """Return True if DMA has stopped short. The heartbeat calls it, so it also drops an ended ramp."""
        sweep = self.sweep
        if sweep and sweep.ended():
            sweep.stop()
            self.sweep = None
        return False

    def _hold(self) -> "Any":
        """Stop a ramp where it is, and return the steady wave that is now repeating on the pins."""
        self.release()
        wave, sweep = self.wave, self.sweep
        if wave.kind != RAMP:
            return wave
        return wave.ramp.wave(wave.ramp.count - 1 - (sweep.steps_left() if sweep else 0))

    def _first_period(self, wave: "Any") -> "tuple[Period, int]":
        """Return the wave's first period and its dead time. A ramp keeps one dead time throughout."""
        if wave.kind == RAMP:
            dead = wave.low_dead_ticks or wave.dead_ticks
            return self.layout.wave(wave.ramp.first, wave.dead_ticks)[0], dead * self.layout.paired
        return self.layout.wave(wave)

    def _load_ramp(self, wave: "Any") -> None:
        self.sweep = None
        if wave.kind == RAMP:
            from .ramp import load_ramp

            self.sweep = load_ramp(self.timer, self.layout, wave)
