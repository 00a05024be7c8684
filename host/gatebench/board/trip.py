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

    def __init__(self, sensor: Sensor, curve: Curve, side: int = 1) -> None:
        """`side` is 1 for the upper limit, and -1 for the lower."""
        limit = sensor.limit_on(side)
        assert limit is not None
        self.scale = scale = Scale(scale_table(sensor, curve))
        self._toward = toward = side * scale.up  # which way the duty moves to pass the limit
        self.limit_bp = curve.duty_beyond(limit, -side)
        # The device's curve is straight between its knots, so it can pass the limit a little sooner.
        while (value := scale.value(self.limit_bp)) is not None and side * value > side * limit:
            self.limit_bp -= toward
        self.error = self._error_at(self.limit_bp)
        self.blind = self.error > sensor.sharp_error(limit)
        self.on_bound_bp = self._furthest(lambda bp: scale.bound_bp(bp, toward))  # Its bound is at the limit.
        self.raw_bp = self.on_bound_bp if sensor.trip_on_bound else self.limit_bp  # with no calibration
        self.latest_bp = self.raw_bp if self.blind else self._latest_sharp_bp()  # with any calibration
        # This is the true value by which the limit is sure to trip, or None if there is no such value.
        self.sure_value = scale.value(scale.bound_bp(self.raw_bp, toward))

    def _latest_sharp_bp(self) -> int:
        """Return how late a calibration may put the trip of a sensor that is not blind.

        That is the duty at which even the nearer of the uncalibrated bounds is past the limit.
        """
        scale = self.scale
        proof_bp = self._furthest(lambda bp: scale.bound_bp(bp, -self._toward))
        return min(proof_bp, scale.floor_bp) if self._toward > 0 else proof_bp

    def _error_at(self, raw_bp: int) -> float:
        """Return how far the true value can be from that reading, in the sensor's unit."""
        low, value, high = self.scale.low(raw_bp), self.scale.value(raw_bp), self.scale.high(raw_bp)
        return math.inf if low is None or value is None or high is None else max(value - low, high - value)

    def _furthest(self, measure: Callable[[int], int]) -> int:
        """Return the last raw duty whose `measure` has not passed the limit."""
        up = self._toward
        duties = range(FULL_BP + 1)[::up]
        within = bisect_right(duties, up * self.limit_bp, key=lambda bp: up * measure(bp))
        return duties[max(0, within - 1)]
