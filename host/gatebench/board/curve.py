"""Tabulates a sensor's value against duty, in basis points (bp, 1/10000), as the device needs it."""

from bisect import bisect_left
from itertools import pairwise

from ..scale import FULL_BP
from .inputs import Apwm, Input
from .parts.capabilities import AnalogueInput
from .schema import KeyProblem
from .sensors import Sensor

__all__ = ["FULL_BP", "Curve", "error_bp", "open_bp"]

_INTERPOLATION_ERROR = 0.05  # in the sensor's unit


def error_bp(part: AnalogueInput) -> int:
    """Return the driver's worst duty error with no calibration."""
    return round(part.apwm_duty_error.max * FULL_BP)


def open_bp(part: AnalogueInput) -> int:
    """Return the highest duty that an open AIN can give: that of full scale, plus the driver's error."""
    return round((1 - part.ain_max_volts.typ / part.apwm_span_volts.typ) * FULL_BP) + error_bp(part)


class Curve:
    """A sensor's nominal value at every duty, and the range of duties in which a reading is valid.

    `part` is the way in which the sensor is read. A driver's AIN stands for a capture of its APWM.
    """

    def __init__(self, sensor: Sensor, part: AnalogueInput | Input) -> None:
        self.input = way = part if isinstance(part, Input) else Apwm(sensor, part)
        values = {bp: way.value(way.volts(bp)) for bp in range(way.last_bp + 1)}
        self.values = {bp: value for bp, value in values.items() if value is not None}

        valid = way.valid_duties(self.values)
        if len(valid) < 2:
            raise KeyProblem("", f"never puts {way.range_text}; check its values and their units")
        if len({after > before for before, after in pairwise(self.values.values())}) > 1:
            raise KeyProblem("", "its curve turns back on itself; check the coefficients")
        self.valid_bp = valid[0], valid[-1]
        self.valid_values = sorted(self.values[min(bp, FULL_BP)] for bp in self.valid_bp)
        self._duties_bp = list(self.values)
        lowest, highest = self.valid_values
        for key, level in sensor.levels.items():
            if not lowest < level < highest:
                raise KeyProblem(
                    key,
                    f"{level:g} is outside the {lowest:.4g} to {highest:.4g} {sensor.unit} that this "
                    "sensor can read; change the limit or the sensor's values",
                )

    @property
    def part(self) -> AnalogueInput | None:
        """The figures of the driver's AIN, if the sensor is on one."""
        return self.input.part if isinstance(self.input, Apwm) else None

    def duty_beyond(self, value: float, side: int) -> int:
        """Return the duty of the nearest value at or over (1), or at or under (-1), the given one.

        If the curve has no such value, return the duty at its end.
        """
        duties = self._duties_bp
        if side * self.values[duties[0]] > side * self.values[duties[-1]]:
            duties = duties[::-1]
        index = bisect_left(duties, side * value, key=lambda bp: side * self.values[bp])
        return duties[min(index, len(duties) - 1)]

    def knots_bp(self) -> list[int]:
        """Return a few duties, chosen so that straight lines between them follow the curve."""
        return [min(self.values), *self._split(min(self.values), max(self.values))]

    def _split(self, left: int, right: int) -> list[int]:
        """Halve the span until a straight line fits each piece, and return the right end of each."""
        values = self.values
        slope = (values[right] - values[left]) / (right - left)
        errors = (abs(values[left] + slope * (bp - left) - values[bp]) for bp in range(left, right))
        if all(error <= _INTERPOLATION_ERROR for error in errors):
            return [right]
        middle = (left + right) // 2
        return self._split(left, middle) + self._split(middle, right)
