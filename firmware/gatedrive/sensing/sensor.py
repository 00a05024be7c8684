"""Turns a captured duty into a reading that is valid or says why not.

The host has compiled each sensor's curve, errors and limit into duties, in basis points (bp, 1/10000), and
`scale` converts those. `sample` and `restart` run with the heap locked, so they only compare raw
duties, which are as measured, before calibration.
"""

from ..ports import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from .scale import FULL_BP, bound_bp, corrected_bp, value_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import Reading, SensorLimit, SensorTable

    from ..ports import Capture

    Point = list[int]  # a calibration point: the duty measured, and the true one

_NO_DUTY = {
    STUCK_LOW: "stuck low: no edges; check its wire and the driver's supplies",
    STUCK_HIGH: "stuck high: no edges; check its wire",
    OFF_FREQUENCY: "off-frequency: not what the driver makes; check for noise or a wrong pin",
}
_DISABLED = "disabled: there is no signal until gd.arm()"
_SETTLING = "settling: the signal has only just started"


class Sensor:
    """One measured input: its newest raw duty, what is wrong with that, and whether it is past its limit."""

    def __init__(self, table: "SensorTable", capture: "Capture") -> None:
        self.table = table
        self.name = table["name"]
        self.limit = table["limit"]
        self.problem: str | None = _DISABLED
        self.raw_bp = STUCK_LOW
        self.capture, self._take = capture, capture.take
        self.source: Any = capture
        values = table["values_milli"]
        self.up = 1 if values[-1] > values[0] else -1  # which way the duty moves as the value rises
        self.sure_trip: float | None = None  # the true value by which the limit is sure to trip
        self._trip_bp: int | None = None  # the last raw duty that is within the limit
        self._open_bp, self._no_duty = table["open_bp"], _NO_DUTY
        # A good sample counts only if the one before it was good too. `_trusted` remembers that.
        self._trusted = self.past_limit = False
        self.use([])

    def use(self, points: "list[Point]") -> None:
        """Take `points` as the calibration, and turn the range and the limit into raw duties for the tick."""
        self.points = points
        lowest_bp, highest_bp = self.table["valid_bp"]
        self._lowest_bp, self._highest_bp = self._furthest(-1, lowest_bp), self._furthest(1, highest_bp)
        # A raw duty between these two is both valid and within the limit.
        self._least_bp, self._most_bp = max(self._lowest_bp, self._open_bp + 1), self._highest_bp
        limit = self.table["limit"]
        if limit:
            self._trip_bp, self.sure_trip = self._threshold(limit, self.up)
            self._narrow(self._trip_bp, self.up)

    def _threshold(self, limit: "SensorLimit", toward: int) -> "tuple[int, float | None]":
        """Return the last raw duty within a limit, and the true value by which the limit is sure to trip."""
        trip_bp = self._furthest(toward, limit["duty_bp"], limit["on_bound"])
        # Whatever value was typed, the limit trips no later than the host allows.
        trip_bp = toward * min(toward * trip_bp, toward * limit["latest_bp"])
        # Where a sensor is nearly blind, a slightly wrong point is worth tens of degrees, so none is trusted.
        points = [] if limit["blind"] else self.points
        return trip_bp, value_at(self.table, bound_bp(self.table, points, trip_bp, toward))

    def _furthest(self, toward: int, end_bp: int, by_bound: bool = False) -> int:
        """Return the highest (1) or the lowest (-1) raw duty whose value, or bound, is not past `end_bp`."""
        table, points = self.table, self.points
        within, past = (0, FULL_BP + 1) if toward > 0 else (FULL_BP, -1)
        while abs(past - within) > 1:
            middle = (within + past) // 2
            duty_bp = bound_bp(table, points, middle, toward) if by_bound else corrected_bp(points, middle)
            if (duty_bp - end_bp) * toward > 0:
                past = middle
            else:
                within = middle
        return within

    def _narrow(self, trip_bp: int, toward: int) -> None:
        """Have `sample` examine every raw duty that lies past `trip_bp`."""
        if toward > 0:
            self._most_bp = min(self._most_bp, trip_bp)
        else:
            self._least_bp = max(self._least_bp, trip_bp)

    def restart(self, enabled: bool) -> None:
        """Forget the reading, because the drivers have just been enabled or disabled."""
        self.problem, self.raw_bp, self._trusted = _SETTLING if enabled else _DISABLED, STUCK_LOW, False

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
            problem = self._no_duty[raw_bp]
        elif raw_bp <= self._open_bp:
            problem = "open: AIN is not connected, or is above its range"
        elif not self._lowest_bp <= raw_bp <= self._highest_bp:
            problem = "out of range: the sensor cannot give this voltage; check for a short"
        elif self._trusted:
            problem = None
        else:
            self._trusted = True  # Skip the first good sample: it may include part of the outage.
            return False
        self.problem, self.raw_bp, self._trusted = problem, raw_bp, problem is None
        return raw_bp >= 0 and self._is_past(raw_bp)

    def _is_past(self, raw_bp: int) -> bool:
        return self._trip_bp is not None and (raw_bp - self._trip_bp) * self.up > 0

    def read(self) -> "Reading":
        # These two are copied in one statement, because the next sample can cut in at any branch.
        problem, raw_bp = self.problem, self.raw_bp
        table, points = self.table, self.points
        duty_bp = corrected_bp(points, raw_bp)
        reading: Reading = {"valid": problem is None, "unit": table["unit"]}  # type: ignore[typeddict-item]
        reading["duty"] = reading["volts"] = reading["value"] = reading["low"] = reading["high"] = None
        if table["limit"]:
            reading["sure_trip"] = self.sure_trip
        if raw_bp >= 0 and table["measures"] == "duty":
            reading["duty"] = raw_bp / FULL_BP
        if raw_bp >= 0 and table["span_mv"]:
            reading["volts"] = (FULL_BP - duty_bp) * table["span_mv"] / (FULL_BP * 1000)
        if problem is not None:
            reading["reason"] = problem
            return reading
        reading["value"] = value_at(table, duty_bp)
        reading["low"] = value_at(table, bound_bp(table, points, raw_bp, -self.up))
        reading["high"] = value_at(table, bound_bp(table, points, raw_bp, self.up))
        return reading
