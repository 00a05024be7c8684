"""Works out how far a sensor's true value can be from its reading.

Errors are in basis points (bp) of duty. The device has no room for a table of them, so it gets straight
lines. A line is `[base, slope]`, and the error at a duty is `base + slope * (FULL_BP - duty) / FULL_BP`:
`base` is the error at 0 V, and `slope` is what full scale adds. The errors of a sensor on the ADC are too
bent for one line, so it gets several in a row.

A corner is one combination of the extreme part values and the extreme bias current or ADC reference. Each
line lies on or above the error of every corner.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..contract import SensorScale
from .curve import FULL_BP, Curve
from .sensors import Divider, Sensor

_SAMPLES = 100
_STEPS = 20
_ROUNDING_BP = 2  # This covers the device's divisions, which round down, and the bend between samples.


class _Line(NamedTuple):
    base: float
    slope: float  # in bp of error for each bp of AIN

    def compiled(self, divisor: float = 1) -> list[int]:
        """Return `[base, slope]` as the device's integers, rounded up."""
        return [math.ceil(self.base / divisor) + _ROUNDING_BP, math.ceil(self.slope / divisor * FULL_BP)]


def scale_table(sensor: Sensor, curve: Curve) -> SensorScale:
    """Return the keys of a sensor's table that turn a duty into a value and its bounds."""
    knots_bp, accuracy = curve.knots_bp(), _Accuracy(sensor, curve)
    uncalibrated = accuracy.uncalibrated if sensor.driver else accuracy.uncalibrated_in_steps
    point_error_bp, gain_error_bp = accuracy.calibrated()
    return {
        "duties_bp": knots_bp,
        "values_milli": [round(curve.values[bp] * 1000) for bp in knots_bp],
        "valid_bp": curve.valid_bp,
        "floor_bp": curve.input.floor_bp,
        "errors_bp": [uncalibrated(-1), uncalibrated(1)],
        "point_error_bp": point_error_bp,
        "gain_error_bp": gain_error_bp,
    }


class _Accuracy:
    """Samples a sensor's curve, and finds how far each corner moves AIN at each sample."""

    def __init__(self, sensor: Sensor, curve: Curve) -> None:
        self._sensor, self._curve, self._input = sensor, curve, curve.input
        # A bus is never negative, and that part of a divider's curve would only loosen the lines.
        duties = [bp for bp, value in curve.values.items() if value >= 0 or not isinstance(sensor, Divider)]
        self._duties_bp = [*duties[: -1 : max(1, len(duties) // _SAMPLES)], duties[-1]]
        self._drift_ends = [self._shifts_bp(bp) for bp in self._duties_bp]
        self._shifts = [low + high for low, high in self._drift_ends]

    def uncalibrated(self, toward: int) -> list[int]:
        """Return the line of a raw duty's error toward a higher (1) or a lower (-1) duty."""
        input_bp = self._input.offset_bp + self._input.noise_bp
        line = self._line_above([input_bp + max(toward * shift for shift in row) for row in self._shifts])
        # The line is a function of the true duty. The divisor makes it one of the measured duty.
        return line.compiled(1 + toward * line.slope)

    def uncalibrated_in_steps(self, toward: int) -> list[int]:
        """Return the same error as `_STEPS` lines in a row. Each end is as high as any error near it."""
        input_bp, step_bp = self._input.offset_bp + self._input.noise_bp, FULL_BP // _STEPS
        errors = [input_bp + max(toward * shift for shift in row) for row in self._shifts]
        measured = [bp - toward * error for bp, error in zip(self._duties_bp, errors, strict=True)]
        ends = []
        for end_bp in range(FULL_BP, -1, -step_bp):
            reach_bp = min(abs(bp - end_bp) for bp in measured) + step_bp + FULL_BP // _SAMPLES
            near = (error for bp, error in zip(measured, errors, strict=True) if abs(bp - end_bp) <= reach_bp)
            ends.append(math.ceil(max(near)) + _ROUNDING_BP)
        return [ends[0], *(after - before for before, after in pairwise(ends))]

    def calibrated(self) -> tuple[list[int], int]:
        """Return the line of a calibration point's own error, and the gain error that one point leaves."""
        corners = list(zip(*self._shifts, strict=True))
        slopes = [self._line_above(corner).slope for corner in corners]
        # A calibration corrects only offset and gain, so the bend in a corner's error remains.
        bend_bp = max(self._line_above(c).base + self._line_above([-bp for bp in c]).base for c in corners)
        input_bp = self._input.calibrated_offset_bp + 2 * self._input.noise_bp
        drift, least_gain = self._drift(), 1 + min(slopes)

        def point_error_bp(stated_bp: int) -> float:
            return max(
                abs(true_bp - stated_bp)
                + (input_bp + bend_bp + drift.base + drift.slope * (FULL_BP - true_bp)) / least_gain
                for true_bp in self._true_duties_bp(stated_bp)
            )

        line = self._line_above([point_error_bp(bp) for bp in self._duties_bp]).compiled()
        return line, math.ceil(max(abs(slope / (1 + slope)) for slope in slopes) * FULL_BP)

    def _drift(self) -> _Line:
        """Return how far the bias current or the reference can have moved a duty since the calibration."""
        spreads = (max(abs(b - a) for a, b in zip(*ends, strict=True)) for ends in self._drift_ends)
        return self._line_above([self._input.drift_share * spread for spread in spreads])

    def _true_duties_bp(self, stated_bp: int) -> list[int]:
        """Return the duties of the lowest and highest true value that a stated reference can mean."""
        stated = self._curve.values[stated_bp]
        error = self._sensor.reference_error(stated)
        return [self._curve.duty_beyond(stated + side * error, side) for side in (-1, 1)]

    def _shifts_bp(self, bp: int) -> list[list[float]]:
        """Return how far each corner moves the voltage at that duty, at both ends of what drifts."""
        volts, span_volts = self._input.volts(bp), self._input.span_volts
        ends = self._input.corner_volts(volts)
        return [[(corner - volts) / span_volts * FULL_BP for corner in corners] for corners in ends]

    def _line_above(self, errors_bp: Sequence[float]) -> _Line:
        """Return a line that no error exceeds: the chord from the first to the last, raised as needed."""
        duties = self._duties_bp
        slope = (errors_bp[0] - errors_bp[-1]) / (duties[-1] - duties[0])
        base = max(error - slope * (FULL_BP - bp) for bp, error in zip(duties, errors_bp, strict=True))
        return _Line(base, slope)
