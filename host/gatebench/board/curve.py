"""Tabulates a sensor's value against APWM duty, in basis points (bp, 1/10000), as the device needs it."""

from bisect import bisect_left
from itertools import pairwise

from .parts.capabilities import AnalogueInput
from .schema import KeyProblem
from .sensors import Divider, Sensor

FULL_BP = 10_000
CAPTURE_ERROR_BP = 10  # the controller's own error in timing a duty
_INTERPOLATION_ERROR = 0.05  # in the sensor's unit


def error_bp(part: AnalogueInput) -> int:
    """Return the driver's worst duty error with no calibration."""
    return round(part.apwm_duty_error.max * FULL_BP)


def duty_bp(part: AnalogueInput, ain_volts: float) -> int:
    """Return the duty that a voltage at AIN gives."""
    return round((1 - ain_volts / part.apwm_span_volts.typ) * FULL_BP)


def open_bp(part: AnalogueInput) -> int:
    """Return the highest duty that an open AIN can give: that of full scale, plus the driver's error."""
    return duty_bp(part, part.ain_max_volts.typ) + error_bp(part)


class Curve:
    """A sensor's nominal value at every duty, and the range of duties in which a reading is valid."""

    def __init__(self, sensor: Sensor, part: AnalogueInput) -> None:
        self.part = part
        span_volts, bias_amps = part.apwm_span_volts.typ, part.ain_bias_amps.typ
        values = {bp: sensor.value((1 - bp / FULL_BP) * span_volts, bias_amps) for bp in range(FULL_BP + 1)}
        self.values = {bp: value for bp, value in values.items() if value is not None}

        highest_bp = duty_bp(part, part.ain_min_volts.typ) + CAPTURE_ERROR_BP
        valid = [bp for bp in self.values if open_bp(part) < bp <= highest_bp]
        if isinstance(sensor, Divider):
            # A reading further below 0 V than the error allows means that the bottom resistor is shorted.
            valid = [bp for bp in valid if self.values[bp - error_bp(part)] >= 0]
        if len(valid) < 2:
            raise KeyProblem(
                "",
                f"never puts AIN between {part.ain_min_volts.typ} and {part.ain_max_volts.typ} V "
                f"at {bias_amps * 1e6:.0f} uA; check its values and their units",
            )
        if len({after > before for before, after in pairwise(self.values.values())}) > 1:
            raise KeyProblem("", "its curve turns back on itself; check the coefficients")
        self.valid_bp = valid[0], valid[-1]
        self.valid_values = sorted(self.values[bp] for bp in self.valid_bp)
        self._duties_bp = list(self.values)
        lowest, highest = self.valid_values
        if sensor.limit is not None and not lowest < sensor.limit < highest:
            raise KeyProblem(
                sensor.limit_key,
                f"{sensor.limit:g} is outside the {lowest:.4g} to {highest:.4g} {sensor.unit} that this "
                "sensor can read; change the limit or the sensor's values",
            )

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
