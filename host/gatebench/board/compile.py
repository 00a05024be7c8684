"""Compiles a board into the table that the firmware reads."""

import json
import math
from typing import cast

from ..contract import (
    DeviceTable,
    FrequencyTable,
    Limits,
    LineTable,
    PwmRequest,
    SelfTestPlan,
    SensingTable,
    SensorTable,
    Timing,
)
from .adc import TICK_MS
from .curve import FULL_BP
from .model import Board
from .sensing import filter_samples, lower_limit_causes, plain, sensor_table, signal_of
from .signals import CAUSES

_OUT_ERROR = 0.001  # a crystal and the averaging are both far inside this


def device_table(board: Board) -> DeviceTable:
    """Return all that the firmware needs to know of `board`."""
    facts, scheme = board.controller_facts, board.scheme
    limits = {name: (plain(value), source) for name, (value, source) in board.device_limits.items()}
    precharge_ns = math.ceil(board.bootstrap.precharge_us * 1000) if board.bootstrap else 0
    timing = {"power_up_us": 0, "precharge_ns": precharge_ns, "cooldown_ms": board.pulse.cooldown_ms}
    defaults = board.pwm.model_dump(exclude={"phase_deg"} & set(scheme.refused_arguments))
    return {
        "name": board.name,
        "part": board.part,
        "chip": facts.chip,
        "setup": board.setup,
        "clock_mhz": facts.clock_mhz,
        "pins": board.gpios,
        "drive": scheme.drive,
        "planner": scheme.planner_name,
        "gates": list(scheme.gates),
        "inhibit": scheme.inhibit,
        "enables": scheme.enables,
        "trips": scheme.trips,
        "limits": cast(Limits, limits | {"min_pulse_ns": board.min_pulse_ns}),
        "pwm_arguments": scheme.pwm_arguments + ["side"] * (not _refused_side(board)),
        "no_arguments": scheme.refused_arguments | _refused_side(board),
        "no_modes": board.refused_modes,
        "default_pwm": cast(PwmRequest, {name: value and plain(value) for name, value in defaults.items()}),
        "timing": cast(Timing, timing | scheme.timing),
        "pulse": {"bus_sensor": board.bus_sensor, "inductance_uh": board.pulse.inductance_uh},
        "selftest": json.dumps(_selftest(board), separators=(",", ":")),
        "repl_lease_ms": board.limits.repl_lease_ms,
        "retry": {"count": board.retry.count, "backoff_ms": board.retry.backoff_ms},
        "kept_faults": board.controller_facts.kept_faults,
        **_sensing_table(board),
        **scheme.table,
        **_line_table(board),
    }


def _line_table(board: Board) -> LineTable:
    """Return the keys for unusual lines. An empty one is left out, to spare the device's heap."""
    scheme, table = board.scheme, LineTable()
    if scheme.trip_details:
        table["trip_details"] = scheme.trip_details
    causes = dict.fromkeys([*scheme.trips, *lower_limit_causes(board.sensors)])
    if more_causes := [cause for cause in causes if cause not in CAUSES]:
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


def _sensing_table(board: Board) -> SensingTable:
    tables = [
        sensor_table(name, board.curve(name), board.gpios[signal_of(name, sensor)])
        for name, sensor in board.sensors.items()
    ]
    sensors = [*tables, *_out_sensors(board)]
    table: SensingTable = {
        "sample_ms": board.controller_facts.sample_ms,
        "calibrated": bool(tables),
        "sensors": sensors,
    }
    if any("adc" in each for each in sensors):
        table["filter_samples"] = filter_samples(tables)
        if all("adc" in each for each in sensors):
            table["sample_ms"] = TICK_MS
    return table


def _out_sensors(board: Board) -> list[SensorTable | FrequencyTable]:
    """Describe a supervised controller's OUT as two sensors, of its duty and of its frequency."""
    if "out" not in board.gpios:
        return []
    table, pin = board.scheme.table, board.gpios["out"]
    lowest_hz, highest_hz = table["out_hz"]
    # The duty can be two clock ticks off. Averaging does not help, because OUT is locked to that clock.
    two_ticks = 2 * highest_hz / (board.controller_facts.clock_mhz * 1e6)
    duty: SensorTable = {
        "name": "out_duty",
        "measures": "duty",
        "pin": pin,
        "unit": "percent",
        "duties_bp": [0, FULL_BP],
        "values_milli": [0, 100_000],
        "valid_bp": (0, FULL_BP),
        "limit": None,
        "min_freq_hz": lowest_hz,
        "max_freq_hz": highest_hz,
        "span_mv": None,
        "errors_bp": [[math.ceil((two_ticks + _OUT_ERROR) * FULL_BP), 0]] * 2,
        "floor_bp": FULL_BP,
        "open_bp": -1,
        "hiccup_grace_ms": table["hiccup_grace_ms"],
    }
    frequency: FrequencyTable = {
        "name": "out_freq",
        "measures": "frequency",
        "pin": pin,
        "unit": "kHz",
        "limit": None,
        "min_freq_hz": lowest_hz,
        "max_freq_hz": highest_hz,
        "error_hz": math.ceil(highest_hz * _OUT_ERROR),
    }
    return [duty, frequency]
