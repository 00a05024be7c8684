"""Works out how far a sensor's true value can be from its reading.

Errors are in basis points (bp) of duty. The device has no room for a table of them, so it gets straight
lines. A line is `[base, slope]`, and the error at a duty is `base + slope * (FULL_BP - duty) / FULL_BP`:
`base` is the error with AIN at 0 V, and `slope` is what a full-scale AIN adds.

A corner is one combination of the extreme bias current and the extreme part values. Each line lies on or
above the error of every corner.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..contract import SensorScale
from .curve import CAPTURE_ERROR_BP, FULL_BP, Curve, duty_bp, error_bp
from .sensors import Divider, Sensor

_SAMPLES = 100
_ROUNDING_BP = 2  # This covers the device's divisions, which round down, and the bend between samples.


class _Line(NamedTuple):
    base: float
    slope: float  # in bp of error for each bp of AIN

    def compiled(self, divisor: float = 1) -> list[int]:
        """Return `[base, slope]` as the device's integers, rounded up."""
        return [math.ceil(self.base / divisor) + _ROUNDING_BP, math.ceil(self.slope / divisor * FULL_BP)]


def scale_table(sensor: Sensor, curve: Curve) -> SensorScale:
    """Return the keys of a sensor's table that turn a duty into a value and its bounds."""
    part, knots_bp, accuracy = curve.part, curve.knots_bp(), _Accuracy(sensor, curve)
    point_error_bp, gain_error_bp = accuracy.calibrated()
    return {
        "duties_bp": knots_bp,
        "values_milli": [round(curve.values[bp] * 1000) for bp in knots_bp],
        "valid_bp": curve.valid_bp,
        # Past this duty AIN may be under its range, where the data sheet does not say what APWM does.
        "floor_bp": duty_bp(part, part.ain_min_volts.typ) - error_bp(part) - CAPTURE_ERROR_BP,
        "errors_bp": [accuracy.uncalibrated(-1), accuracy.uncalibrated(1)],
        "point_error_bp": point_error_bp,
        "gain_error_bp": gain_error_bp,
    }


class _Accuracy:
    """Samples a sensor's curve, and finds how far each corner moves AIN at each sample."""

    def __init__(self, sensor: Sensor, curve: Curve) -> None:
        self._sensor, self._curve, self._part = sensor, curve, curve.part
        # A bus is never negative, and that part of a divider's curve would only loosen the lines.
        duties = [bp for bp, value in curve.values.items() if value >= 0 or not isinstance(sensor, Divider)]
        self._duties_bp = [*duties[: -1 : max(1, len(duties) // _SAMPLES)], duties[-1]]
        bias = self._part.ain_bias_amps
        self._at_min_bias, self._at_max_bias = (
            [self._shifts_bp(bp, amps) for bp in self._duties_bp] for amps in (bias.min, bias.max)
        )
        self._shifts = [low + high for low, high in zip(self._at_min_bias, self._at_max_bias, strict=True)]

    def uncalibrated(self, toward: int) -> list[int]:
        """Return the line of a raw duty's error toward a higher (1) or a lower (-1) duty."""
        driver_bp = error_bp(self._part) + CAPTURE_ERROR_BP
        line = self._line_above([driver_bp + max(toward * shift for shift in row) for row in self._shifts])
        # The line is a function of the true duty. The divisor makes it one of the measured duty.
        return line.compiled(1 + toward * line.slope)

    def calibrated(self) -> tuple[list[int], int]:
        """Return the line of a calibration point's own error, and the gain error that one point leaves."""
        corners = list(zip(*self._shifts, strict=True))
        slopes = [self._line_above(corner).slope for corner in corners]
        # A calibration corrects only offset and gain, so the bend in a corner's error remains.
        bend_bp = max(self._line_above(c).base + self._line_above([-bp for bp in c]).base for c in corners)
        driver_bp = self._part.apwm_calibrated_error.max * FULL_BP + 2 * CAPTURE_ERROR_BP
        drift, least_gain = self._drift(), 1 + min(slopes)

        def point_error_bp(stated_bp: int) -> float:
            return max(
                abs(true_bp - stated_bp)
                + (driver_bp + bend_bp + drift.base + drift.slope * (FULL_BP - true_bp)) / least_gain
                for true_bp in self._true_duties_bp(stated_bp)
            )

        line = self._line_above([point_error_bp(bp) for bp in self._duties_bp]).compiled()
        return line, math.ceil(max(abs(slope / (1 + slope)) for slope in slopes) * FULL_BP)

    def _drift(self) -> _Line:
        """Return how far AIN can move because the bias current has changed since the calibration."""
        bias, percent = self._part.ain_bias_amps, self._sensor.bias_drift_percent
        share = 1 if percent is None else min(1, percent / 100 * bias.max / (bias.max - bias.min))
        rows = zip(self._at_min_bias, self._at_max_bias, strict=True)
        return self._line_above([share * max(b - a for a, b in zip(*row, strict=True)) for row in rows])

    def _true_duties_bp(self, stated_bp: int) -> list[int]:
        """Return the duties of the lowest and highest true value that a stated reference can mean."""
        stated = self._curve.values[stated_bp]
        error = self._sensor.reference_error(stated)
        return [self._curve.duty_beyond(stated + side * error, side) for side in (-1, 1)]

    def _shifts_bp(self, bp: int, bias_amps: float) -> list[float]:
        """Return how far each corner of the parts moves AIN from nominal, at that duty and bias current."""
        span_volts = self._part.apwm_span_volts.typ
        volts = (1 - bp / FULL_BP) * span_volts
        corners = self._sensor.corner_volts(volts, self._part.ain_bias_amps.typ, bias_amps)
        return [(corner - volts) / span_volts * FULL_BP for corner in corners]

    def _line_above(self, errors_bp: Sequence[float]) -> _Line:
        """Return a line that no error exceeds: the chord from the first to the last, raised as needed."""
        duties = self._duties_bp
        slope = (errors_bp[0] - errors_bp[-1]) / (duties[-1] - duties[0])
        base = max(error - slope * (FULL_BP - bp) for bp, error in zip(duties, errors_bp, strict=True))
        return _Line(base, slope)
