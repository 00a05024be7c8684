"""Compiles a board into the table that the firmware reads."""

import json
import math
import zlib
from typing import Literal, cast

from ..contract import (
    DeviceTable,
    Limits,
    LineTable,
    PwmRequest,
    SelfTestPlan,
    SensorLimit,
    SensorTable,
    Timing,
)
from .accuracy import scale_table
from .curve import FULL_BP, open_bp
from .model import Board
from .signals import CAUSES
from .trip import Trip

_APWM_FREQ_MARGIN = 0.01
_OUT_ERROR = 0.001  # a crystal and the averaging are both far inside this


def device_table(board: Board) -> DeviceTable:
    """Return all that the firmware needs to know of `board`."""
    facts, scheme = board.controller_facts, board.scheme
    limits = {name: (_plain(value), source) for name, (value, source) in board.device_limits.items()}
    precharge_ns = math.ceil(board.bootstrap.precharge_us * 1000) if board.bootstrap else 0
    timing = {"power_up_us": 0, "precharge_ns": precharge_ns, "cooldown_ms": board.pulse.cooldown_ms}
    defaults = board.pwm.model_dump(exclude={"phase_deg"} & set(scheme.refused_arguments))
    return {
        "name": board.name,
        "part": board.part,
        "chip": facts.chip,
        "setup": board.setup,
        "clock_mhz": facts.clock_mhz,
        "sample_ms": facts.sample_ms,
        "pins": board.gpios,
        "drive": scheme.drive,
        "planner": scheme.planner_name,
        "gates": list(scheme.gates),
        "inhibit": scheme.inhibit,
        "enables": scheme.enables,
        "trips": scheme.trips,
        "limits": cast(Limits, limits | {"min_pulse_ns": board.min_pulse_ns}),
        "pwm_arguments": scheme.pwm_arguments,
        "no_arguments": scheme.refused_arguments | _refused_side(board),
        "no_modes": board.refused_modes,
        "default_pwm": cast(PwmRequest, {name: value and _plain(value) for name, value in defaults.items()}),
        "timing": cast(Timing, timing | scheme.timing),
        "pulse": {"bus_sensor": board.bus_sensor, "inductance_uh": board.pulse.inductance_uh},
        "selftest": json.dumps(_selftest(board), separators=(",", ":")),
        "repl_lease_ms": board.limits.repl_lease_ms,
        "retry": {"count": board.retry.count, "backoff_ms": board.retry.backoff_ms},
        "kept_faults": board.controller_facts.kept_faults,
        "calibrated": bool(board.sensors),
        "sensors": [_apwm_sensor(board, name) for name in board.sensors] + _out_sensors(board),
        **scheme.table,
        **_line_table(board),
    }


def _line_table(board: Board) -> LineTable:
    """Return the keys for unusual lines. An empty one is left out, to spare the device's heap."""
    scheme, table = board.scheme, LineTable()
    if scheme.trip_details:
        table["trip_details"] = scheme.trip_details
    if more_causes := [cause for cause in scheme.trips if cause not in CAUSES]:
        table["more_causes"] = more_causes
    if inverted := [signal for signal in scheme.inverted if signal not in scheme.enables]:
        table["inverted"] = inverted
    return table


def _refused_side(board: Board) -> dict[str, str]:
    """Return the reason that one side of a leg cannot switch alone, if it cannot."""
    if board.scheme.planner_name != "complementary":
        return {"side": "it needs a half or three-phase bridge with a pin for each gate"}
    return {} if board.controller_facts.uneven_legs else {"side": "this controller has no room for it"}


def _selftest(board: Board) -> SelfTestPlan:
    """Work out which gates the self-test may safely turn on, and what it cannot check."""
    facts, scheme, pins = board.controller_facts, board.scheme, board.gpios
    disables = [*scheme.enables, *filter(None, [scheme.inhibit])]
    never = ["open gate wires, and all that lies beyond the drivers' inputs"]
    may_rise = []
    for gate in scheme.gates:
        beside = [name for name in disables if facts.are_neighbours(pins[gate], pins[name])]
        if disables and not beside:
            may_rise.append(gate)
        else:
            on, rail = ("low", "3V3") if gate in scheme.inverted else ("high", "GND")
            why = f"it is next to {beside[0]}" if beside else "nothing disables its driver"
            never.append(f"{gate} for a short to {rail} or a neighbour: {why}, so it may not go {on}")
    if not scheme.trips.keys() & {"uvlo", "driver"}:
        silent = "this board" if "rdy" in board.pins else f"the {board.part_facts.name}"
        never.append(f"the driver supplies: {silent} does not report them")
    if "rst" in pins:
        never.append("rst for an open wire: a pulse on it would clear a driver's fault")
    if "out" in pins:
        never.append("out: it moves only while the converter runs")
    names = {name: f"{facts.pin_name(pin)} (pin {facts.header_pin(pin)})" for name, pin in pins.items()}
    return {"pins": names, "may_rise": may_rise, "never": never}


def _apwm_sensor(board: Board, name: str) -> SensorTable:
    sensor, curve = board.sensors[name], board.curve(name)
    part = curve.part
    return {
        "name": name,
        "definition": f"{zlib.crc32(json.dumps(sensor.circuit, sort_keys=True).encode()):08x}",
        "measures": "duty",
        "pin": board.gpios[f"apwm_{name}"],
        "unit": sensor.unit,
        "limit": _limit(board, name),
        "min_freq_hz": round(part.apwm_freq_hz.min * (1 - _APWM_FREQ_MARGIN)),
        "max_freq_hz": round(part.apwm_freq_hz.max * (1 + _APWM_FREQ_MARGIN)),
        "span_mv": round(part.apwm_span_volts.typ * 1000),
        "open_bp": open_bp(part),
        **scale_table(sensor, curve),  # type: ignore[typeddict-item]  # mypy asks for the optional keys.
    }


def _limit(board: Board, name: str) -> SensorLimit | None:
    sensor = board.sensors[name]
    if sensor.limit is None:
        return None
    trip, how = Trip(sensor, board.curve(name)), "may be" if sensor.trip_on_bound else "is"
    return {
        "value": _plain(sensor.limit),
        "duty_bp": trip.limit_bp,
        "latest_bp": trip.latest_bp,
        "blind": trip.blind,
        "on_bound": sensor.trip_on_bound,
        "cause": sensor.limit_cause,
        "detail": f"{name} {how} over its limit of {sensor.limit:g} {sensor.unit}",
    }


def _out_sensors(board: Board) -> list[SensorTable]:
    """Describe a supervised controller's OUT as two sensors, of duty and frequency, with straight curves."""
    if "out" not in board.gpios:
        return []
    table = board.scheme.table
    lowest_hz, highest_hz = table["out_hz"]

    def sensor(
        name: str, measures: Literal["duty", "frequency"], unit: str, full: int, full_milli: int, error: float
    ) -> SensorTable:
        return {
            "name": name,
            "measures": measures,
            "pin": board.gpios["out"],
            "unit": unit,
            "duties_bp": [0, full],
            "values_milli": [0, full_milli],
            "valid_bp": (0, full),
            "limit": None,
            "min_freq_hz": lowest_hz,
            "max_freq_hz": highest_hz,
            "span_mv": None,
            "errors_bp": [[math.ceil(error), 0]] * 2,
            "floor_bp": full,
            "open_bp": -1,
        }

    # The duty can be two clock ticks off. Averaging does not help, because OUT is locked to that clock.
    two_ticks = 2 * highest_hz / (board.controller_facts.clock_mhz * 1e6)
    duty = sensor("out_duty", "duty", "percent", FULL_BP, 100_000, (two_ticks + _OUT_ERROR) * FULL_BP)
    frequency = sensor("out_freq", "frequency", "kHz", 2_000_000, 2_000_000, highest_hz * _OUT_ERROR)
    return [{**duty, "hiccup_grace_ms": table["hiccup_grace_ms"]}, frequency]


def _plain(number: float) -> float:
    """Return a whole number as an int, since a float takes heap on the device."""
    return int(number) if float(number).is_integer() else number
