"""The shape of one edge: its times, slopes and peaks, and the diode's recovery."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .edge import Edge, Span
from .wave import Unsupported, Wave

_LEAST_SAMPLES = 3  # from 10 % to 90 %
_CLEAR_OF_NOISE = 5


class VoltageSlope(NamedTuple):
    voltage_edge_ns: float
    dv_dt_v_per_ns: float
    peak_dv_dt_v_per_ns: float


class CurrentSlope(NamedTuple):
    current_edge_ns: float
    di_dt_a_per_ns: float
    peak_di_dt_a_per_ns: float


class Recovery(NamedTuple):
    recovery_amps: float
    recovery_ns: float
    recovery_nc: float


def voltage_slope(edge: Edge) -> VoltageSlope:
    return VoltageSlope(*_slope(edge.vds, edge.vds_ns, edge.volts))


def current_slope(edge: Edge) -> CurrentSlope:
    return CurrentSlope(*_slope(edge.id, edge.id_ns, edge.load_amps))


def _slope(wave: Wave, crossing_ns: Callable[[float], float], level: float) -> tuple[float, float, float]:
    """Return the time from 10 % to 90 % of a level, the mean slope between them, and the steepest."""
    start_ns, end_ns = _resolved(wave, crossing_ns)
    length_ns = end_ns - start_ns
    # The steepest stretch is about a fifth of the swing, so that one noisy sample cannot set it.
    over_ns = max(abs(crossing_ns(0.6) - crossing_ns(0.4)), length_ns / wave.count(start_ns, end_ns))
    times_ns = np.linspace(start_ns, end_ns - over_ns, 50)
    steepest = float(abs(wave.along(times_ns + over_ns) - wave.along(times_ns)).max()) / over_ns
    return length_ns, 0.8 * level / length_ns, steepest


def _resolved(wave: Wave, crossing_ns: Callable[[float], float]) -> Span:
    start_ns, end_ns = sorted([crossing_ns(0.1), crossing_ns(0.9)])
    wave.require_unclipped(start_ns, end_ns)
    if wave.count(start_ns, end_ns) < _LEAST_SAMPLES:
        raise Unsupported("too few samples on the edge; raise the sample rate")
    return start_ns, end_ns


def delay_ns(edge: Edge) -> float:
    """Return the time from the gate's first tenth to the voltage's."""
    gate_ns, moves_ns = edge.gate_ns, edge.vds_ns(0.9 if edge.turns_on else 0.1)
    if moves_ns < gate_ns:
        raise Unsupported("the gate moves only after the voltage has")
    return moves_ns - gate_ns


def peak(edge: Edge, wave: Wave) -> tuple[float, float]:
    """Return the time and the value of a signal's highest sample at the edge."""
    start_ns, end_ns = edge.before[1], edge.after[0]
    if wave is edge.id and edge.turns_on:
        # The load's ramp would pass the recovery's peak in the end.
        end_ns = min(end_ns, edge.transition.arrives_ns + 3 * (edge.transition.arrives_ns - start_ns))
    elif wave is edge.id:
        start_ns = edge.ramp.middle_ns
    elif not edge.turns_on:
        end_ns = edge.end_ns
    part = wave.between(start_ns, end_ns)
    index = part.values.argmax()
    ns = float(part.times_ns[index])
    wave.require_unclipped(ns - 1e-3, ns + 1e-3)
    _resolved(edge.vds, edge.vds_ns)
    return ns, float(part.values[index])


def recovery(edge: Edge) -> Recovery:
    """Measure the current above the load's at a turn-on: the diode's recovery, and its capacitance's charge.

    It ends where a line through 90 % and 25 % of its falling side meets the load current.
    """
    amps = edge.load_amps
    peak_ns, peak_amps = peak(edge, edge.id)
    extra_amps = peak_amps - edge.ramp.at(peak_ns)
    if extra_amps < max(_CLEAR_OF_NOISE * edge.noise_amps, 0.02 * amps):
        raise Unsupported("the current shows no recovery above its noise")
    start_ns = edge.id.reaches(amps, peak_ns, above=False, backward=True)
    high_ns, low_ns = (
        edge.id.reaches(peak_amps - fall * extra_amps, peak_ns, above=False, noise=edge.noise_amps)
        for fall in (0.1, 0.75)
    )
    if start_ns is None or high_ns is None or low_ns is None:
        raise Unsupported("the current does not come back down to the load's")
    end_ns = high_ns + (low_ns - high_ns) * 0.9 / 0.65
    if edge.id.count(start_ns, end_ns) < 2 * _LEAST_SAMPLES:
        raise Unsupported("too few samples on the recovery; raise the sample rate")
    load_nc = edge.ramp.at((start_ns + end_ns) / 2) * (end_ns - start_ns)
    return Recovery(extra_amps, end_ns - start_ns, edge.id.area(start_ns, end_ns) - load_nc)
