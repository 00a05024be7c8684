"""Turns a sensor's measurement into a value and its bounds.

The host imports this module, and the build links the same text into the firmware as `sensing.scale`. So it
must run under MicroPython, and imports nothing.

A measurement is a duty in basis points (bp, 1/10000), which falls as the sensor's voltage rises. An ADC's
reading is put on the same scale. A raw duty is as measured, before calibration.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gatebench.contract import SensorScale

    Points = Sequence[Sequence[int]]  # each calibration point's measured duty, and its true one

FULL_BP = 10_000
_UNKNOWN_BP = 2 * FULL_BP  # This is past the end of every curve.


def corrected_bp(points: "Points", raw_bp: int) -> int:
    """Apply a calibration: one point corrects the offset, and two correct the gain too."""
    if not points:
        return raw_bp
    (raw_0, true_0), (raw_1, true_1) = points[0], points[-1]
    if raw_0 == raw_1:
        return raw_bp - raw_0 + true_0
    return true_0 + (raw_bp - raw_0) * (true_1 - true_0) // (raw_1 - raw_0)


def bound_bp(table: "SensorScale", points: "Points", raw_bp: int, toward: int) -> int:
    """Return the furthest that the true duty can be, toward a higher (1) or a lower (-1) duty."""
    if toward > 0 and raw_bp > table["floor_bp"]:
        return _UNKNOWN_BP  # The input may be under its range, where any lower voltage can read the same.
    if not points:
        return raw_bp + toward * _error_bp(table["errors_bp"][toward > 0], raw_bp)
    (raw_0, true_0), (raw_1, true_1) = points[0], points[-1]
    error_bp = _error_bp(table["point_error_bp"], true_0)
    if raw_0 == raw_1:
        error_bp += abs(raw_bp - raw_0) * table["gain_error_bp"] // FULL_BP
    else:  # Each point's error counts by its weight in the line through the two.
        second_bp = _error_bp(table["point_error_bp"], true_1)
        error_bp = (error_bp * abs(raw_bp - raw_1) + second_bp * abs(raw_bp - raw_0)) // abs(raw_1 - raw_0)
    return corrected_bp(points, raw_bp) + toward * error_bp


def value_at(table: "SensorScale", duty_bp: int) -> "float | None":
    """Convert a duty to the sensor's unit. Return None beyond the ends of the curve."""
    duties, values = table["duties_bp"], table["values_milli"]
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


def _error_bp(line: "Sequence[int]", duty_bp: int) -> int:
    """Evaluate an error line, which `SensorScale` describes."""
    step, part = divmod((FULL_BP - duty_bp) * (len(line) - 1), FULL_BP)
    whole = max(0, min(step, len(line) - 2))
    return sum(line[: whole + 1]) + line[whole + 1] * (part + (step - whole) * FULL_BP) // FULL_BP
