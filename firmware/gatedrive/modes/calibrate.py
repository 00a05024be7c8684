"""Measures and stores a calibration point."""

from micropython import const

from .. import target
from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import SensorTable

    from ..bridge import Bridge
    from ..sensing.calibration import Calibration
    from ..sensing.sensor import Point, Sensor

_SAMPLES = const(16)
_MOST_OFF_BP = const(500)  # This allows 3 points of duty for the driver, and 2 for the bias and resistors.
_LEAST_SPAN_BP = const(1000)


def run(bridge: "Bridge", calibration: "Calibration", name: str, value: "float | None", second: bool) -> None:
    if name not in calibration.sensors:
        names = ", ".join(sorted(calibration.sensors)) or "none"
        raise ValueError(f"no sensor is named {repr(name)}; the board has: {names}")
    if bridge.playing():
        raise Refused("calibration writes flash, which waits for gd.stop()")
    sensor, stored = calibration.sensors[name], dict(calibration.stored)
    points: list[Point] = []
    if value is None:
        stored.pop(name, None)
    else:
        if second and not sensor.points:
            raise Refused(f"{name} has no first point to add a second to")
        points = (sensor.points[:1] if second else []) + [_measure(bridge, sensor, value)]
        _check_slope(points)
        stored[name] = [sensor.table["definition"], points]
    if stored != calibration.stored:
        try:
            calibration.journal.append([stored])
        except OSError as error:
            raise Refused(f"the calibration was not saved ({repr(error)}); free some space on the board")
    calibration.stored = stored
    sensor.use(points)


def _measure(bridge: "Bridge", sensor: "Sensor", value: float) -> "Point":
    true_bp, total_bp = _duty_bp(sensor.table, value), 0
    for _ in range(_SAMPLES):
        bridge.wait_samples(1)
        if sensor.raw_bp <= sensor.table["open_bp"]:
            raise Refused(f"{sensor.name} is {sensor.problem}")
        total_bp += sensor.raw_bp
    raw_bp = (total_bp + _SAMPLES // 2) // _SAMPLES
    if target.USES_ADC and raw_bp > sensor.table["floor_bp"] and sensor.table["measures"] == "volts":
        raise Refused(f"{sensor.name} is too near 0 V for the ADC to measure; calibrate at a higher value")
    if abs(true_bp - raw_bp) > _MOST_OFF_BP:
        raise Refused(
            f"{value} {sensor.table['unit']} is {abs(true_bp - raw_bp) / 100} % of full scale from what "
            f"{sensor.name} reads, and over the limit of {_MOST_OFF_BP // 100} %; check it and the board file"
        )
    return [raw_bp, true_bp]


def _check_slope(points: "list[Point]") -> None:
    raw_span, true_span = points[-1][0] - points[0][0], points[-1][1] - points[0][1]
    if len(points) > 1 and abs(true_span) < _LEAST_SPAN_BP:
        raise Refused(f"the two points must be {_LEAST_SPAN_BP // 100} % of full scale apart, or more")
    if 10 * abs(raw_span - true_span) > abs(true_span):
        raise Refused("the two points would change the gain by over 10 %; check both and the board file")


def _duty_bp(table: "SensorTable", value: float) -> int:
    """Return the duty at which the sensor's curve gives `value`."""
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError(f"value must be a number, not {repr(value)}")
    duties, values = table["duties_bp"], table["values_milli"]
    for index in range(1, len(values)):
        share = (value * 1000 - values[index - 1]) / (values[index] - values[index - 1] or 1)
        if 0 <= share <= 1:
            return round(duties[index - 1] + share * (duties[index] - duties[index - 1]))
    raise ValueError(
        f"value={value} is outside the {min(values) / 1000} to {max(values) / 1000} of {table['name']}"
    )
