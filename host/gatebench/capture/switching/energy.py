"""The energy of one edge: the integral of voltage times current between two limits."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .edge import MOST_OFFSET_SHARE, Edge
from .settings import Limits
from .wave import Unsupported, Wave, integral

_LEAST_SAMPLES, _FEW_SAMPLES = 6, 12  # across the voltage's edge and the current's together
_LOST_IN_NOISE, _NEAR_NOISE = 1.5, 4  # the distance from a limit to the resting level, in rms noise
_NOTED_OFFSET_SHARE = 0.02
_NOTED_SKEW_SHARE = 0.25


class Energy(NamedTuple):
    energy_uj: float
    start_ns: float
    end_ns: float
    energy_uj_per_ns: float


def measure_energy(edge: Edge, limits: Limits, notes: list[str]) -> Energy:
    amps, volts = edge.load_amps, edge.volts
    if edge.rest_volts < -MOST_OFFSET_SHARE * volts:
        raise Unsupported(_offset("vds", edge.rest_volts))
    rising_share = None if limits.from_gate else 0.1
    shares = (limits.end_share, rising_share) if edge.turns_on else (rising_share, limits.end_share)
    doubts = [
        *_check_limit("vds", shares[0], volts, edge.rest_volts, edge.noise_volts),
        *_check_limit("id", shares[1], amps, edge.rest_amps, edge.noise_amps),
    ]
    rising_ns, falling_ns = (edge.id_ns, edge.vds_ns) if edge.turns_on else (edge.vds_ns, edge.id_ns)
    start_ns, end_ns = edge.gate_ns if limits.from_gate else rising_ns(0.1), falling_ns(limits.end_share)
    doubts += _check_samples(edge)
    for wave in (edge.vds, edge.id):
        wave.require_unclipped(start_ns, end_ns)
    energy_uj = _integral_uj(edge.vds, edge.id, start_ns, end_ns)
    if energy_uj <= 0:
        raise Unsupported("voltage and current do not overlap: the edge is soft, or the probes are skewed")

    def deskewed_uj(ns: float) -> float:
        """Return the energy with the current moved earlier. A limit on the current moves with it."""
        first_ns = start_ns - ns * (edge.turns_on and not limits.from_gate)
        return _integral_uj(edge.vds, edge.id.earlier(ns), first_ns, end_ns - ns * (not edge.turns_on))

    per_ns = (deskewed_uj(1) - deskewed_uj(-1)) / 2
    if abs(per_ns) > _NOTED_SKEW_SHARE * energy_uj:
        doubts.append("1 ns of skew moves this energy by over a quarter; it is only as good as the deskew")
    notes += doubts
    return Energy(energy_uj, start_ns, end_ns, per_ns)


def _integral_uj(vds: Wave, current: Wave, start_ns: float, end_ns: float) -> float:
    if end_ns <= start_ns:
        return 0
    times_ns = np.union1d(vds.grid(start_ns, end_ns), current.grid(start_ns, end_ns))
    return integral(times_ns, vds.along(times_ns) * current.along(times_ns)) / 1000


def _offset(signal: str, rest: float) -> str:
    unit, state = ("V", "on") if signal == "vds" else ("A", "off")
    return (
        f"{signal} rests at {rest:.3g} {unit} while the switch is {state}; "
        f"if that is its probe's offset, give --zero {signal}"
    )


def _check_limit(signal: str, share: float | None, level: float, rest: float, noise: float) -> list[str]:
    """Refuse a limit that the signal's resting level or noise hides, and return any doubts about it."""
    doubts = [_offset(signal, rest)] if abs(rest) > _NOTED_OFFSET_SHARE * level else []
    if share is None:
        return doubts
    limit, margin = f"the limit at {share * 100:g} % of {signal}", share * level - rest
    if margin <= 0:
        raise Unsupported(f"{limit} is not reached: {_offset(signal, rest)}")
    if margin < _LOST_IN_NOISE * noise:
        raise Unsupported(f"{limit} is lost in noise; fill more of the screen, or average several shots")
    if margin < _NEAR_NOISE * noise:
        doubts.append(f"{limit} is close to the noise, so the interval is uncertain")
    return doubts


def _check_samples(edge: Edge) -> list[str]:
    """Refuse an edge that the samples do not resolve, and return any doubt about one that they barely do."""
    spans = []
    for wave, crossing_ns in ((edge.vds, edge.vds_ns), (edge.id, edge.id_ns)):
        with suppress(Unsupported):
            spans.append((wave, sorted([crossing_ns(0.1), crossing_ns(0.9)])))
    if not spans:
        raise Unsupported("neither signal crosses both 10 % and 90 % of its level")
    whole = min(span[0] for _, span in spans), max(span[1] for _, span in spans)
    samples = min(wave.count(*whole) for wave, _ in spans)
    # A jump between two samples may be anywhere between them, which matters unless the rest is long.
    jumps = any(wave.count(*span) < 2 for wave, span in spans)
    if samples < (5 * _LEAST_SAMPLES if jumps else _LEAST_SAMPLES):
        raise Unsupported("too few samples on the edge; raise the sample rate")
    return ["few samples lie on the edge, so the energy may be several % out"] * (samples < _FEW_SAMPLES)
