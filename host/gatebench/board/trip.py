"""Works out where a sensor's limit trips before any calibration, and how far a calibration may move it."""

import math
from bisect import bisect_right
from collections.abc import Callable

from .accuracy import scale_table
from .curve import FULL_BP, Curve
from .scale import Scale
from .sensors import Sensor


class Trip:
    """The thresholds of one sensor's limit. Each `_bp` attribute is the last raw duty that does not trip.

    A sensor is nearly blind if its error at the limit is over `Sensor.sharp_error`. A small mistake in its
    calibration would then move the trip far, so no calibration may delay it.
    """

    def __init__(self, sensor: Sensor, curve: Curve) -> None:
        assert sensor.limit is not None
        self.scale = scale = Scale(scale_table(sensor, curve))
        up = scale.up
        self.limit_bp = curve.duty_beyond(sensor.limit, -1)
        # The device's curve is straight between its knots, so it can pass the limit a little sooner.
        while (value := scale.value(self.limit_bp)) is not None and value > sensor.limit:
            self.limit_bp -= up
        self.error = self._error_at(self.limit_bp)
        self.blind = self.error > sensor.sharp_error(sensor.limit)
        self.on_bound_bp = self._furthest(
            lambda bp: scale.bound_bp(bp, up)
        )  # The high bound is at the limit.
        self.raw_bp = self.on_bound_bp if sensor.trip_on_bound else self.limit_bp  # with no calibration
        self.latest_bp = self.raw_bp if self.blind else self._latest_sharp_bp()  # with any calibration
        # This is the true value by which the limit is sure to trip, or None if there is no such value.
        self.sure_value = scale.high(self.raw_bp)

    def _latest_sharp_bp(self) -> int:
        """Return how late a calibration may put the trip of a sensor that is not blind.

        That is the duty at which even the uncalibrated low bound is over the limit.
        """
        scale = self.scale
        proof_bp = self._furthest(lambda bp: scale.bound_bp(bp, -scale.up))
        return min(proof_bp, scale.floor_bp) if scale.up > 0 else proof_bp

    def _error_at(self, raw_bp: int) -> float:
        """Return how far the true value can be from that reading, in the sensor's unit."""
        low, value, high = self.scale.low(raw_bp), self.scale.value(raw_bp), self.scale.high(raw_bp)
        return math.inf if low is None or value is None or high is None else max(value - low, high - value)

    def _furthest(self, measure: Callable[[int], int]) -> int:
        """Return the last raw duty whose `measure` has not passed the limit."""
        up = self.scale.up
        duties = range(FULL_BP + 1)[::up]
        within = bisect_right(duties, up * self.limit_bp, key=lambda bp: up * measure(bp))
        return duties[max(0, within - 1)]
