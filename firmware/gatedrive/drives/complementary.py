"""The two gates of a leg, with dead time made by the controller.

       |<------------------- period ------------------->|
       |<------- split ------->|                        |
    hi ______/~~~~~~ high ~~~~~\\_________________________
    lo \\_____________________________/~~~~~~ low ~~~~~~~\\
       | dead |                | dead |

The second gap may differ from the first. Or one side switches alone, and `duty` is then its own share.
"""

from .. import target
from ..planner import Planner
from ..wave import Wave
from .driver_gap import report_driver_gap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import PwmRequest

_SIDES = "high", "low"


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: "Any", side: str = "both") -> Wave:
        period, _ = self.period(freq_hz)
        self.check("duty", duty)
        frame, is_pair = Wave(period, (), self.report(period)), isinstance(deadtime_ns, list)
        if is_pair and not target.UNEVEN_LEGS:
            raise ValueError("deadtime_ns takes one number: this timer has one dead time for both edges")
        if target.UNEVEN_LEGS and is_pair and len(deadtime_ns) != 2:
            raise ValueError("deadtime_ns takes one number, or two: before the high side, and before the low")
        if target.UNEVEN_LEGS and side != "both":
            if side not in _SIDES:
                raise ValueError(f'side is "both", "high" or "low", not {repr(side)}')
            for gap_ns in deadtime_ns if is_pair else [deadtime_ns]:
                self.check("deadtime_ns", gap_ns)  # It is unused now, but is kept for a later call.
            frame.side, frame.achieved["side"] = _SIDES.index(side), side
            frame.dead_ticks = self.dead(freq_hz, self.limits["min_deadtime_ns"][0], period)
        elif target.UNEVEN_LEGS and is_pair:
            self._set_each_gap(frame, freq_hz, deadtime_ns)
        else:
            frame.dead_ticks = self.dead(freq_hz, deadtime_ns, period)
            frame.achieved["deadtime_ns"] = self.ns(frame.dead_ticks)
        if target.DRIVER_GAP_NS:
            report_driver_gap(frame.achieved)
        return Plan.with_duty(self, frame, duty, None)

    def _set_each_gap(self, frame: Wave, freq_hz: float, gaps_ns: "list[float]") -> None:
        high, low = [self.dead(freq_hz, ns, frame.period_ticks) for ns in gaps_ns]
        frame.dead_ticks, frame.low_dead_ticks, report = high, low, frame.achieved
        report["deadtime_high_ns"], report["deadtime_low_ns"] = self.ns(high), self.ns(low)
        report["deadtime_ns"] = self.ns(min(high, low))

    def with_duty(self, like: Wave, duty: float, request: "PwmRequest | None") -> Wave:
        """Return `like` with another duty. This is a control loop's path, so it makes few calls."""
        period, dead, timebase, shortest = like.period_ticks, like.dead_ticks, self.timebase, self.shortest
        split = self.share(duty, period, timebase.step_ticks(period))
        high, low, own_low_dead, side = split, period - split, like.low_dead_ticks, like.side
        if target.UNEVEN_LEGS and side is not None:
            if low < dead + shortest:  # A lone switch that stayed on would short its inductor's supply.
                least_ns = self.ns(dead + shortest)
                raise ValueError(f"duty={duty} leaves under {least_ns} ns off, the least for one side alone")
            high, low = (0, split) if side else (split, 0)
        else:
            if high and low:  # A held gate has no edge to need dead time.
                low_dead = own_low_dead or dead
                high = high - dead if high - dead >= shortest else 0
                low = low - low_dead if low - low_dead >= shortest else 0
            if not low:
                self.refuse_if_capped(duty)  # A bootstrap charges only while the low side is on.
        achieved, clock_mhz = like.achieved.copy(), timebase.clock_mhz
        achieved["high_ns"], achieved["low_ns"] = high * 1000 / clock_mhz, low * 1000 / clock_mhz
        wave = Wave(period, (high, low), achieved, dead, split)
        wave.duty = achieved["duty"] = split / period
        if target.UNEVEN_LEGS and (own_low_dead or side is not None):
            wave.low_dead_ticks, wave.side = own_low_dead, side
        return wave

    def nudge(self, on_ns: int) -> Wave:
        dead = self.timebase.round_dead_ticks(self.ticks(self.limits["min_deadtime_ns"][0]))
        on = self.ticks(on_ns)
        return Wave(2 * (dead + on), (on, on), {}, dead, dead + on)
