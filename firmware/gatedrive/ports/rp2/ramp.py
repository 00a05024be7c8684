"""The player of a RAMP."""

from ...target import row_of
from ...wave import Wave
from .pwm import Pwm
from .sweep import MOST_DIVISOR


class RampPlayer(Pwm):
    """Gives the sweep a row for each step. The sweep stops at the last, which the feed then repeats."""

    def _load(self, wave: Wave) -> None:
        legs, ramp = self.legs, wave.ramp
        assert ramp
        rows = (row_of(step, legs.count) for step in ramp.waves())
        # The DMA timer cannot go as slowly as a step, so each step is several of its beats.
        beats = ramp.step_ticks // MOST_DIVISOR + 1
        ticks = (ramp.step_ticks + beats // 2) // beats
        legs.use_sweep().load_once(rows, ramp.count, legs.count * legs.words_per_leg, beats, ticks)

    def _follow(self, wave: Wave, old: Wave) -> None:
        self._load(wave)
        self.legs.use_sweep().start()
