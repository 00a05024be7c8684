"""Two channels in turn, with equal on-times, so that the transformer's flux does not walk.

       |<------ half ------->|<------ half ------->|
    a  ______/~~~~~ on ~~~~~~\\______________________
    b  \\___________________________/~~~~~ on ~~~~~~\\

`duty` is each channel's share of the period before dead time, so it is at most 0.5.
"""

from ..planner import Planner
from ..wave import Wave


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float) -> Wave:
        period, step = self.period(freq_hz, parts=2)
        self.check("duty", duty)
        dead = (self.dead(freq_hz, deadtime_ns, period) + step - 1) // step * step
        share = round(duty * period / step) * step
        on = share - dead if share - dead >= self.shortest else 0
        wave = Wave(period, (on, on), self.report(period, deadtime_ns=self.ns(dead), on_ns=self.ns(on)), dead)
        wave.duty = wave.achieved["duty"] = share / period
        return wave
