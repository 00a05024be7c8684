"""The player of a SHOT."""

from ...wave import Wave
from .burst import Burst
from .gates_pio import HIGH, LOW
from .programs import MIN_DEAD_TICKS, pause, segment


class Shot(Burst):
    """A burst of one period, in which one leg plays the shot's pulses and the others get no words."""

    def _words_by_leg(self, wave: Wave) -> "list[list[int]]":
        leg, side = divmod(wave.gate, self.legs.gates_per_leg)
        gate, other_gate = (LOW, HIGH) if side else (HIGH, LOW)
        words, dead = [], max(wave.dead_ticks, MIN_DEAD_TICKS)
        for on, gap in wave.pulses:
            words.append(segment(gate, dead, on))
            if wave.complementary:
                words.append(segment(other_gate, dead, gap - 2 * dead))
            else:
                dead = MIN_DEAD_TICKS  # The other gate stays off, so later pulses need no more.
                words.append(pause(gap - dead))
        return [words if index == leg else [] for index in range(self.legs.count)]
