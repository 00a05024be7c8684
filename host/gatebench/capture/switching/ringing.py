"""The frequency at which an edge rings."""

from typing import NamedTuple

import numpy as np

from .edge import Edge
from .wave import Unsupported, Wave

_CLEAR_OF_NOISE = 2.5
_LEAST_CYCLES, _ENOUGH_CYCLES = 2.5, 6
_LEAST_SAMPLES = 4  # in a cycle
_POINTS = (16, 1024)  # the fewest and the most in a spectrum


class _Tone(NamedTuple):
    mhz: float
    cycles: float


def ringing_mhz(edge: Edge) -> float:
    """Return the frequency of the voltage's ringing, or at a turn-on with none, of the current's."""
    start_ns = edge.vds_ns(0.1) if edge.turns_on else max(edge.vds_ns(0.99), edge.id_ns(0.1))
    tone = _first_tone(edge, edge.vds, start_ns, max(_CLEAR_OF_NOISE * edge.noise_volts, 0.005 * edge.volts))
    if not tone and edge.turns_on:
        least_amps = max(_CLEAR_OF_NOISE * edge.noise_amps, 0.005 * edge.load_amps)
        tone = _first_tone(edge, edge.id, max(start_ns, edge.id_ns(0.9)), least_amps)
    if not tone:
        raise Unsupported("no ringing of a few cycles, with four samples in each, stands above the noise")
    return tone.mhz


def _first_tone(edge: Edge, wave: Wave, start_ns: float, least_amplitude: float) -> _Tone | None:
    """Lengthen a window until it holds a clear tone, and then for as long as that tone lasts.

    This finds the loop's ringing, and not the slower and longer ringing of the load inductor or the bus.
    """
    found = None
    length_ns = edge.transition.length_ns
    while start_ns + length_ns < edge.end_ns and not (found and found.cycles > _ENOUGH_CYCLES):
        tone = _tone(wave, start_ns, length_ns, least_amplitude)
        if found and not (tone and abs(tone.mhz / found.mhz - 1) < 0.15):
            break
        found = tone
        length_ns *= 1.4
    return found


def _tone(wave: Wave, start_ns: float, length_ns: float, least_amplitude: float) -> _Tone | None:
    """Return the strongest frequency in a window, if it holds most of the power."""
    points = min(round(wave.count(start_ns, start_ns + length_ns)), _POINTS[1])
    if points < _POINTS[0]:
        return None
    shares = (np.arange(points) + 0.5) / points - 0.5
    trend = wave.line(start_ns, start_ns + length_ns)
    ripple = wave.along(trend.middle_ns + shares * length_ns) - trend.mean - trend.rise * shares
    if trend.scatter * np.sqrt(2) < least_amplitude:
        return None
    padded = max(1 << (8 * points).bit_length(), 2048)
    power = abs(np.fft.rfft(ripple * (1 + np.cos(2 * np.pi * shares)), padded)) ** 2
    cycles = np.arange(len(power)) * points / padded
    strongest = float(cycles[power.argmax()])
    is_pure = power[abs(cycles - strongest) < 1.5].sum() > 0.7 * power.sum()
    if not is_pure or not _LEAST_CYCLES <= strongest <= points / _LEAST_SAMPLES:
        return None
    return _Tone(1000 * strongest / length_ns, strongest)
