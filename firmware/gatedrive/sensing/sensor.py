"""Turns a captured input into a reading that is valid or says why not.

Duty is in basis points (bp, 1/10000). The host has compiled each sensor's curve, errors and limit into
that unit; a sensor of frequency has hertz in its place. A raw duty is as measured, before calibration.
`sample`, `restart` and `silent` run with the heap locked, so they only compare raw duties.
"""

from micropython import const

from ..ports import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import Reading, SensorTable

    from ..ports import Capture, DutyCapture, Port

    Point = list[int]  # a calibration point: the duty measured, and the true one

_FULL_BP = const(10_000)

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


def open_sensors(tables: "list[SensorTable]", port: "Port") -> "list[Sensor]":
    sensors, clock_hz = [], port.clock_mhz * 1_000_000
    for table in tables:
        if table["measures"] == "duty":
            shortest, longest = clock_hz // table["max_freq_hz"], clock_hz // table["min_freq_hz"] + 1
            capture = port.open_capture(table["pin"], shortest, longest)
            sensors.append(Sensor(table, capture, capture))
        else:  # A sensor of frequency shares the capture of the sensor before it.
            sensors.append(Sensor(table, capture.frequency(), capture))
    return sensors


def _on_line(line: "list[int]", duty_bp: int) -> int:
    """An error that is `line[0]` with AIN at 0 V, and grows by `line[1]` up to full scale."""
    return line[0] + line[1] * (_FULL_BP - duty_bp) // _FULL_BP


class Sensor:
    """One measured input: its newest raw duty, what is wrong with that, and whether it is past its limit."""

    def __init__(self, table: "SensorTable", capture: "Capture", source: "DutyCapture") -> None:
        self.table = table
        self.name = table["name"]
        self.limit = table["limit"]
        self.problem: str | None = _DISABLED
        self.points: list[Point] = []
        self.raw_bp = STUCK_LOW
        self.capture, self._take = capture, capture.take
        self.source = source  # the capture whose windows fill this sensor's black box
        self.hiccup_grace_ms = table.get("hiccup_grace_ms")
        values = table["values_milli"]
        self.up = 1 if values[-1] > values[0] else -1  # which way the duty moves as the value rises
        self.sure_trip: float | None = None  # the true value by which the limit is sure to trip
        self._open_bp = table["open_bp"]
        # A good sample counts only if the one before it was good too. `_trusted` remembers that.
        self._trusted = self.past_limit = False
        lowest_bp, highest_bp = table["valid_bp"]
        self.watch(lowest_bp, highest_bp, self.limit["latest_bp"] if self.limit else None)

    def watch(self, lowest_bp: int, highest_bp: int, trip_bp: "int | None") -> None:
        """Set the range of valid raw duties, and the last raw duty that is within the limit."""
        self._lowest_bp, self._highest_bp, self._trip_bp = lowest_bp, highest_bp, trip_bp
        if trip_bp is not None:
            if self.up > 0:
                highest_bp = min(highest_bp, trip_bp)
            else:
                lowest_bp = max(lowest_bp, trip_bp)
        # A raw duty between these two is both valid and within the limit.
        self._least_bp, self._most_bp = max(lowest_bp, self._open_bp + 1), highest_bp

    def restart(self, enabled: bool) -> None:
        """Forget the reading, because the drivers have just been enabled or disabled."""
        self.problem, self.raw_bp, self._trusted = _SETTLING if enabled else _DISABLED, STUCK_LOW, False

    def silent(self) -> bool:
        """True if the input has no edges. It is trusted again as soon as they begin."""
        return STUCK_HIGH <= self.raw_bp <= STUCK_LOW and not self._trusted

    def sample(self) -> bool:
        """Take a sample. Return True if the input was valid, still is, and is within its limit."""
        raw_bp = self._take()
        if self.problem is None and self._least_bp <= raw_bp <= self._most_bp:
            self.raw_bp, self.past_limit = raw_bp, False
            return True
        self.past_limit = self._examine(raw_bp)
        return False

    def _examine(self, raw_bp: int) -> bool:
        """Update `problem` for an unusual sample. Return True if it is past the limit, valid or not."""
        problem = self.problem
        if problem is _DISABLED:
            return False
        if problem is _SETTLING and not self._trusted:
            self._trusted = True  # Skip this sample: it may be from before the driver was enabled.
            return False
        if raw_bp < 0:
            problem = _NO_DUTY[raw_bp]
        elif raw_bp <= self._open_bp:
            problem = _OPEN
        elif not self._lowest_bp <= raw_bp <= self._highest_bp:
            problem = _OUT_OF_RANGE
        elif self._trusted:
            problem = None
        else:
            self._trusted = True  # Skip the first good sample: it may include part of the outage.
            return False
        self.problem, self.raw_bp, self._trusted = problem, raw_bp, problem is None
        return raw_bp >= 0 and self._trip_bp is not None and (raw_bp - self._trip_bp) * self.up > 0

    def read(self) -> "Reading":
        # These two are copied in one statement, because the next sample can cut in at any branch.
        problem, raw_bp = self.problem, self.raw_bp
        duty_bp = self.corrected(raw_bp)
        reading: Reading = {"valid": problem is None, "unit": self.table["unit"]}  # type: ignore[typeddict-item]
        reading["duty"] = reading["volts"] = reading["value"] = reading["low"] = reading["high"] = None
        if self.limit:
            reading["sure_trip"] = self.sure_trip
        if raw_bp >= 0 and self.table["measures"] == "duty":
            reading["duty"] = raw_bp / _FULL_BP
        if raw_bp >= 0 and self.table["span_mv"]:
            reading["volts"] = (_FULL_BP - duty_bp) * self.table["span_mv"] / (_FULL_BP * 1000)
        if problem is not None:
            is_out = not self.table["span_mv"]
            reading["reason"] = _IDLE if is_out and problem is _NO_DUTY[STUCK_LOW] else problem
            return reading
        reading["value"] = self.value(duty_bp)
        reading["low"] = self.value(self.bound_bp(raw_bp, -self.up, True))
        reading["high"] = self.value(self.bound_bp(raw_bp, self.up, True))
        return reading

    def corrected(self, raw_bp: int) -> int:
        """Apply the calibration: one point corrects the offset, and two correct the gain too."""
        if not self.points:
            return raw_bp
        (raw_0, true_0), (raw_1, true_1) = self.points[0], self.points[-1]
        if raw_0 == raw_1:
            return raw_bp - raw_0 + true_0
        return true_0 + (raw_bp - raw_0) * (true_1 - true_0) // (raw_1 - raw_0)

    def bound_bp(self, raw_bp: int, toward: int, calibrated: bool) -> int:
        """The furthest that the true duty can be, toward a higher (1) or a lower (-1) duty."""
        table = self.table
        if toward > 0 and raw_bp > table["floor_bp"]:
            return _FULL_BP + 1  # AIN may be under its range, where any lower voltage can read the same
        if not (calibrated and self.points):
            return raw_bp + toward * _on_line(table["errors_bp"][toward > 0], raw_bp)
        (raw_0, true_0), (raw_1, true_1) = self.points[0], self.points[-1]
        error_bp = _on_line(table["point_error_bp"], true_0)
        if raw_0 == raw_1:
            error_bp += abs(raw_bp - raw_0) * table["gain_error_bp"] // _FULL_BP
        else:  # each point's error counts by its weight in the line through the two
            second_bp = _on_line(table["point_error_bp"], true_1)
            error_bp = (error_bp * abs(raw_bp - raw_1) + second_bp * abs(raw_bp - raw_0)) // abs(
                raw_1 - raw_0
            )
        return self.corrected(raw_bp) + toward * error_bp

    def value(self, duty_bp: int) -> "float | None":
        """Convert a duty to the sensor's unit. Return None beyond the ends of the curve."""
        duties = self.table["duties_bp"]
        values = self.table["values_milli"]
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
