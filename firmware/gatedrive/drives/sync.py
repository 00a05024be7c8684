"""Pulses that synchronise an analogue PWM controller, which makes its own duty (UCC280x 7.3.6)."""

from ..planner import Planner
from ..wave import Wave


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: None, deadtime_ns: None) -> Wave:
        period, step = self.period(freq_hz)
        on = (self.shortest + step - 1) // step * step
        achieved = self.report(period, mode="sync", on_ns=self.ns(on))
        achieved["out_freq_hz"] = achieved["freq_hz"] / self.board["out_divider"]
        return Wave(period, (on,), achieved)
