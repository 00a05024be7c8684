"""Turns a measured duty into a value and its bounds, by the same arithmetic as the firmware's `sensing`."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, cast

from ..contract import SensorScale
from .curve import FULL_BP


class Scale:
    """`table` is a sensor's entry in the device's table, and `points` its calibration."""

    def __init__(self, table: SensorScale, points: Sequence[Sequence[int]] = ()) -> None:
        self._table = table if "errors_bp" in table else _with_fixed_errors(table)
        self._points = points
        self.floor_bp: int = self._table["floor_bp"]
        values = table["values_milli"]
        self.up = 1 if values[-1] > values[0] else -1  # which way the duty moves as the value rises

    def corrected(self, raw_bp: int) -> int:
        """Apply the calibration: one point corrects the offset, and two correct the gain too."""
        if not self._points:
            return raw_bp
        (raw_0, true_0), (raw_1, true_1) = self._points[0], self._points[-1]
        if raw_0 == raw_1:
            return raw_bp - raw_0 + true_0
        return true_0 + (raw_bp - raw_0) * (true_1 - true_0) // (raw_1 - raw_0)

    def value(self, duty_bp: int) -> float | None:
        """Convert a duty to the sensor's unit. Return None beyond the ends of the curve."""
        duties, values = self._table["duties_bp"], self._table["values_milli"]
        if not duties[0] <= duty_bp <= duties[-1]:
            return None
        right = min(bisect_right(duties, duty_bp), len(duties) - 1)
        share = (duty_bp - duties[right - 1]) / (duties[right] - duties[right - 1])
        return float(round(values[right - 1] + share * (values[right] - values[right - 1])) / 1000)

    def low(self, raw_bp: int) -> float | None:
        return self.value(self.bound_bp(raw_bp, -self.up))

    def high(self, raw_bp: int) -> float | None:
        return self.value(self.bound_bp(raw_bp, self.up))

    def bound_bp(self, raw_bp: int, toward: int) -> int:
        """Return the furthest that the true duty can be, toward a higher (1) or a lower (-1) duty."""
        table = self._table
        if toward > 0 and raw_bp > self.floor_bp:
            return FULL_BP + 1
        if not self._points:
            return raw_bp + toward * _on_line(table["errors_bp"][toward > 0], raw_bp)
        (raw_0, true_0), (raw_1, true_1) = self._points[0], self._points[-1]
        error_0, error_1 = (_on_line(table["point_error_bp"], true_bp) for true_bp in (true_0, true_1))
        if raw_0 == raw_1:
            error_bp: int = error_0 + abs(raw_bp - raw_0) * table["gain_error_bp"] // FULL_BP
        else:
            error_bp = (error_0 * abs(raw_bp - raw_1) + error_1 * abs(raw_bp - raw_0)) // abs(raw_1 - raw_0)
        return self.corrected(raw_bp) + toward * error_bp


def _on_line(line: Sequence[int], duty_bp: int) -> int:
    """Evaluate one of the error lines that `accuracy` describes."""
    return line[0] + line[1] * (FULL_BP - duty_bp) // FULL_BP


def _with_fixed_errors(table: Mapping[str, Any]) -> SensorScale:
    """Upgrade the table of a board that still runs the first release, which has one error for every duty."""
    errors = {
        "errors_bp": [[table["error_bp"], 0]] * 2,
        "point_error_bp": [table.get("calibrated_error_bp", 0), 0],
        "gain_error_bp": 0,
        "floor_bp": table["duties_bp"][-1],
    }
    return cast(SensorScale, {**table, **errors})
