"""Turns a captured input into a reading that is valid or says why not.

Duty is in basis points (bp, 1/10000), so that `sample` allocates nothing. The host has compiled
each sensor's curve and limit into that unit. A sensor of frequency has hertz in its place.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .ports import Capture, DutyCapture, Port

    Point = list[int]  # a calibration point: the duty measured, and the true one

_FULL_BP = const(10_000)

# What a capture returns in place of a duty
STUCK_LOW = const(-1)
STUCK_HIGH = const(-2)
OFF_FREQUENCY = const(-3)
_NO_DUTY = {
    STUCK_LOW: "stuck low: no edges; check its wire and the driver's supplies",
    STUCK_HIGH: "stuck high: no edges; check its wire",
    OFF_FREQUENCY: "off-frequency: not what the driver makes; check for noise or a wrong pin",
}
_DISABLED = "disabled: there is no signal until gd.arm()"
_IDLE = "idle: OUT has no edges, which is normal until gd.pwm()"
_SETTLING = "settling: the signal has only just started"
_OPEN = "open: AIN is not connected, or is above its range"
_OUT_OF_RANGE = "out of range: AIN is outside what this sensor can give; check for a short"


def open_sensors(tables: "list[Table]", port: "Port") -> "list[Sensor]":
    sensors, clock_hz = [], port.clock_mhz * 1_000_000
    for table in tables:
        if table["measures"] == "duty":
            shortest, longest = clock_hz // table["max_freq_hz"], clock_hz // table["min_freq_hz"] + 1
            capture = port.open_capture(table["pin"], shortest, longest)
            sensors.append(Sensor(table, capture, capture))
        else:  # the frequency of the one before
            sensors.append(Sensor(table, capture.frequency(), capture))
    return sensors


class Sensor:
    def __init__(self, table: "Table", capture: "Capture", source: "DutyCapture") -> None:
        self.table = table
        self.name: str = table["name"]
        self.limit: Table | None = table["limit"]
        self.problem: str | None = _DISABLED
        self.points: list[Point] = []
        self.raw_bp = STUCK_LOW
        self.capture, self._take = capture, capture.take
        self.source = source  # of the black box's windows
        self.hiccup_grace_ms: int | None = table.get("hiccup_grace_ms")
        self._valid_bp: list[int] = table["valid_bp"]
        self._allowed_bp: list[int] = self.limit["allowed_bp"] if self.limit else self._valid_bp
        self._open_bp: int = table["open_bp"]
        self._least_bp = max(self._valid_bp[0], self._allowed_bp[0])
        self._most_bp = min(self._valid_bp[1], self._allowed_bp[1])
        self._trusted = self.past_limit = False

    def restart(self, enabled: bool) -> None:
        self.problem, self.raw_bp, self._trusted = _SETTLING if enabled else _DISABLED, STUCK_LOW, False

    def silent(self) -> bool:
        return self.raw_bp in (STUCK_LOW, STUCK_HIGH) and not self._trusted  # else edges have just begun

    def sample(self) -> bool:
        """Takes a sample. True if it is plain that nothing is wrong, which is the quick way through."""
        raw_bp = self._take()
        duty_bp = self.corrected(raw_bp) if self.points else raw_bp
        if self.problem is None and raw_bp > self._open_bp and self._least_bp <= duty_bp <= self._most_bp:
            self.raw_bp = raw_bp
            return True
        self.past_limit = self._examine(raw_bp, duty_bp)
        return False

    def _examine(self, raw_bp: int, duty_bp: int) -> bool:
        """True if the input is past the limit, even when that is out of its range."""
        problem = self.problem
        if problem is _DISABLED:
            return False
        if problem is _SETTLING and not self._trusted:
            self._trusted = True  # this sample may be from before the driver was enabled
            return False
        lowest, highest = self._valid_bp
        if raw_bp < 0:
            problem = _NO_DUTY[raw_bp]
        elif raw_bp <= self._open_bp:
            problem = _OPEN
        elif not lowest <= duty_bp <= highest:
            problem = _OUT_OF_RANGE
        elif self._trusted:
            problem = None
        else:
            self._trusted = True  # the first good sample may hold the end of the bad spell
            return False
        self.problem, self.raw_bp, self._trusted = problem, raw_bp, problem is None
        lowest, highest = self._allowed_bp
        return raw_bp >= 0 and not lowest <= duty_bp <= highest

    def read(self) -> "Table":
        # Copied together: the next sample can cut in at any branch.
        problem, raw_bp = self.problem, self.raw_bp
        duty_bp = self.corrected(raw_bp) if self.points else raw_bp
        reading: Table = {"valid": problem is None, "unit": self.table["unit"]}
        reading.update(duty=None, volts=None, value=None, low=None, high=None)
        if raw_bp >= 0 and self.table["measures"] == "duty":
            reading["duty"] = raw_bp / _FULL_BP
        if raw_bp >= 0 and self.table["span_mv"]:
            reading["volts"] = (_FULL_BP - duty_bp) * self.table["span_mv"] / (_FULL_BP * 1000)
        if problem is not None:
            is_out = not self.table["span_mv"]
            reading["reason"] = _IDLE if is_out and problem is _NO_DUTY[STUCK_LOW] else problem
            return reading
        values = self.table["values_milli"]
        error_bp = self.table["calibrated_error_bp" if self.points else "error_bp"]
        toward_high_bp = error_bp if values[-1] > values[0] else -error_bp
        reading["value"] = self.value(duty_bp)
        reading["low"] = self.value(duty_bp - toward_high_bp)
        reading["high"] = self.value(duty_bp + toward_high_bp)
        return reading

    def corrected(self, raw_bp: int) -> int:
        (raw_0, true_0), (raw_1, true_1) = self.points[0], self.points[-1]
        if raw_0 == raw_1:
            return raw_bp - raw_0 + true_0
        return true_0 + (raw_bp - raw_0) * (true_1 - true_0) // (raw_1 - raw_0)

    def value(self, duty_bp: int) -> "float | None":
        """None beyond the ends of the curve, where a bound does not exist."""
        duties: list[int] = self.table["duties_bp"]
        values: list[int] = self.table["values_milli"]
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
