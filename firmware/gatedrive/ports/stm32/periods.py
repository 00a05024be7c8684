"""Lays a board's outputs on TIM1's channels, and turns waves into the periods that `tim1` plays.

Between waves the timer plays `idle`, in which every output is off. A complementary pair has no such
state, but the dead-time generator drops any pulse that is shorter than the dead time. So in `idle`
the reference flips every 2 ticks, and neither gate ever turns on.
"""

from micropython import const

from . import deadtime
from .registers import CCER, CCMR1, CCMR2, CR2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...planner import Wave

MIN_DEAD_TICKS = const(3)  # over half of `idle`
_IDLE_TICKS = const(4)
_MOST_COUNTS = const(65_528)  # under the timer's range, so that a compare can lie past the end

# A channel's byte of CCMR, with the compare preloaded. The G4's fourth mode bit lies 16 bits up.
_ON_UNTIL_COMPARE = const(0x68)
_ON_FROM_COMPARE_UNTIL_PARTNERS = const(0x10058)
# Its four bits of CCER
_MAIN = const(1)
_MAIN_INVERTED = const(3)
_MAIN_AND_COMPLEMENT = const(5)


def step_ticks(period_ticks: int) -> int:
    """A power of two, so that a period rounded to it needs the same step or one that divides it."""
    step = 1
    while period_ticks > _MOST_COUNTS * step:
        step *= 2
    return step


class Layout:
    """`gates` and `inhibit` are channels, from 0."""

    def __init__(self, drive: str, gates: "list[int]", inhibit: "int | None") -> None:
        self.paired = drive == "complementary"
        self._alternating = drive == "push_pull"
        self._gates = gates[::2] if self.paired else gates
        self._inhibit = inhibit
        modes, enables, idle_levels = [_ON_UNTIL_COMPARE] * 4, 0, 0
        for gate in self._gates:
            enables |= (_MAIN_AND_COMPLEMENT if self.paired else _MAIN) << 4 * gate
            if self._alternating:
                modes[gate] = _ON_FROM_COMPARE_UNTIL_PARTNERS
        if inhibit is not None:
            # High is both its inactive and its idle level, so either break input raises it at once.
            enables |= _MAIN_INVERTED << 4 * inhibit
            idle_levels = 0x100 << 2 * inhibit
        self.registers = (
            (CCMR1, modes[0] | modes[1] << 8),
            (CCMR2, modes[2] | modes[3] << 8),
            (CR2, idle_levels),
            (CCER, enables),
        )
        self.idle = self.period(_IDLE_TICKS, [_IDLE_TICKS // 2] * len(self._gates) * self.paired, live=False)

    def period(self, ticks: int, shares: "list[int] | tuple[int, ...]", live: bool = True) -> "list[int]":
        """`shares` is how long each gate's reference is high."""
        step = step_ticks(ticks)
        counts, compares = (ticks + step - 1) // step, [0] * 4
        for index, share in enumerate(shares):
            gate = self._gates[index]
            if self._alternating:  # each pulse ends with its half of the period
                compares[gate ^ 1] = counts * (index + 1) // 2
                compares[gate] = compares[gate ^ 1] - share // step
            else:
                compares[gate] = share // step
        if self._inhibit is not None and live:
            compares[self._inhibit] = counts
        return [step - 1, counts - 1, 0] + compares

    def wave(self, wave: "Wave", least_dead: int = deadtime.LONGEST_TICKS) -> "tuple[list[int], int]":
        """Its period, and the dead time to play it with. Dropped pulses stay so down to `least_dead`."""
        ticks, split, dead = wave.period_ticks, wave.split_ticks, wave.dead_ticks
        if not self.paired:
            return self.period(ticks, wave.on_ticks), 0
        if 0 < split < ticks and 0 in wave.on_ticks:
            # The timer drops a pulse only if its share is under the dead time. Trading some of that
            # share for dead time sees to it, and leaves the other gate's on-time as it was.
            step, off = step_ticks(ticks), ticks - max(wave.on_ticks)
            dead = deadtime.encode(max(dead, off // 2 + 1))[1]
            share = min(off - dead, least_dead - 1) // step * step or step
            split = ticks - share if wave.on_ticks[0] else share
        return self.period(ticks, [split] * len(self._gates)), dead
