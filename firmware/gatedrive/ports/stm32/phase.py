"""The full bridge. Leg b's reference is high from its own compare until that of the channel after it.

           |<----------- period ----------->|
    leg a  /~~~~~ split ~~~~~\\______________/
    leg b  _____/~~~~~ split ~~~~~\\__________
           |lag |

So b's low pulse lies across two periods, and a start or a change has to keep it whole. Both legs
stop together, so a stop cuts it short: the other choice would stretch a pulse of leg a.
"""

from .periods import COMPARES, ON_FROM_COMPARE_UNTIL_PARTNERS, WHOLE_TICKS, Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...wave import Wave
    from .periods import Period


class Shifted(Layout):
    def __init__(self, drive: str, gates: "list[int]", inhibit: "int | None", trigger: "int | None") -> None:
        super().__init__(drive, gates, inhibit, trigger)
        self.modes[self.gates[1]] = ON_FROM_COMPARE_UNTIL_PARTNERS
        self._ending = self.idle[:], self.idle

    def period(self, ticks: int, shares: "list[int] | tuple[int, ...]", live: bool = True) -> "Period":
        return self._shifted(ticks, shares[0], 0, shares[1]) if shares else super().period(ticks, shares)

    def wave(self, wave: "Wave", *least_dead: int) -> "tuple[Period, int]":
        period, dead = super().wave(wave, *least_dead)
        ticks, split = wave.period_ticks, period[COMPARES + self.gates[0]] * (period[0] + 1)
        lag = min(wave.lag_ticks, ticks - split)
        return self._shifted(ticks, split, lag, lag + split), dead

    def opening(self, wave: "Wave", dead: int, precharge_ticks: int) -> "list[Period]":
        """Both low sides go first, which puts no voltage across the load."""
        lead_ticks = wave.period_ticks // 2 if wave.lag_ticks else 0
        return super().opening(wave, dead, max(precharge_ticks, lead_ticks))

    def closing(self, wave: "Wave") -> "Period":
        """Leg a waits for b with its low side on."""
        ticks, split, lag, _ = self._shape(wave)
        return self._shifted(ticks + lag * bool(wave.on_ticks[1]), split, lag, lag + split)

    def ending(self, period: "Period", dead: int) -> "Sequence[Period]":
        """If what is left of b's low pulse would be a runt, it begins a little early."""
        last, b_falls = self._ending[0], COMPARES + (self.gates[1] ^ 1)
        for index in range(len(period)):
            last[index] = period[index]
        last[b_falls] -= _counts_early(period, period[COMPARES + self.gates[1]], period[b_falls], dead)
        return self._ending if last[b_falls] != period[b_falls] else ()

    def joint(self, old: "Wave", new: "Wave") -> "list[Period]":
        """The leg that must fall back takes longer over one period. No pulse is shortened."""
        old_ticks, old_split, owed, old_dead = self._shape(old)
        ticks, split, lag, dead = self._shape(new)
        if owed and owed + old_split == old_ticks:  # the new dead time is taken from what b is owed
            owed = max(0, owed + dead - old_dead)
        if lag == owed:
            return []
        # Only a pulse that is not dropped may grow.
        more, (high, low) = abs(lag - owed), new.on_ticks
        more_high = 0 if not high else more * split // ticks if low else more
        if lag < owed:
            return [self._shifted(ticks + more, split + more_high, owed, owed + split)]
        return [self._shifted(ticks, split, owed, owed + split + more_high)]

    def _shape(self, wave: "Wave") -> "tuple[int, int, int, int]":
        """Its period, split, lag and dead time, as they are played."""
        period, dead = self.wave(wave)
        split, lag = (period[COMPARES + gate] * (period[0] + 1) for gate in self.gates)
        return wave.period_ticks, split, lag, dead

    def _shifted(self, ticks: int, split: int, b_rises: int, b_falls: int) -> "Period":
        period = super().period(ticks, (split, b_rises))
        period[COMPARES + (self.gates[1] ^ 1)] = b_falls // (period[0] + 1)
        return period


def _counts_early(period: "Period", b_rises: int, b_falls: int, dead: int) -> int:
    """By how many counts leg b must fall sooner in the last period before a stop."""
    if b_falls > period[1]:  # `idle` begins high, which would add a tick to b's high pulse
        return min(b_rises, 1)
    step = period[0] + 1
    left_ticks = (period[1] + 1 - b_falls) * step - dead
    return min(b_rises, -((left_ticks - WHOLE_TICKS) // step)) if 0 < left_ticks < WHOLE_TICKS else 0
