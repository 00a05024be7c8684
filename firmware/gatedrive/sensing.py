"""Turns captured APWM into a reading that is valid or says why not.

Duty is in basis points (bp, 1/10000), so that `sample` allocates nothing. The host has compiled
each sensor's curve and limit into that unit.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .ports import Capture

_FULL_BP = const(10_000)
_AVERAGED = const(4)
# One more than is averaged: the first sample after a gap may hold part of the gap.
SETTLING_SAMPLES = const(5)

DISABLED = "disabled: the driver holds APWM low until gd.arm()"
SETTLING = "settling: APWM has only just started"
_STUCK = (
    "stuck low: APWM is absent or far too slow; check its wire and the driver's supplies",
    "stuck high: APWM is absent or far too slow; check its wire",
)
_OFF_FREQUENCY = "off-frequency: not the driver's APWM; check for noise or a wrong pin"
_OPEN = "open: AIN is not connected, or is above its range"
_OUT_OF_RANGE = "out of range: AIN is outside what this sensor can give; check for a short"


class Sensor:
    def __init__(self, sensor: "Table", apwm: "Table", capture: "Capture", clock_mhz: int) -> None:
        self.name: str = sensor["name"]
        self.limit: Table | None = sensor["limit"]
        self._sensor = sensor
        self._apwm = apwm
        self._capture = capture
        self._min_period_ticks: int = clock_mhz * 1_000_000 // apwm["max_freq_hz"]
        self._max_period_ticks: int = clock_mhz * 1_000_000 // apwm["min_freq_hz"] + 1
        self._valid_bp: list[int] = sensor["valid_bp"]
        self._recent_bp = [0] * _AVERAGED
        self._slot = 0
        self._duty_bp = 0
        self._good_samples = 0
        self.problem: str | None = DISABLED

    def restart(self, why: str) -> None:
        self.problem = why
        self._good_samples = 0

    def sample(self) -> None:
        capture = self._capture
        complete = capture.take()
        if self.problem is DISABLED:
            return
        periods, total = capture.periods, capture.total_ticks
        if not periods * self._min_period_ticks <= total <= periods * self._max_period_ticks:
            return self.restart(_OFF_FREQUENCY)
        if not complete:
            return self.restart(_STUCK[capture.level()])
        duty_bp = (capture.high_ticks * _FULL_BP + total // 2) // total
        if not self._valid_bp[0] <= duty_bp <= self._valid_bp[1]:
            self._duty_bp = duty_bp
            return self.restart(_OPEN if duty_bp <= self._apwm["open_bp"] else _OUT_OF_RANGE)
        self._slot = (self._slot + 1) % _AVERAGED
        self._recent_bp[self._slot] = duty_bp
        if self._good_samples < SETTLING_SAMPLES - 1:
            self._good_samples += 1
        else:
            self._duty_bp = (sum(self._recent_bp) + _AVERAGED // 2) // _AVERAGED
            self.problem = None

    def _has_duty(self) -> bool:
        return self.problem is None or self.problem is _OPEN or self.problem is _OUT_OF_RANGE

    def past_limit(self) -> bool:
        """Also true when the input has left its range on the limit's side."""
        if self.limit is None or self.limit["min_bp"] <= self._duty_bp <= self.limit["max_bp"]:
            return False
        return self._has_duty()

    def read(self) -> "Table":
        # Copied together: the next sample can cut in at any branch.
        problem, duty_bp, has_duty = self.problem, self._duty_bp, self._has_duty()
        reading: Table = {"valid": problem is None, "unit": self._sensor["unit"]}
        reading.update(duty=None, volts=None, value=None, low=None, high=None)
        if has_duty:
            reading["duty"] = duty_bp / _FULL_BP
            reading["volts"] = (_FULL_BP - duty_bp) * self._apwm["span_mv"] / (_FULL_BP * 1000)
        if problem is not None:
            reading["reason"] = problem
            return reading
        values = self._sensor["values_milli"]
        toward_high_bp = self._apwm["error_bp"] * (1 if values[-1] > values[0] else -1)
        reading["value"] = self._value(duty_bp)
        reading["low"] = self._value(duty_bp - toward_high_bp)
        reading["high"] = self._value(duty_bp + toward_high_bp)
        return reading

    def _value(self, duty_bp: int) -> "float | None":
        """None beyond the ends of the curve, where a bound does not exist."""
        duties: list[int] = self._sensor["duties_bp"]
        values: list[int] = self._sensor["values_milli"]
        left, right = 0, len(duties) - 1
        if not duties[left] <= duty_bp <= duties[right]:
            return None
        while right - left > 1:
            middle = (left + right) // 2
            if duties[middle] <= duty_bp:
                left = middle
            else:
                right = middle
        rise = (values[right] - values[left]) * (duty_bp - duties[left])
        return (values[left] + rise // (duties[right] - duties[left])) / 1000
