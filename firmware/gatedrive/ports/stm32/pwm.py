"""Plays steady PWM. The other modes build on it, each in a module that loads on first use."""

from time import sleep_us

from ...target import chip
from ...wave import RAMP
from .periods import ticks_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .periods import Layout, Period
    from .sweep import Sweep
    from .tim1 import Tim1


class Pwm:
    """Made before TIM1 is. The port sets TIM1 up from `registers`, `idle` and `dead`, and calls `start`."""

    counting = 0  # more bits of CR1
    channels: "Sequence[int]" = range(4)  # whose pins TIM1 gets

    def __init__(self, timer: "Tim1", layout: "Layout", wave: "Any", precharge_ticks: int) -> None:
        self.timer, self.layout, self.wave = timer, layout, wave
        self.registers, self.idle = layout.registers(layout.modes, layout.enables), layout.idle
        self.sweep: Sweep | None = None
        self.dead = self.settle_ticks = 0
        self.running = False  # `wave` has reached the timer, and its end has not
        self._longest_ticks = wave.period_ticks  # of the periods that may be repeating
        self._lead_ticks = 0  # by when those that play only once are over
        self._repeating, self._repeating_dead = self.idle, 0  # what a stop has to follow
        self._periods = self.plan(precharge_ticks)
        self._to_idle = (self.idle,)

    def plan(self, precharge_ticks: int) -> "list[Period]":
        """What `start` will play."""
        first, self.dead = self._first(self.wave)
        self._load_ramp(self.wave)
        return self.layout.opening(self.wave, self.dead, precharge_ticks) + [first]

    def start(self) -> None:
        self._play(self.wave, self._periods, 0)

    def update(self, wave: "Any") -> None:
        layout, timer, old = self.layout, self.timer, self._leave()
        new, (period, dead) = wave.ramp.first if wave.kind == RAMP else wave, self._first(wave)
        self._longest_ticks = max(old.period_ticks, wave.period_ticks)
        self._load_ramp(wave)
        changed = dead != self.dead
        if changed and not chip.DTR2:
            # Dead time changes at once, so meanwhile play the wave whose pulses are whole with either.
            timer.play([layout.wave(new if dead > self.dead else old, min(dead, self.dead))[0]])
            sleep_us(old.period_ticks // chip.CLOCK_MHZ + 1)
            timer.set_dead(dead)
            changed = False
        self.dead = dead
        self._play(wave, layout.joint(old, new) + [period], self._longest_ticks, dead if changed else None)

    def finish(self) -> None:
        """A hard interrupt may call this at any point of the other calls, and of this one."""
        self.release()
        self.wait_for_lead()
        periods = (self.running and self.ending()) or self._to_idle
        self.note_lead(periods, self._longest_ticks)
        self.timer.play(periods)
        self.running = False
        self.settle_ticks = max(self._lead_ticks, self._longest_ticks)

    def ending(self) -> "Sequence[Period]":
        return self.layout.ending(self._repeating, self._repeating_dead)

    def note_lead(self, periods: "Sequence[Period]", after_ticks: int = 0) -> None:
        """Note by when all but the last of `periods` are over, if the first begins after that many ticks."""
        for index in range(len(periods) - 1):
            after_ticks += ticks_of(periods[index])
        self._lead_ticks = after_ticks if len(periods) > 1 else 0

    def wait_for_lead(self) -> None:
        """The period that is playing repeats while the next is written, and a precharge must not."""
        sleep_us(self._lead_ticks // chip.CLOCK_MHZ)
        self._lead_ticks = 0

    def _play(
        self, wave: "Any", periods: "list[Period]", after_ticks: int, dead: "int | None" = None
    ) -> None:
        self.note_lead(periods, after_ticks)
        self.timer.play(periods, dead)
        self._repeating, self._repeating_dead = periods[-1], self.dead
        self.wave, self.running, sweep = wave, True, self.sweep
        self.settle_ticks = max(self._lead_ticks + wave.period_ticks, self._longest_ticks)
        if sweep:  # it would overwrite the periods before the last
            sleep_us(max(self._lead_ticks, after_ticks) // chip.CLOCK_MHZ)
            sweep.start(self._repeating)

    def release(self) -> None:
        """Stop its DMA. The sweep is kept, since a call that this one has cut into may yet start it."""
        sweep = self.sweep  # the tick can cut in at the branch, and drop one that has ended
        if sweep:
            sweep.stop()

    def starved(self) -> bool:
        """Called at each heartbeat."""
        sweep = self.sweep
        if sweep and sweep.ended():
            sweep.stop()
            self.sweep = None
        return False

    def _leave(self) -> "Any":
        """Returns the wave that is on the pins, and goes on repeating it."""
        self.release()
        wave, sweep = self.wave, self.sweep
        if wave.kind != RAMP:
            return wave
        return wave.ramp.wave(wave.ramp.count - 1 - (sweep.steps_left() if sweep else 0))

    def _first(self, wave: "Any") -> "tuple[Period, int]":
        """A ramp keeps one dead time throughout."""
        if wave.kind == RAMP:
            return self.layout.wave(wave.ramp.first, wave.dead_ticks)[0], wave.dead_ticks * self.layout.paired
        return self.layout.wave(wave)

    def _load_ramp(self, wave: "Any") -> None:
        self.sweep = None
        if wave.kind == RAMP:
            from .sweep import ramp

            self.sweep = ramp(self.timer, self.layout, wave)
