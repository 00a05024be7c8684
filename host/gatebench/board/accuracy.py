"""How far a sensor's true value can be from its reading, as straight lines that the device can evaluate.

Errors are in basis points of duty. A line is `[base, slope]`: the error at a duty is
`base + slope * (FULL_BP - duty) / FULL_BP`, so `base` is the error with AIN at 0 V and `slope` is what
a full-scale AIN adds. Each line lies on or above every corner of the bias current and the tolerances.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..contract import SensorScale
from .curve import CAPTURE_ERROR_BP, FULL_BP, Curve, duty_bp, error_bp
from .sensors import Divider, Sensor

_SAMPLES = 100
_ROUNDING_BP = 2  # the device's divisions round down, and the curve bends between samples


class _Line(NamedTuple):
    base: float
    slope: float  # in bp of error for each bp of AIN

    def compiled(self, divisor: float = 1) -> list[int]:
        return [math.ceil(self.base / divisor) + _ROUNDING_BP, math.ceil(self.slope / divisor * FULL_BP)]


def scale_table(sensor: Sensor, curve: Curve) -> SensorScale:
    """The keys of a sensor's table that turn a duty into a value and its bounds."""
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
        self._weak, self._strong = (
            [self._shifts_bp(bp, amps) for bp in self._duties_bp] for amps in (bias.min, bias.max)
        )
        self._shifts = [weak + strong for weak, strong in zip(self._weak, self._strong, strict=True)]

    def uncalibrated(self, toward: int) -> list[int]:
        """The line of a raw duty's error toward a higher (1) or a lower (-1) duty."""
        driver_bp = error_bp(self._part) + CAPTURE_ERROR_BP
        line = self._over([driver_bp + max(toward * shift for shift in row) for row in self._shifts])
        # That line is against the true duty, and the device knows only the measured one.
        return line.compiled(1 + toward * line.slope)

    def calibrated(self) -> tuple[list[int], int]:
        """The line of a calibration point's own error, and the error of the gain that one point leaves."""
        corners = list(zip(*self._shifts, strict=True))
        slopes = [self._over(corner).slope for corner in corners]
        # No calibration takes out the part of a corner that is not a straight line.
        bend_bp = max(self._over(each).base + self._over([-bp for bp in each]).base for each in corners)
        driver_bp = self._part.apwm_calibrated_error.max * FULL_BP + 2 * CAPTURE_ERROR_BP
        drift, least_gain = self._drift(), 1 + min(slopes)

        def point_error_bp(stated_bp: int) -> float:
            return max(
                abs(true_bp - stated_bp)
                + (driver_bp + bend_bp + drift.base + drift.slope * (FULL_BP - true_bp)) / least_gain
                for true_bp in self._true_duties_bp(stated_bp)
            )

        line = self._over([point_error_bp(bp) for bp in self._duties_bp]).compiled()
        return line, math.ceil(max(abs(slope / (1 + slope)) for slope in slopes) * FULL_BP)

    def _drift(self) -> _Line:
        """What a change in the bias current since the calibration does to AIN."""
        bias, percent = self._part.ain_bias_amps, self._sensor.bias_drift_percent
        share = 1 if percent is None else min(1, percent / 100 * bias.max / (bias.max - bias.min))
        rows = zip(self._weak, self._strong, strict=True)
        return self._over([share * max(b - a for a, b in zip(*row, strict=True)) for row in rows])

    def _true_duties_bp(self, stated_bp: int) -> list[int]:
        """The furthest that the truth can be, each way, from a value that the reference instrument gave."""
        stated = self._curve.values[stated_bp]
        error = self._sensor.reference_error(stated)
        return [self._curve.duty_beyond(stated + side * error, side) for side in (-1, 1)]

    def _shifts_bp(self, bp: int, bias_amps: float) -> list[float]:
        span_volts = self._part.apwm_span_volts.typ
        volts = (1 - bp / FULL_BP) * span_volts
        corners = self._sensor.corner_volts(volts, self._part.ain_bias_amps.typ, bias_amps)
        return [(corner - volts) / span_volts * FULL_BP for corner in corners]

    def _over(self, errors_bp: Sequence[float]) -> _Line:
        """The chord from the first sample's error to the last's, raised until none is above it."""
        duties = self._duties_bp
        slope = (errors_bp[0] - errors_bp[-1]) / (duties[-1] - duties[0])
        base = max(error - slope * (FULL_BP - bp) for bp, error in zip(duties, errors_bp, strict=True))
        return _Line(base, slope)
