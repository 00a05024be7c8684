"""Two channels in turn, with equal on-times, so that the transformer's flux does not walk.

       |<------ half ------->|<------ half ------->|
    a  ______/~~~~~ on ~~~~~~\\______________________
    b  \\___________________________/~~~~~ on ~~~~~~\\

`duty` is each channel's share of the period before dead time, so it is at most 0.5.
"""

from ..planner import Planner, Wave


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float) -> Wave:
        period, step = self.period(freq_hz, parts=2)
        self.check("duty", duty)
        dead = (self.dead(freq_hz, deadtime_ns, period) + step - 1) // step * step
        share = round(duty * period / step) * step
        on = share - dead if share - dead >= self.shortest else 0
        achieved = self.report(period, duty=share / period, deadtime_ns=self.ns(dead), on_ns=self.ns(on))
        return Wave(period, (on, on), achieved, dead)
