"""Two complementary legs with the same wave, leg b behind leg a by `phase_deg`."""

from ..wave import Wave
from . import complementary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import PwmRequest


class Plan(complementary.Plan):
    def pwm(self, freq_hz: float, duty: float, deadtime_ns: "Any", phase_deg: float = 0) -> Wave:  # type: ignore[override]
        wave = super().pwm(freq_hz, duty, deadtime_ns)
        self.check("phase_deg", phase_deg)
        period = wave.period_ticks
        step = self.timebase.step_ticks(period)
        lag = min(round(phase_deg * period / (360 * step)), period // (2 * step)) * step
        wave.achieved["phase_deg"] = 360 * lag / period
        return self._lagging(wave, lag, duty)

    def with_duty(self, like: Wave, duty: float, request: "PwmRequest | None") -> Wave:
        return self._lagging(super().with_duty(like, duty, request), like.lag_ticks, duty)

    def _lagging(self, wave: Wave, lag: int, duty: float) -> Wave:
        wave.lag_ticks, reach = lag, self.limits.get("max_duty_and_phase")
        if reach and lag + wave.split_ticks > wave.period_ticks:
            asked = f"duty={duty} + phase_deg={wave.achieved['phase_deg']:.1f} / 360"
            raise ValueError(f"{asked} is over the limit of {reach[0]} ({reach[1]})")
        return wave
