"""What each sensor can read, how well it sees its own limits, and whether its input survives the bus."""

import math
from dataclasses import replace
from functools import partial

from ..adc import REFERENCE_VOLTS, TICK_MS
from ..curve import FULL_BP
from ..inputs import Direct
from ..sensors import Divider
from ..trip import Trip
from .finding import Facts, Finding
from .sensor_parts import better_parts

_LAGS_TO_SETTLE = 3  # A filter has then passed 95 % of a step.
_SLOW_MS = 50


def lowest(facts: Facts, name: str) -> Finding:
    finding = _end(facts, name, "lowest", 0)
    if facts.board.curve(name).valid_bp[1] < FULL_BP:
        return finding
    return replace(finding, note="its zero is at 0 V, so with no supply or a shorted output it reads zero")


def highest(facts: Facts, name: str) -> Finding:
    return _end(facts, name, "highest", 1)


def _end(facts: Facts, name: str, which: str, index: int) -> Finding:
    curve, unit = facts.board.curve(name), facts.board.sensors[name].unit
    section, value = curve.part.ain_min_volts.section if curve.part else "", curve.valid_values[index]
    return Finding(f"sensors.{name}.{which}", f"{name}'s {which} reading", unit, section, value)


def limit(facts: Facts, name: str, side: int = 1) -> Finding | None:
    curve, sensor = facts.board.curve(name), facts.board.sensors[name]
    value, which = sensor.limit_on(side), "limit" if side > 0 else "lower limit"
    if value is None:
        return None
    unit, trip = sensor.unit, Trip(sensor, curve, side)
    bounds = ("over", trip.scale.low(trip.limit_bp)), ("under", trip.scale.high(trip.limit_bp))
    ends = [f"{word} {end:.4g} {unit}" for word, end in bounds if end is not None]
    meaning = f"a reading of {value:g} {unit} can mean anything {' and '.join(ends)}".rstrip()
    remedy = f"nearly blind: {meaning}; calibration can only bring its trip earlier"
    if trip.blind and side > 0 and curve.part and (parts := better_parts(sensor, trip, curve.part)):
        remedy += f". {parts}"
    return Finding(
        f"sensors.{name}.{which.replace(' ', '_')}",
        f"{name}'s error at its {which}",
        unit,
        curve.input.section,
        trip.error,
        high=sensor.sharp_error(value),
        remedy=remedy,
        note=meaning,
        advisory=True,
    )


def sure_trip(facts: Facts, name: str, side: int = 1) -> Finding | None:
    curve, sensor = facts.board.curve(name), facts.board.sensors[name]
    value, which = sensor.limit_on(side), "sure trip" if side > 0 else "sure lower trip"
    if value is None:
        return None
    trip, note = Trip(sensor, curve, side), ""
    early = "every reading"
    if curve.valid_bp[0] <= trip.on_bound_bp <= curve.valid_bp[1]:
        early = f"a reading of {curve.values[trip.on_bound_bp]:.4g} {sensor.unit}"
    if sensor.trip_on_bound:
        note = f"it trips on its bound, at {early}"
    elif trip.sure_value is None:
        note = (
            f"there is none, so do not rely on this limit. With trip_on_bound = true it is sure to trip by "
            f"{value:g} {sensor.unit}, and trips at {early}"
        )
    return Finding(
        f"sensors.{name}.{which.replace(' ', '_')}",
        f"{name}'s {which}",
        sensor.unit,
        curve.input.section,
        math.inf if trip.sure_value is None else trip.sure_value,
        note=note,
    )


def delay(facts: Facts, name: str) -> Finding | None:
    """Report how long a step takes to trip a limit that the ADC watches."""
    curve, sensor = facts.board.curve(name), facts.board.sensors[name]
    if not sensor.on_adc or (sensor.limit_on(1), sensor.limit_on(-1)) == (None, None):
        return None
    way, source_ohms = curve.input, 0.0
    if isinstance(way, Direct):
        source_ohms = max(source.ohms for bp in curve.valid_bp for source in way.sources(way.volts(bp)))
    trip_ms, open_ms = (
        TICK_MS + _LAGS_TO_SETTLE * sensor.network.lag_ms(ohms) for ohms in (source_ohms, math.inf)
    )
    return Finding(
        f"sensors.{name}.delay",
        f"{name}'s time to trip",
        "ms",
        "",
        trip_ms,
        high=_SLOW_MS,
        remedy="its filter is slow; lower filter_nf",
        note=f"too slow for a short circuit; an open wire shows in {open_ms:.0f} ms",
        advisory=True,
    )


def ain(facts: Facts, name: str) -> Finding | None:
    """Hold AIN or the ADC's pin under its maximum at the highest bus voltage.

    On a board with no bus sensor, any divider might be across the bus, so each can earn a warning.
    """
    board, sensor = facts.board, facts.board.sensors[name]
    if not isinstance(sensor, Divider) or board.bus_sensor not in (name, None):
        return None
    curve, bus_volts = board.curve(name), facts["conditions.bus_volts"]
    if isinstance(curve.input, Direct):
        pin, harm = "ADC pin", "over 3V3, it can damage the controller"
        volts, most_volts, section = curve.input.highest_pin_volts(bus_volts), REFERENCE_VOLTS, ""
    else:
        part = curve.part
        assert part
        pin, harm = "AIN", "past its absolute maximum, AIN can damage the driver"
        volts = max(sensor.ain_corners(bus_volts, part.ain_bias_amps.max))
        most_volts, section = part.ain_absolute_volts
    remedy = f"raise top_ohms or lower bottom_ohms; {harm}"
    if not board.bus_sensor:
        remedy = f"if {name} is across the bus, name it in pulse.bus_sensor and {remedy}"
    return Finding(
        f"sensors.{name}.ain",
        f"{name}'s {pin} at the bus voltage",
        "V",
        section,
        volts,
        high=most_volts,
        remedy=remedy,
        advisory=not board.bus_sensor,
    )


RULES = (lowest, highest, limit, sure_trip, partial(limit, side=-1), partial(sure_trip, side=-1), delay, ain)
