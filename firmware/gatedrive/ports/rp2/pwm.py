"""The player of a STEADY wave. The players of the other kinds derive from it."""

from ...target import row_of
from ...wave import Wave
from .legs import Legs
from .programs import MIN_OFF_TICKS


class Pwm:
    """Gives the feed one row, which it repeats."""

    endless = True  # The wave plays until it is stopped, so a leg that runs out of words is a fault.

    def __init__(self, legs: Legs) -> None:
        self.legs = legs

    def prepare(self, wave: Wave, precharge_ticks: int) -> None:
        """Load `wave` into legs that have been rewound."""
        legs = self.legs
        legs.queue_lead_in(precharge_ticks, MIN_OFF_TICKS if wave.lag_ticks else 0, wave.lag_ticks)
        self._load(wave)
        legs.feed.loop(legs.words_per_leg)

    def update(self, wave: Wave, old: Wave) -> int:
        """Follow `old`, which is playing. Returns the microseconds that may pass before the feed has it."""
        if self.legs.sweep_in_use:
            self.legs.stop_sweep()
        self._follow(wave, old)
        return 0

    def _load(self, wave: Wave) -> None:
        self.legs.feed.load_row(row_of(wave, self.legs.count))

    def _follow(self, wave: Wave, old: Wave) -> None:
        if wave.lag_ticks == old.lag_ticks:
            self._load(wave)
        else:
            self.legs.use_sweep().change_phase(old, wave)
