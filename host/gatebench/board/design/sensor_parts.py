"""Finds standard parts with which a nearly blind sensor would see its limit."""

import math
from collections.abc import Iterator, Mapping

from ..curve import Curve
from ..parts.capabilities import AnalogueInput
from ..schema import KeyProblem
from ..sensors import Diodes, Divider, Ntc, Ptc, Sensor
from ..trip import Trip

Changes = Mapping[str, float | None]  # of a sensor's keys; None removes one

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
_THERMISTOR_OHMS = (2200, 4700, 10_000, 22_000, 47_000, 100_000, 220_000, 470_000, 1_000_000)
# Series and parallel ohms. Each pair keeps AIN within its range however cold an NTC is.
_NTC_NETWORKS = ((0, 18_000), (3300, 15_000))
_LEAST_NTC_OHMS = 2000  # at the limit; under this, the driver's error alone is tens of degrees
_BOTTOM_OHMS = 4700  # puts AIN at 0.95 V with the bus off
_DIVIDER_SWING_VOLTS = 3  # from there to the limit, which leaves AIN room for its errors
_MOST_DIODES = 8
_AT_REST = {"C": 10, "V": 0}  # a cold room, and a bus that is off


def better_parts(sensor: Sensor, trip: Trip, part: AnalogueInput) -> str | None:
    """Return a sentence that names the first candidate which is not nearly blind, or else the best one."""
    sure_value, best = math.inf if trip.sure_value is None else trip.sure_value, None
    for changes in _candidates(sensor):
        other = _trip_of(sensor.model_copy(update=changes), part)
        if other and other.sure_value is not None and other.sure_value < sure_value:
            sure_value, best = other.sure_value, changes
            if not other.blind:
                break
    if not best:
        return None
    keys = [
        f"no {key}" if value is None else f"{key} = {value:.0f}"
        for key, value in best.items()
        if value != getattr(sensor, key)
    ]
    return f"With {', '.join(keys)} it is sure to trip by {sure_value:.4g} {sensor.unit}"


def _trip_of(candidate: Sensor, part: AnalogueInput) -> Trip | None:
    """Return the candidate's trip, or None unless it can read both its limit and a bench at rest."""
    try:
        curve = Curve(candidate, part)
    except KeyProblem:
        return None
    return Trip(candidate, curve) if curve.valid_values[0] <= _AT_REST[candidate.unit] else None


def _candidates(sensor: Sensor) -> Iterator[Changes]:
    """Yield changes to try, beginning with those that keep the user's own sensing element."""
    if isinstance(sensor, Ntc) and sensor.beta_25_85_kelvin > 0:  # mistyped coefficients can give any curve
        yield from _ntcs(sensor)
    elif isinstance(sensor, Ptc):
        for ohms in (sensor.ref_ohms, *_THERMISTOR_OHMS[:3]):
            yield from ({"ref_ohms": ohms, "series_ohms": each, "parallel_ohms": None} for each in (0, 3300))
    elif isinstance(sensor, Diodes):
        yield from ({"count": count} for count in range(sensor.count + 1, _MOST_DIODES + 1))
    elif isinstance(sensor, Divider) and sensor.limit:
        least_ohms = (sensor.limit / _DIVIDER_SWING_VOLTS - 1) * _BOTTOM_OHMS
        standard = (step * 10**decade for decade in range(1, 8) for step in _E24)
        if top_ohms := next((ohms for ohms in standard if ohms >= least_ohms), None):
            yield {"top_ohms": top_ohms, "bottom_ohms": _BOTTOM_OHMS}


def _ntcs(ntc: Ntc) -> Iterator[Changes]:
    assert ntc.limit is not None
    own_ohms, hot_share = ntc.ohms_at(25), ntc.ohms_at(ntc.limit) / ntc.ohms_at(25)
    for r25_ohms in (own_ohms, *_THERMISTOR_OHMS):
        if r25_ohms * hot_share < _LEAST_NTC_OHMS:
            continue
        element: dict[str, float | None] = {}
        if r25_ohms != own_ohms:
            element = {"r25_ohms": r25_ohms, "beta_kelvin": ntc.beta_25_85_kelvin, "steinhart_hart": None}
        for series_ohms, parallel_ohms in _NTC_NETWORKS:
            yield element | {"series_ohms": series_ohms, "parallel_ohms": parallel_ohms}
