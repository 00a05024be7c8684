"""The layout in which only one side of each leg switches.

With one output of a channel enabled, TIM1 adds no dead time and does not complement it, so either side is on
for exactly its share. It drives the other output to its off level.
"""

from .periods import COMPLEMENT, MAIN, Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...wave import Wave
    from .periods import Period


class OneSide(Layout):
    def __init__(self, both: Layout, side: int) -> None:
        super().__init__("direct", both.gates, None, both.trigger)
        self.high_when_off = both.high_when_off
        for gate in self.gates if side else ():
            self.enables ^= (MAIN | COMPLEMENT) << 4 * gate

    def wave(self, wave: "Wave", *least_dead: int) -> "tuple[Period, int]":
        return self.period(wave.period_ticks, [max(wave.on_ticks)] * len(self.gates)), 0
