"""Checks a board file's sensors against its part and its controller, and compiles their tables."""

import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..contract import SensorLimit, SensorTable
from .accuracy import scale_table
from .adc import Adc, adc_facts
from .controllers import Controller, PinId
from .curve import Curve
from .inputs import Apwm, Direct, FilteredApwm, Input
from .parts import Part
from .parts.capabilities import AnalogueInput
from .schema import KeyProblem, suggest
from .scheme import Pull, Scheme, Wire
from .sensors import Sensor
from .trip import Trip

_MOST_CAPTURES = 2
_APWM_FREQ_MARGIN = 0.01
_TAKEN_NAMES = {"rate_hz": "gd.blackbox() uses that name"}
_OUT_NAMES = dict.fromkeys(("out_duty", "out_freq"), "the reading of OUT has that name")


def read_sensors(
    sensors: Mapping[str, Sensor],
    part: Part,
    scheme: Scheme,
    controller: Controller,
    settings: Adc,
    auto_reset: bool,
) -> dict[str, Curve]:
    """Check each sensor, and return its curve."""
    curves: dict[str, Curve] = {}
    taken = _TAKEN_NAMES | (_OUT_NAMES if "out" in scheme.wires else {})
    for name, sensor in sensors.items():
        with _under(f"sensors.{name}"):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
                raise KeyProblem("", "name it with a letter, then up to 23 letters, digits or underscores")
            if name in taken:
                raise KeyProblem("", f"{taken[name]}; choose another")
            earlier = {other: sensors[other] for other in curves}
            if sensor.driver:
                _check_driver(sensor, part, scheme, auto_reset, earlier)
            _check_room(sensor, controller, earlier)
            curves[name] = Curve(sensor, _input(sensor, part, controller, settings))
    return curves


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(f"{key}.{problem.key}".rstrip("."), str(problem)) from problem


def _check_driver(
    sensor: Sensor, part: Part, scheme: Scheme, auto_reset: bool, earlier: Mapping[str, Sensor]
) -> None:
    instead = "remove `driver`, and wire this sensor to an ADC pin"
    if not part.capability(AnalogueInput):
        raise KeyProblem("", f"the {part.name} has no AIN; {instead}")
    if auto_reset:
        raise KeyProblem("", f"APWM stops whenever IN+ is low; {instead}")
    if sensor.driver not in scheme.gates:
        raise KeyProblem("driver", f"no gate is named that; {suggest(str(sensor.driver), scheme.gates)}")
    for name, other in earlier.items():
        if other.driver == sensor.driver:
            raise KeyProblem(
                "driver", f"{sensor.driver} has one AIN, and sensors.{name} uses it; use another driver"
            )


def _check_room(sensor: Sensor, controller: Controller, earlier: Mapping[str, Sensor]) -> None:
    facts, alike = adc_facts(controller), sum(other.on_adc == sensor.on_adc for other in earlier.values())
    if not facts and sensor.on_adc:
        remedy = "use a G474 or a Pico, or name the driver whose AIN it is on"
        raise KeyProblem("", f"the {controller.title} has no room for sensors on its ADC; {remedy}")
    if not facts and sensor.more_levels:
        raise KeyProblem(
            sensor.more_levels[0],
            f"the {controller.title} has no room for lower limits or warning levels; use a G474 or a Pico",
        )
    if facts and sensor.on_adc and alike == facts.most_sensors:
        raise KeyProblem("", f"the {controller.title} reads {alike} sensors at most on its ADC; remove one")
    if not sensor.on_adc and alike == _MOST_CAPTURES:
        remedy = "remove one" + ", or give it filter_ohms, filter_nf and an ADC pin" * bool(facts)
        raise KeyProblem("", f"a controller captures {_MOST_CAPTURES} sensors at most; {remedy}")


def _input(sensor: Sensor, part: Part, controller: Controller, settings: Adc) -> Input:
    ain, facts = part.capability(AnalogueInput), adc_facts(controller)
    if not sensor.on_adc:
        assert ain
        return Apwm(sensor, ain)
    assert facts
    return (
        FilteredApwm(sensor, ain, settings, facts)
        if ain and sensor.driver
        else Direct(sensor, settings, facts)
    )


def signal_of(name: str, sensor: Sensor) -> str:
    """Return the name of the wire that brings a sensor to the controller."""
    return f"adc_{name}" if sensor.on_adc else f"apwm_{name}"


def wire_of(name: str, curve: Curve) -> Wire:
    sensor, network = curve.input.sensor, curve.input.sensor.network
    if isinstance(curve.input, Apwm):
        goes_to = f"{curve.input.part.apwm_pin} of the {sensor.driver} driver"
    else:
        goes_to = sensor.terminal.format(name=name)
    if not sensor.on_adc:
        return Wire(goes_to)
    goes_to += f", through {network.filter_ohms:g} ohm" * bool(network.filter_ohms)
    capacitor = f" and {network.filter_nf:g} nF to GND" * bool(network.filter_nf)
    return Wire(
        goes_to, Pull(1, f"{network.pull_up_ohms / 1000:g} kohm to 3V3{capacitor}, at the controller")
    )


def check_adc_pins(sensors: Mapping[str, Sensor], controller: Controller, pins: Mapping[str, PinId]) -> None:
    facts = adc_facts(controller)
    for name, sensor in sensors.items():
        pin = pins[signal_of(name, sensor)]
        if facts and sensor.on_adc and pin not in facts.pins:
            free = [each for each in facts.pins if each not in pins.values()] or list(facts.pins)
            remedy = "use " + " or ".join(f'"{controller.pin_name(each)}"' for each in free[:3])
            if not sensor.driver and sensor.fits_ain:
                remedy += ", or add `driver` if the sensor is on a driver's AIN"
            raise KeyProblem(f"sensors.{name}.pin", f"{controller.pin_name(pin)} is not an ADC pin; {remedy}")


def sensor_table(name: str, curve: Curve, pin: PinId) -> SensorTable:
    way, sensor = curve.input, curve.input.sensor
    table: SensorTable = {
        "name": name,
        "definition": f"{zlib.crc32(json.dumps(sensor.circuit, sort_keys=True).encode()):08x}",
        "measures": "duty" if sensor.driver else "volts",
        "pin": pin,
        "unit": sensor.unit,
        "limit": _limit(name, curve, 1),
        "span_mv": round(way.span_volts * 1000),
        "open_bp": way.open_bp,
        **scale_table(sensor, curve),  # type: ignore[typeddict-item]  # mypy asks for the optional keys.
    }
    if way.adc_table:
        table["adc"] = way.adc_table
    elif isinstance(way, Apwm):
        table["min_freq_hz"] = round(way.part.apwm_freq_hz.min * (1 - _APWM_FREQ_MARGIN))
        table["max_freq_hz"] = round(way.part.apwm_freq_hz.max * (1 + _APWM_FREQ_MARGIN))
    if lower := _limit(name, curve, -1):
        table["lower_limit"] = lower
    below, above = (sensor.level(prefix) for prefix in ("warn_below", "warn_above"))
    if (below, above) != (None, None):
        table["warn"] = (None if below is None else plain(below), None if above is None else plain(above))
    return table


def _limit(name: str, curve: Curve, side: int) -> SensorLimit | None:
    """Return the upper (1) or the lower (-1) limit."""
    sensor = curve.input.sensor
    value = sensor.limit_on(side)
    if value is None:
        return None
    trip, how = Trip(sensor, curve, side), "may be" if sensor.trip_on_bound else "is"
    limit: SensorLimit = {
        "value": plain(value),
        "duty_bp": trip.limit_bp,
        "latest_bp": trip.latest_bp,
        "blind": trip.blind,
        "on_bound": sensor.trip_on_bound,
        "cause": sensor.limit_cause if side > 0 else sensor.lower_limit_cause,
        "detail": f"{name} {how} {'over' if side > 0 else 'under'} its limit of {value:g} {sensor.unit}",
    }
    if limit["cause"] != sensor.limit_cause:  # Too little is no danger until the gates switch.
        limit["only_switching"] = True
    return limit


def lower_limit_causes(sensors: Mapping[str, Sensor]) -> list[str]:
    """Return the causes of the sensors' limits that the firmware does not have built in."""
    lower = [sensor for sensor in sensors.values() if sensor.limit_on(-1) is not None]
    return sorted({sensor.lower_limit_cause for sensor in lower} - {sensor.limit_cause for sensor in lower})


def filter_samples(tables: list[SensorTable]) -> int:
    """Return how many samples arming waits for the slowest APWM filter, with time for it to leave 0 V."""
    most = max(table["adc"]["settling_samples"] for table in tables if "adc" in table)
    return most and math.ceil(most * 1.1) + 1


def plain(number: float) -> float:
    """Return a whole number as an int, since a float takes heap on the device."""
    return int(number) if float(number).is_integer() else number
