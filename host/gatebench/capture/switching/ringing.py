"""The frequency at which an edge rings."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .edge import Edge
from .wave import Unsupported, Wave

_CLEAR_OF_NOISE = 2.5
_LEAST_CYCLES = 2.5
_MOST_MISSES = 3
_LEAST_SAMPLES = 4  # in a cycle
_POINTS = (24, 1024)  # the fewest and the most in a spectrum


class _Tone(NamedTuple):
    mhz: float
    strength: float  # A tone that is large or lasts long outranks a brief harmonic.


def ringing_mhz(edge: Edge) -> float:
    """Return the frequency of the voltage's ringing, or at a turn-on with none, of the current's."""
    start_ns = edge.vds_ns(0.1 if edge.turns_on else 0.99)
    if not edge.turns_on:
        with suppress(Unsupported):  # The overshoot is forced until most of the current has gone.
            start_ns = max(start_ns, edge.id_ns(0.3))
    tone = _main_tone(edge, edge.vds, start_ns, max(_CLEAR_OF_NOISE * edge.noise_volts, 0.005 * edge.volts))
    if not tone and edge.turns_on:
        least_amps = max(_CLEAR_OF_NOISE * edge.noise_amps, 0.005 * edge.load_amps)
        tone = _main_tone(edge, edge.id, max(start_ns, edge.id_ns(0.9)), least_amps)
    if not tone:
        raise Unsupported("no ringing of a few cycles, with four samples in each, stands above the noise")
    return tone.mhz


def _main_tone(edge: Edge, wave: Wave, start_ns: float, least_amplitude: float) -> _Tone | None:
    """Return the strongest tone in ever longer windows, which stop once the ringing has died.

    Short windows come first, so as to find the loop's ringing and not the slower one of the load or the bus.
    """
    tones: list[_Tone] = []
    length_ns, misses = edge.transition.length_ns, 0
    while start_ns + length_ns < edge.end_ns and misses < _MOST_MISSES:
        if tone := _tone(wave, start_ns, length_ns, least_amplitude):
            tones.append(tone)
        misses += bool(tones and not tone)
        length_ns *= 1.5
    return max(tones, key=lambda each: each.strength, default=None)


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
    return _Tone(1000 * strongest / length_ns, trend.scatter * min(strongest, 8))
