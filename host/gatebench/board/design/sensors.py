"""What each sensor can read, and how well it sees its own limit."""

import math

from ..curve import Curve, error_bp
from ..sensors import Thermometer
from .finding import Facts, Finding

_BLIND_CELSIUS = 20
_BLIND_SHARE = 0.1  # of a voltage limit


def _bounds(curve: Curve, bp: int) -> list[float]:
    """What a reading at that duty can mean. Past the curve's end it can mean anything."""
    rises_with_duty = curve.values[curve.valid_bp[0]] < curve.values[curve.valid_bp[1]]
    step = error_bp(curve.part) * (1 if rises_with_duty else -1)
    return [curve.values.get(bp - step, -math.inf), curve.values.get(bp + step, math.inf)]


def _error(curve: Curve, bp: int) -> float:
    return max(abs(bound - curve.values[bp]) for bound in _bounds(curve, bp))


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
    unit, at = sensor.unit, sensor.limit
    allowed = _BLIND_CELSIUS if isinstance(sensor, Thermometer) else _BLIND_SHARE * abs(at)
    duties_bp = range(curve.valid_bp[0], curve.valid_bp[1] + 1)
    limit_bp = min(duties_bp, key=lambda bp: abs(curve.values[bp] - at))
    low, high = _bounds(curve, limit_bp)
    ends = [
        f"{side} {end:.4g} {unit}" for side, end in (("over", low), ("under", high)) if math.isfinite(end)
    ]
    meaning = f"a reading of {at:g} {unit} can mean anything {' and '.join(ends)}".rstrip()
    sharp = [curve.values[bp] for bp in duties_bp if _error(curve, bp) <= allowed]
    better = f"; it sees well from {min(sharp):.0f} to {max(sharp):.0f} {unit}" if sharp else ""
    return Finding(
        f"sensors.{name}.limit",
        f"{name}'s error at its limit",
        unit,
        curve.part.apwm_duty_error.section,
        _error(curve, limit_bp),
        high=allowed,
        remedy=f"nearly blind: {meaning}{better}",
        note=meaning,
        advisory=True,
    )


RULES = (lowest, highest, limit)
