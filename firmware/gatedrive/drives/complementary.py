"""The two gates of a leg, with dead time made by the controller.

       |<------------------- period ------------------->|
       |<------- split ------->|                        |
    hi ______/~~~~~~ high ~~~~~\\_________________________
    lo \\_____________________________/~~~~~~ low ~~~~~~~\\
       | dead |                | dead |
"""

from ..planner import Planner
from ..wave import Wave

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import PwmRequest


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float) -> Wave:
        period, _ = self.period(freq_hz)
        self.check("duty", duty)
        dead = self.dead(freq_hz, deadtime_ns, period)
        frame = Wave(period, (), self.report(period, deadtime_ns=self.ns(dead)), dead)
        return Plan.with_duty(self, frame, duty, None)

    def with_duty(self, like: Wave, duty: float, request: "PwmRequest | None") -> Wave:
        """Return `like` with another duty. This is a control loop's path, so it makes few calls."""
        period, dead, timebase, shortest = like.period_ticks, like.dead_ticks, self.timebase, self.shortest
        split = self.share(duty, period, timebase.step_ticks(period))
        high, low = split, period - split
        if high and low:  # a held gate has no edge to need dead time
            high = high - dead if high - dead >= shortest else 0
            low = low - dead if low - dead >= shortest else 0
        if not low:
            self.refuse_if_capped(duty)  # a bootstrap charges only while the low side is on
        achieved, clock_mhz = like.achieved.copy(), timebase.clock_mhz
        achieved["high_ns"], achieved["low_ns"] = high * 1000 / clock_mhz, low * 1000 / clock_mhz
        wave = Wave(period, (high, low), achieved, dead, split)
        wave.duty = achieved["duty"] = split / period
        return wave

    def nudge(self, on_ns: int) -> Wave:
        dead = self.timebase.round_dead_ticks(self.ticks(self.limits["min_deadtime_ns"][0]))
        on = self.ticks(on_ns)
        return Wave(2 * (dead + on), (on, on), {}, dead, dead + on)
