"""What each sensor can read, how well it sees its own limit, and whether its AIN survives the bus."""

import math

from ..sensors import Divider
from ..trip import Trip
from .finding import Facts, Finding
from .sensor_parts import better_parts


def lowest(facts: Facts, name: str) -> Finding:
    return _end(facts, name, "lowest", 0)


def highest(facts: Facts, name: str) -> Finding:
    return _end(facts, name, "highest", 1)


def _end(facts: Facts, name: str, which: str, index: int) -> Finding:
    curve, unit = facts.board.curve(name), facts.board.sensors[name].unit
    section, value = curve.part.ain_min_volts.section, curve.valid_values[index]
    return Finding(f"sensors.{name}.{which}", f"{name}'s {which} reading", unit, section, value)


def limit(facts: Facts, name: str) -> Finding | None:
    curve, sensor = facts.board.curve(name), facts.board.sensors[name]
    if sensor.limit is None:
        return None
    unit, trip = sensor.unit, Trip(sensor, curve)
    bounds = ("over", trip.scale.low(trip.limit_bp)), ("under", trip.scale.high(trip.limit_bp))
    ends = [f"{side} {end:.4g} {unit}" for side, end in bounds if end is not None]
    meaning = f"a reading of {sensor.limit:g} {unit} can mean anything {' and '.join(ends)}".rstrip()
    remedy = f"nearly blind: {meaning}; calibration can only bring its trip earlier"
    if trip.blind and (parts := better_parts(sensor, trip, curve.part)):
        remedy += f". {parts}"
    return Finding(
        f"sensors.{name}.limit",
        f"{name}'s error at its limit",
        unit,
        curve.part.apwm_duty_error.section,
        trip.error,
        high=sensor.sharp_error(sensor.limit),
        remedy=remedy,
        note=meaning,
        advisory=True,
    )


def sure_trip(facts: Facts, name: str) -> Finding | None:
    curve, sensor = facts.board.curve(name), facts.board.sensors[name]
    if sensor.limit is None:
        return None
    trip, note = Trip(sensor, curve), ""
    early = "every reading"
    if curve.valid_bp[0] <= trip.on_bound_bp <= curve.valid_bp[1]:
        early = f"a reading of {curve.values[trip.on_bound_bp]:.4g} {sensor.unit}"
    if sensor.trip_on_bound:
        note = f"it trips on its bound, at {early}"
    elif trip.sure_value is None:
        note = (
            f"there is none, so do not rely on this limit. With trip_on_bound = true it is sure to trip by "
            f"{sensor.limit:g} {sensor.unit}, and trips at {early}"
        )
    return Finding(
        f"sensors.{name}.sure_trip",
        f"{name}'s sure trip",
        sensor.unit,
        curve.part.apwm_duty_error.section,
        math.inf if trip.sure_value is None else trip.sure_value,
        note=note,
    )


def ain(facts: Facts, name: str) -> Finding | None:
    """Hold AIN under its absolute maximum at the highest bus voltage.

    On a board with no bus sensor, any divider might be across the bus, so each can earn a warning.
    """
    board, sensor = facts.board, facts.board.sensors[name]
    if not isinstance(sensor, Divider) or board.bus_sensor not in (name, None):
        return None
    part, bus_volts = board.curve(name).part, facts["conditions.bus_volts"]
    most_volts, section = part.ain_absolute_volts
    remedy = "raise top_ohms or lower bottom_ohms; past its absolute maximum, AIN can damage the driver"
    if not board.bus_sensor:
        remedy = f"if {name} is across the bus, name it in pulse.bus_sensor and {remedy}"
    return Finding(
        f"sensors.{name}.ain",
        f"{name}'s AIN at the bus voltage",
        "V",
        section,
        max(sensor.ain_corners(bus_volts, part.ain_bias_amps.max)),
        high=most_volts,
        remedy=remedy,
        advisory=not board.bus_sensor,
    )


RULES = (lowest, highest, limit, sure_trip, ain)
