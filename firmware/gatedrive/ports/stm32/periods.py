"""Lays a board's outputs on TIM1's channels, and turns waves into the periods that `tim1` plays.

A channel's reference (OCxREF) is its PWM signal before dead time is added. A gate's share is how long that
reference is high in a period.

Between waves the timer plays `idle`, in which every output is off. A complementary pair has no such state,
but the dead-time generator drops any pulse that is shorter than the dead time. So in `idle` the reference
is high for 1 tick and low for 2, and neither gate ever turns on.
"""

from micropython import const

from ...target import PUSH_PULL, UNEVEN_LEGS
from . import deadtime
from .registers import CCER, CCMR1, CCMR2, CR2
from .tim1 import SHORTEST_LEAD_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...wave import Wave

    Period = list[int]  # The values of PSC, ARR, RCR and the four compare registers.

REPEATS = const(2)  # The index of RCR in a period.
COMPARES = const(3)  # The index of the first compare.
NEVER = const(0xFFFF)  # The counter never reaches this compare.
WHOLE_PULSE_TICKS = const(16)  # A pulse this long is no runt for any supported driver.
MIN_DEAD_TICKS = const(3)  # This is longer than either part of `idle`, so it drops both.
_IDLE_TICKS = const(3)
_MOST_COUNTS = const(65_528)  # The longest period stays under the 16-bit range, to leave room for NEVER.

# Output modes, as a channel's byte of CCMR with its compare preloaded. The last is the G4's combined mode,
# whose fourth mode bit lies 16 bits up. A channel's partner is the other of its pair: 1 and 2, or 3 and 4.
ON_UNTIL_COMPARE = const(0x68)
ON_FROM_COMPARE = const(0x78)
ON_FROM_COMPARE_UNTIL_PARTNERS = const(0x10058)
# A channel's bits of CCER, which enable its two outputs. The bit after each inverts that output.
MAIN = const(1)
COMPLEMENT = const(4)


def step_ticks(period_ticks: int) -> int:
    """Return the prescaler that fits the period into the counter.

    It is a power of two, so a period that is rounded to it needs the same prescaler or one that divides it.
    """
    step = 1
    while period_ticks > _MOST_COUNTS * step:
        step *= 2
    return step


def ticks_of(period: "Period") -> int:
    """Return how long the period plays, its repeats included."""
    return (period[0] + 1) * (period[1] + 1) * (period[REPEATS] + 1)


def split_and_gaps(wave: "Wave", may_lengthen: bool) -> "tuple[int, int, int]":
    """Return the split, and the gaps before the high and the low side, of a wave with a gap for each edge.

    TIM1 drops a pulse only if its share is under the gap before it. So that gap, which no pin shows, is
    lengthened. If it may not be, the share is shortened.
    """
    ticks, split, gaps = wave.period_ticks, wave.split_ticks, [wave.dead_ticks, wave.low_dead_ticks]
    if 0 < split < ticks and 0 in wave.on_ticks:
        dropped, step = wave.on_ticks.index(0), step_ticks(ticks)
        longest = deadtime.LONGEST_TICKS if may_lengthen else gaps[dropped]
        share = min(ticks - split if dropped else split, longest - 1) // step * step or step
        gaps[dropped] = deadtime.encode(max(gaps[dropped], share + may_lengthen))[1]
        split = ticks - share if dropped else share
    return split, gaps[0], gaps[1]


class Layout:
    """Says which channel of TIM1 drives what. `gates`, `inhibit` and `trigger` are channels, from 0."""

    high_when_off = 0  # The outputs that are inverted, with a bit for each of CH1, CH1N, CH2 and so on.

    def __init__(self, drive: str, gates: "list[int]", inhibit: "int | None", trigger: "int | None") -> None:
        self.paired = drive == "complementary"
        self.gates = gates[::2] if self.paired else gates
        self._inhibit, self.trigger = inhibit, trigger
        self.modes, self.enables = [ON_UNTIL_COMPARE] * 4, 0
        for gate in self.gates:
            self.enables |= (MAIN | COMPLEMENT * self.paired) << 4 * gate
            if PUSH_PULL:
                self.modes[gate] = ON_FROM_COMPARE_UNTIL_PARTNERS
        if inhibit is not None:
            self.enables |= MAIN << 4 * inhibit
        if trigger is not None:
            self.enables |= MAIN << 4 * trigger
            self.modes[trigger] = ON_FROM_COMPARE
        self.idle = self.period(_IDLE_TICKS, [1] * len(self.gates) * self.paired, live=False)

    def registers(self, modes: "list[int]", enables: int) -> "tuple[tuple[int, int], ...]":
        """Return the offset and value of each register that sets the channels up."""
        # A break takes an output first to its inactive level, which CCER sets, and then to its idle
        # level, which CR2 sets. Both are the level at which it is off.
        for output in range(7):
            enables |= (self.high_when_off >> output & 1) << 2 * output + 1
        return (
            (CCMR1, modes[0] | modes[1] << 8),
            (CCMR2, modes[2] | modes[3] << 8),
            (CR2, self.high_when_off << 8),
            (CCER, enables),
        )

    def period(self, ticks: int, shares: "list[int] | tuple[int, ...]", live: bool = True) -> "Period":
        """Return a period in which each gate has its share. Unless `live`, the inhibit stays asserted."""
        step = step_ticks(ticks)
        counts, compares = (ticks + step - 1) // step, [0] * 4
        for index, share in enumerate(shares):
            gate = self.gates[index]
            if PUSH_PULL:  # Each pulse ends where its half of the period does.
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
        """Return the wave's period, and its dead time: that before the low side, if the two differ.

        A dropped pulse stays dropped even while the dead time is as short as `least_dead`.
        """
        ticks, split, dead = wave.period_ticks, wave.split_ticks, wave.dead_ticks
        if not self.paired:
            return self.period(ticks, wave.on_ticks), 0
        if UNEVEN_LEGS and wave.low_dead_ticks:
            split, _, dead = split_and_gaps(wave, least_dead == deadtime.LONGEST_TICKS)
        elif 0 < split < ticks and 0 in wave.on_ticks:
            # The planner dropped a pulse, but the timer drops one only if its share is under the dead
            # time. So lengthen the dead time and shorten that share alike, which leaves the other
            # gate's on-time as it was.
            step, off = step_ticks(ticks), ticks - max(wave.on_ticks)
            dead = deadtime.encode(max(dead, off // 2 + 1))[1]
            share = min(off - dead, least_dead - 1) // step * step or step
            split = ticks - share if wave.on_ticks[0] else share
        return self.period(ticks, [split] * len(self.gates)), dead

    def start_periods(self, wave: "Wave", dead: int, precharge_ticks: int) -> "list[Period]":
        """Return the periods that go before a wave's first: the precharge, if there is one."""
        return [self.period(max(precharge_ticks + dead, SHORTEST_LEAD_TICKS), [])] if precharge_ticks else []

    def last_burst_period(self, wave: "Wave") -> "Period":
        """Return the period with which a burst of this wave ends."""
        return self.wave(wave)[0]

    # Only a full bridge needs these two, so they are called only if `SHIFTS_PHASE`.

    def stop_periods(self, period: "Period", dead: int) -> "Sequence[Period]":
        """Return the periods that follow `period` at a stop, or () if `idle` can. Allocates nothing."""
        return ()

    def transition(self, old: "Wave", new: "Wave") -> "list[Period]":
        """Return the periods that go between two waves."""
        return []
