"""Compiles a board into the table that the firmware reads."""

import json
import math
import zlib
from typing import Any

from .curve import FULL_BP, error_bp, open_bp
from .model import Board

_APWM_FREQ_MARGIN = 0.01


def device_table(board: Board) -> dict[str, Any]:
    facts, part = board.controller_facts, board.part_facts
    return {
        "name": board.name,
        "chip": facts.chip,
        "clock_mhz": facts.clock_mhz,
        "sample_ms": facts.sample_ms,
        "pins": dict(board.pins),
        # Each limit carries its source, for the error that cites it.
        "limits": {
            "min_freq_hz": [facts.min_freq_hz, f"the longest period that the {facts.chip} port counts"],
            "max_freq_hz": [_plain(board.limits.max_freq_hz), "limits.max_freq_hz in the board file"],
            "min_deadtime_ns": [
                _plain(board.limits.min_deadtime_ns),
                "limits.min_deadtime_ns in the board file",
            ],
            "max_deadtime_ns": [facts.max_deadtime_ns, f"the longest gap that the {facts.chip} port counts"],
            "min_pulse_ns": math.ceil(part.input_filter_ns.max),
        },
        "default_pwm": [_plain(value) for _, value in board.pwm],
        "timing": {
            "mute_us": math.ceil(part.mute_ns.max / 1000),
            "reset_low_us": math.ceil(part.reset_low_ns.max / 1000),
        },
        "repl_lease_ms": board.limits.repl_lease_ms,
        "retry": dict(board.retry),
        "sensors": [_sensor_table(board, name) for name in board.sensors],
    }


def _sensor_table(board: Board, name: str) -> dict[str, Any]:
    sensor, curve, part = board.sensors[name], board.curve(name), board.part_facts
    knots_bp = curve.knots_bp()
    limit = curve.allowed_bp and {
        "allowed_bp": curve.allowed_bp,
        "value": _plain(sensor.limit or 0),
        "cause": sensor.limit_cause,
        "detail": f"{name} is over its limit of {sensor.limit:g} {sensor.unit}",
    }
    # Defaults are left out, so that a key added in a later release does not void a calibration.
    definition = sensor.model_dump(exclude={"pin", sensor.limit_key}, exclude_defaults=True)
    return {
        "name": name,
        "definition": f"{zlib.crc32(json.dumps(definition, sort_keys=True).encode()):08x}",
        "pin": sensor.pin,
        "unit": sensor.unit,
        "duties_bp": knots_bp,
        "values_milli": [round(curve.values[bp] * 1000) for bp in knots_bp],
        "valid_bp": curve.valid_bp,
        "limit": limit,
        "min_freq_hz": round(part.apwm_freq_hz.min * (1 - _APWM_FREQ_MARGIN)),
        "max_freq_hz": round(part.apwm_freq_hz.max * (1 + _APWM_FREQ_MARGIN)),
        "span_mv": round(part.apwm_span_volts.typ * 1000),
        "error_bp": error_bp(part),
        "calibrated_error_bp": round(part.apwm_calibrated_error.max * FULL_BP),
        "open_bp": open_bp(part),
    }


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() else number
