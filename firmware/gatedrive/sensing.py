"""Turns captured APWM into a reading that is valid or says why not.

Duty is in basis points (bp, 1/10000), so that `sample` allocates nothing. The host has compiled
each sensor's curve and limit into that unit.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .ports import Port

_FULL_BP = const(10_000)

# What a capture returns in place of a duty
STUCK_LOW = const(-1)
STUCK_HIGH = const(-2)
OFF_FREQUENCY = const(-3)
_NO_DUTY = {
    STUCK_LOW: "stuck low: no APWM; check its wire and the driver's supplies",
    STUCK_HIGH: "stuck high: no APWM; check its wire",
    OFF_FREQUENCY: "off-frequency: not the driver's APWM; check for noise or a wrong pin",
}
DISABLED = "disabled: the driver holds APWM low until gd.arm()"
SETTLING = "settling: APWM has only just started"
_OPEN = "open: AIN is not connected, or is above its range"
_OUT_OF_RANGE = "out of range: AIN is outside what this sensor can give; check for a short"


class Sensor:
    def __init__(self, sensor: "Table", apwm: "Table", port: "Port") -> None:
        self.name: str = sensor["name"]
        self.limit: Table | None = sensor["limit"]
        self.problem: str | None = DISABLED
        self._sensor = sensor
        self._apwm = apwm
        clock_hz = port.clock_mhz * 1_000_000
        shortest, longest = clock_hz // apwm["max_freq_hz"], clock_hz // apwm["min_freq_hz"] + 1
        self._take = port.capture(sensor["pin"], shortest, longest).take
        self._valid_bp: list[int] = sensor["valid_bp"]
        self._allowed_bp: list[int] = self.limit["allowed_bp"] if self.limit else [0, _FULL_BP]
        self._duty_bp = STUCK_LOW
        self._trusted = False

    def restart(self, why: str) -> None:
        self.problem, self._duty_bp, self._trusted = why, STUCK_LOW, False

    def sample(self) -> bool:
        """True if the input is past the limit, even when that is out of its range."""
        duty_bp = self._take()
        problem = self.problem
        if problem is DISABLED:
            return False
        if problem is SETTLING and not self._trusted:
            self._trusted = True  # this sample was taken before the driver was enabled
            return False
        lowest, highest = self._valid_bp
        if duty_bp < 0:
            problem = _NO_DUTY[duty_bp]
        elif not lowest <= duty_bp <= highest:
            problem = _OPEN if duty_bp <= self._apwm["open_bp"] else _OUT_OF_RANGE
        elif self._trusted:
            problem = None
        else:
            self._trusted = True  # the first good sample may hold the end of the bad spell
            return False
        self.problem, self._duty_bp, self._trusted = problem, duty_bp, problem is None
        lowest, highest = self._allowed_bp
        return duty_bp >= 0 and not lowest <= duty_bp <= highest

    def read(self) -> "Table":
        # Copied together: the next sample can cut in at any branch.
        problem, duty_bp = self.problem, self._duty_bp
        reading: Table = {"valid": problem is None, "unit": self._sensor["unit"]}
        reading.update(duty=None, volts=None, value=None, low=None, high=None)
        if duty_bp >= 0:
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
