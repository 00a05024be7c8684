"""Lays a board's outputs on TIM1's channels, and turns waves into the periods that `tim1` plays.

Between waves the timer plays `idle`, in which every output is off. A complementary pair has no such
state, but the dead-time generator drops any pulse that is shorter than the dead time. So in `idle`
the reference flips after 1 tick and 2 more, and neither gate ever turns on.
"""

from micropython import const

from . import deadtime
from .registers import CCER, CCMR1, CCMR2, CR2
from .tim1 import SHORTEST_LEAD_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...wave import Wave

    Period = list[int]  # PSC, ARR, RCR and the four compares

REPEATS = const(2)  # places in a period
COMPARES = const(3)
NEVER = const(0xFFFF)  # a compare past the end
WHOLE_TICKS = const(16)  # over the shortest pulse of every driver
MIN_DEAD_TICKS = const(3)  # over either part of `idle`
_IDLE_TICKS = const(3)
_MOST_COUNTS = const(65_528)  # under the timer's range, so that a compare can lie past the end

# A channel's byte of CCMR, with the compare preloaded. The G4's fourth mode bit lies 16 bits up.
ON_UNTIL_COMPARE = const(0x68)
ON_FROM_COMPARE = const(0x78)
ON_FROM_COMPARE_UNTIL_PARTNERS = const(0x10058)
# Its four bits of CCER
MAIN = const(1)
COMPLEMENT = const(4)
_INVERTED = const(2)


def step_ticks(period_ticks: int) -> int:
    """A power of two, so that a period rounded to it needs the same step or one that divides it."""
    step = 1
    while period_ticks > _MOST_COUNTS * step:
        step *= 2
    return step


def ticks_of(period: "Period") -> int:
    """With its repeats."""
    return (period[0] + 1) * (period[1] + 1) * (period[REPEATS] + 1)


class Layout:
    """`gates`, `inhibit` and `trigger` are channels, from 0."""

    def __init__(self, drive: str, gates: "list[int]", inhibit: "int | None", trigger: "int | None") -> None:
        self.paired = drive == "complementary"
        self._alternating = drive == "push_pull"
        self.gates = gates[::2] if self.paired else gates
        self._inhibit, self.trigger = inhibit, trigger
        self.modes, self.enables = [ON_UNTIL_COMPARE] * 4, 0
        for gate in self.gates:
            self.enables |= (MAIN | COMPLEMENT * self.paired) << 4 * gate
            if self._alternating:
                self.modes[gate] = ON_FROM_COMPARE_UNTIL_PARTNERS
        if inhibit is not None:
            self.enables |= (MAIN | _INVERTED) << 4 * inhibit
        if trigger is not None:
            self.enables |= MAIN << 4 * trigger
            self.modes[trigger] = ON_FROM_COMPARE
        self.idle = self.period(_IDLE_TICKS, [1] * len(self.gates) * self.paired, live=False)

    def registers(self, modes: "list[int]", enables: int) -> "tuple[tuple[int, int], ...]":
        # High is the inhibit's idle level as well as its inactive one, so either break raises it at once.
        return (
            (CCMR1, modes[0] | modes[1] << 8),
            (CCMR2, modes[2] | modes[3] << 8),
            (CR2, 0 if self._inhibit is None else 0x100 << 2 * self._inhibit),
            (CCER, enables),
        )

    def period(self, ticks: int, shares: "list[int] | tuple[int, ...]", live: bool = True) -> "Period":
        """`shares` is how long each gate's reference is high."""
        step = step_ticks(ticks)
        counts, compares = (ticks + step - 1) // step, [0] * 4
        for index, share in enumerate(shares):
            gate = self.gates[index]
            if self._alternating:  # each pulse ends with its half of the period
                compares[gate ^ 1] = counts * (index + 1) // 2
                compares[gate] = compares[gate ^ 1] - share // step
            else:
                compares[gate] = share // step
        if self._inhibit is not None and live:
            compares[self._inhibit] = counts
        if self.trigger is not None:
            compares[self.trigger] = NEVER
        return [step - 1, counts - 1, 0] + compares

    def wave(self, wave: "Wave", least_dead: int = deadtime.LONGEST_TICKS) -> "tuple[Period, int]":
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
        return self.period(ticks, [split] * len(self.gates)), dead

    def opening(self, wave: "Wave", dead: int, precharge_ticks: int) -> "list[Period]":
        """What goes before the first period: the low sides on, if they are to be."""
        return [self.period(max(precharge_ticks + dead, SHORTEST_LEAD_TICKS), [])] if precharge_ticks else []

    def closing(self, wave: "Wave") -> "Period":
        """The last period of a burst."""
        return self.wave(wave)[0]

    def ending(self, period: "Period", dead: int) -> "Sequence[Period]":
        """What follows `period` at a stop, if more than `idle` must. It allocates nothing."""
        return ()

    def joint(self, old: "Wave", new: "Wave") -> "list[Period]":
        """What goes between two waves."""
        return []
