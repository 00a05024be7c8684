"""The two gates of a leg, with dead time made by the controller.

       |<------------------- period ------------------->|
       |<------- split ------->|                        |
    hi ______/~~~~~~ high ~~~~~\\_________________________
    lo \\_____________________________/~~~~~~ low ~~~~~~~\\
       | dead |                | dead |
"""

from ..planner import Planner, Wave


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float) -> Wave:
        period, step = self.period(freq_hz)
        split = self.share(duty, period, step)
        wave = self._wave(period, split, self.dead(freq_hz, deadtime_ns, period))
        if not wave.on_ticks[1]:
            self.refuse_if_capped(duty)  # a bootstrap capacitor charges only while the low side is on
        return wave

    def nudge(self, on_ns: int) -> Wave:
        dead = self.timebase.round_dead_ticks(self.ticks(self.limits["min_deadtime_ns"][0]))
        half = dead + self.ticks(on_ns)
        return self._wave(2 * half, half, dead)

    def _wave(self, period: int, split: int, dead: int) -> Wave:
        # A held gate has no edge to need dead time.
        high, low = [
            share if share == period else share - dead if share - dead >= self.shortest else 0
            for share in (split, period - split)
        ]
        achieved = self.report(
            period, duty=split / period, deadtime_ns=self.ns(dead), high_ns=self.ns(high), low_ns=self.ns(low)
        )
        return Wave(period, (high, low), achieved, dead, split)
