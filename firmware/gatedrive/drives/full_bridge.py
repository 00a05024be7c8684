"""Two complementary legs with the same wave, leg b behind leg a by `phase_deg`."""

from ..planner import Wave
from . import complementary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..config import Table


class Plan(complementary.Plan):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: float, phase_deg: float = 0) -> Wave:
        wave = super().pwm(freq_hz, duty, deadtime_ns)
        self.check("phase_deg", phase_deg)
        period = wave.period_ticks
        step = self.timebase.step_ticks(period)
        wave.lag_ticks = min(round(phase_deg * period / (360 * step)), period // (2 * step)) * step
        wave.achieved["phase_deg"] = 360 * wave.lag_ticks / period
        return wave

    def with_duty(self, like: Wave, request: "Table") -> Wave:
        wave = super().with_duty(like, request)
        wave.lag_ticks = like.lag_ticks
        return wave
