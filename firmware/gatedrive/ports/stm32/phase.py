"""The full bridge's layout. Leg b's reference is high from its own compare until its partner channel's.

           |<----------- period ----------->|
    leg a  /~~~~~ split ~~~~~\\______________/
    leg b  _____/~~~~~ split ~~~~~\\__________
           |lag |

Leg b's low pulse lies across two periods, so a start or a change has to take care to keep it whole.
A stop cuts it short, because both legs stop together and waiting for it would stretch a pulse of leg a.
"""

from .periods import COMPARES, ON_FROM_COMPARE_UNTIL_PARTNERS, WHOLE_PULSE_TICKS, Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...wave import Wave
    from .periods import Period


class Shifted(Layout):
    def __init__(self, drive: str, gates: "list[int]", inhibit: "int | None", trigger: "int | None") -> None:
        super().__init__(drive, gates, inhibit, trigger)
        self.modes[self.gates[1]] = ON_FROM_COMPARE_UNTIL_PARTNERS
        self._stop_periods = self.idle[:], self.idle

    def period(self, ticks: int, shares: "list[int] | tuple[int, ...]", live: bool = True) -> "Period":
        return self._shifted(ticks, shares[0], 0, shares[1]) if shares else super().period(ticks, shares)

    def wave(self, wave: "Wave", *least_dead: int) -> "tuple[Period, int]":
        period, dead = super().wave(wave, *least_dead)
        ticks, split = wave.period_ticks, period[COMPARES + self.gates[0]] * (period[0] + 1)
        lag = min(wave.lag_ticks, ticks - split)
        return self._shifted(ticks, split, lag, lag + split), dead

    def start_periods(self, wave: "Wave", dead: int, precharge_ticks: int) -> "list[Period]":
        """With a lag, begin with both low sides on, which puts no voltage across the load."""
        lead_ticks = wave.period_ticks // 2 if wave.lag_ticks else 0
        return super().start_periods(wave, dead, max(precharge_ticks, lead_ticks))

    def last_burst_period(self, wave: "Wave") -> "Period":
        """Lengthen the period by the lag: leg a keeps its low side on while leg b finishes."""
        ticks, split, lag, _ = self._shape(wave)
        return self._shifted(ticks + lag * bool(wave.on_ticks[1]), split, lag, lag + split)

    def stop_periods(self, period: "Period", dead: int) -> "Sequence[Period]":
        """If the stop would cut leg b's low pulse to a runt, add a period in which it begins earlier."""
        last, b_falls = self._stop_periods[0], COMPARES + (self.gates[1] ^ 1)
        for index in range(len(period)):
            last[index] = period[index]
        last[b_falls] -= _counts_early(period, period[COMPARES + self.gates[1]], period[b_falls], dead)
        return self._stop_periods if last[b_falls] != period[b_falls] else ()

    def transition(self, old: "Wave", new: "Wave") -> "list[Period]":
        """Change the lag in one period, by delaying the leg that must fall back. No pulse is shortened."""
        old_ticks, old_split, old_lag, old_dead = self._shape(old)
        ticks, split, lag, dead = self._shape(new)
        if old_lag and old_lag + old_split == old_ticks:  # Leg b's low pulse is all in the new period.
            old_lag = max(0, old_lag + dead - old_dead)  # Keep its length under the new dead time.
        if lag == old_lag:
            return []
        # The extra time is shared between the high and the low pulse, but a dropped pulse gets none.
        more, (high, low) = abs(lag - old_lag), new.on_ticks
        more_high = 0 if not high else more * split // ticks if low else more
        if lag < old_lag:
            return [self._shifted(ticks + more, split + more_high, old_lag, old_lag + split)]
        return [self._shifted(ticks, split, old_lag, old_lag + split + more_high)]

    def _shape(self, wave: "Wave") -> "tuple[int, int, int, int]":
        """Return the wave's period, split, lag and dead time in ticks, as TIM1 plays them."""
        period, dead = self.wave(wave)
        split, lag = (period[COMPARES + gate] * (period[0] + 1) for gate in self.gates)
        return wave.period_ticks, split, lag, dead

    def _shifted(self, ticks: int, split: int, b_rises: int, b_falls: int) -> "Period":
        """Return a period in which leg a is high until `split`, and leg b between the two given times."""
        period = super().period(ticks, (split, b_rises))
        period[COMPARES + (self.gates[1] ^ 1)] = b_falls // (period[0] + 1)
        return period


def _counts_early(period: "Period", b_rises: int, b_falls: int, dead: int) -> int:
    """Return by how many counts leg b must fall sooner in the last period before a stop."""
    if b_falls > period[1]:  # `idle` begins high, which would add a tick to leg b's high pulse.
        return min(b_rises, 1)
    step = period[0] + 1
    left_ticks = (period[1] + 1 - b_falls) * step - dead
    is_runt = 0 < left_ticks < WHOLE_PULSE_TICKS
    return min(b_rises, -((left_ticks - WHOLE_PULSE_TICKS) // step)) if is_runt else 0
