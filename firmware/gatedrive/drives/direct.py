"""One switch, or two independent channels. There is no dead time: each is on for duty x period."""

from ..planner import Planner
from ..wave import Wave

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Plan(Planner):
    def pwm(self, freq_hz: float, duty: "Any", deadtime_ns: None) -> Wave:
        gates = self.board["gates"]
        each = isinstance(duty, (tuple, list)) and len(gates) > 1
        if each and len(duty) != len(gates):
            raise ValueError(f"duty takes one number, or one for each of {', '.join(gates)}")
        period, step = self.period(freq_hz)
        on = [self.share(one, period, step) for one in (duty if each else [duty] * len(gates))]
        duties, widths_ns = [ticks / period for ticks in on], [self.ns(ticks) for ticks in on]
        wave = Wave(period, tuple(on), self.report(period, on_ns=widths_ns if each else widths_ns[0]))
        wave.duty, wave.achieved["duty"] = (tuple(duties), duties) if each else (duties[0], duties[0])
        return wave

    def nudge(self, on_ns: int) -> Wave:
        on = self.ticks(on_ns)
        return Wave(4 * on, (on,), {})
