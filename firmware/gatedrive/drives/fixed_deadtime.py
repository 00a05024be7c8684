"""A leg behind one PWM pin, whose driver takes its dead time from a resistor (UCC20225 7.9, 9.4.2)."""

from ..planner import Planner, check
from ..wave import Wave


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: "float | None") -> Wave:
        resistor = self.board["deadtime"]
        least_ns, dead_ns, most_ns = resistor["ns"]
        if deadtime_ns is not None:
            check("deadtime_ns", deadtime_ns, self.limits["min_deadtime_ns"], resistor["max_ns"])
            if abs(deadtime_ns - dead_ns) >= 1:
                raise ValueError(
                    f"the DT resistor sets the dead time, at {dead_ns} ns; for deadtime_ns={deadtime_ns}, "
                    f"fit {round(deadtime_ns * resistor['ohms_per_ns'])} ohm and change driver.dt_ohms"
                )
        period, step = self.period(freq_hz)
        split, least_share = self.share(duty, period, step), self.ticks(most_ns) + self.shortest
        if 2 * least_share > period:
            raise ValueError(f"freq_hz={freq_hz} leaves no room for two dead times of up to {most_ns} ns")
        # A shorter share is dropped, since the driver's longest dead time would leave only a runt of it.
        if split < least_share:
            split = 0
        elif period - split < least_share:
            self.refuse_if_capped(duty)
            split = period
        high_ns, low_ns = [
            self.ns(share) - (dead_ns if 0 < share < period else 0) for share in (split, period - split)
        ]
        achieved = self.report(period, high_ns=high_ns, low_ns=low_ns)
        achieved.update({"deadtime_ns": dead_ns, "deadtime_min_ns": least_ns, "deadtime_max_ns": most_ns})
        wave = Wave(period, (split,), achieved)
        wave.duty = achieved["duty"] = split / period
        return wave
