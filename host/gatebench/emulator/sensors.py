"""Describes a board's sensors to the emulator's models."""

import math
from typing import Any

from ..board import Board
from ..board.adc import Source
from ..board.curve import FULL_BP, Curve
from ..board.inputs import Apwm, Direct
from ..board.parts import Corner
from ..board.sensing import signal_of

_AT_REST = {"C": 25.0, "V": 0.0, "A": 0.0}
_OFFSET_SIDES = {"min": -1, "typ": 0, "max": 1}
_FAR_VALUE = 1e6  # A source of voltage can be set this far, so that a script can saturate the ADC.


def sensor_spec(board: Board, name: str, corner: Corner) -> dict[str, Any]:
    curve, sensor = board.curve(name), board.sensors[name]
    way, rest_bp = curve.input, _at_rest_bp(curve)
    points = [(curve.values[bp], way.volts(bp)) for bp in curve.knots_bp()]
    initial_volts = way.volts(rest_bp)
    if isinstance(way, Direct) and sensor.source(0):
        points = [(value, way.pin_volts(value)) for value in (-_FAR_VALUE, 0, _FAR_VALUE)]
        initial_volts = (
            way.pin_volts(0) if curve.valid_values[0] <= 0 <= curve.valid_values[1] else initial_volts
        )
    spec: dict[str, Any] = {
        "driver": sensor.driver,
        "signal": signal_of(name, sensor),
        "initial_volts": initial_volts,
        "curve": sorted(points),
        "adc": None,
    }
    if sensor.on_adc:
        network, source_ohms, offset_volts = sensor.network, 0.0, 0.0
        if isinstance(way, Direct):
            source_ohms = max(source.ohms for source in way.sources(initial_volts))
            offset_volts = _OFFSET_SIDES[corner] * (way.offset_bp - 1) / FULL_BP * way.span_volts
        spec["adc"] = {
            "lag_ms": network.lag_ms(source_ohms),
            "open_lag_ms": network.lag_ms(math.inf),
            "low_volts": 0 if isinstance(way, Direct) else network.pin_volts(Source(0, 0)),
            "offset_volts": offset_volts,
        }
    return spec


def _at_rest_bp(curve: Curve) -> int:
    """Return the duty of room temperature or zero, or as near as a healthy reading can be."""
    way, (lowest_bp, highest_bp) = curve.input, curve.valid_bp
    margin_bp = round(way.part.apwm_duty_offset.max * FULL_BP) if isinstance(way, Apwm) else way.offset_bp + 2
    healthy = range(lowest_bp + margin_bp, min(highest_bp, FULL_BP) - margin_bp) or curve.valid_bp
    return min(healthy, key=lambda bp: abs(curve.values[bp] - _AT_REST[way.sensor.unit]))
