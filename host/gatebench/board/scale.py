"""A sensor's table and calibration together, for the host's use of `gatebench.scale`."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from ..contract import SensorScale
from ..scale import bound_bp, corrected_bp, value_at


class Scale:
    """`table` is a sensor's entry in the device's table, and `points` its calibration."""

    def __init__(self, table: SensorScale, points: Sequence[Sequence[int]] = ()) -> None:
        self._table = table if "errors_bp" in table else _with_fixed_errors(table)
        self._points = points
        self.floor_bp: int = self._table["floor_bp"]
        values = table["values_milli"]
        self.up = 1 if values[-1] > values[0] else -1  # which way the duty moves as the value rises

    def corrected(self, raw_bp: int) -> int:
        return corrected_bp(self._points, raw_bp)

    def value(self, duty_bp: int) -> float | None:
        return value_at(self._table, duty_bp)

    def low(self, raw_bp: int) -> float | None:
        return self.value(self.bound_bp(raw_bp, -self.up))

    def high(self, raw_bp: int) -> float | None:
        return self.value(self.bound_bp(raw_bp, self.up))

    def bound_bp(self, raw_bp: int, toward: int) -> int:
        return bound_bp(self._table, self._points, raw_bp, toward)


def _with_fixed_errors(table: Mapping[str, Any]) -> SensorScale:
    """Upgrade the table of a board that still runs the first release, which has one error for every duty."""
    errors = {
        "errors_bp": [[table["error_bp"], 0]] * 2,
        "point_error_bp": [table.get("calibrated_error_bp", 0), 0],
        "gain_error_bp": 0,
        "floor_bp": table["duties_bp"][-1],
    }
    return cast(SensorScale, {**table, **errors})
