"""Analyses samples that a program already holds."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..model import Floats
from .measure import measure_capture
from .results import Analysis
from .settings import Settings
from .wave import Values, Wave

_LEAST_SAMPLES = 10


def analyse(
    time_s: ArrayLike | dict[str, ArrayLike],
    vds: ArrayLike,
    id: ArrayLike,
    vgs: ArrayLike | None = None,
    settings: Settings | None = None,
) -> Analysis:
    """Measure every edge in samples of the switch's voltage, its current and perhaps its gate.

    `time_s` holds the times of all three, or is a dict of each signal's own. Raises `InputError` if the
    samples are malformed or hold no edge.
    """
    given = {"vds": vds, "id": id} | ({} if vgs is None else {"vgs": vgs})
    if not isinstance(time_s, dict):
        clocks_ns = dict.fromkeys(given, _times_ns(time_s))
    elif missing := given.keys() - time_s.keys():
        raise InputError(f"time_s has no times for {' or '.join(sorted(missing))}")
    else:
        clocks_ns = {signal: _times_ns(time_s[signal]) for signal in given}
    waves = {}
    for signal, samples in given.items():
        times_ns = clocks_ns[signal]
        values = _numbers(signal, samples)
        if len(values) != len(times_ns):
            raise InputError(f"{signal} has {len(values)} samples, but there are {len(times_ns)} times")
        waves[signal] = Wave(signal, times_ns, values)
    analysis = Analysis([], settings or Settings())
    analysis.events = measure_capture(waves, analysis.settings, analysis.notes)
    return analysis


def _times_ns(time_s: ArrayLike) -> Floats:
    times_ns: Floats = np.multiply(_numbers("time_s", time_s), 1e9, dtype=float)
    if not np.isfinite(times_ns).all() or (times_ns[1:] < times_ns[:-1]).any():
        raise InputError("time_s must be finite and in ascending order")
    return times_ns


def _numbers(name: str, samples: ArrayLike) -> Values:
    try:
        values = np.asarray(samples)
        values = values if values.dtype == np.float32 else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    if values.ndim != 1 or len(values) < _LEAST_SAMPLES:
        raise InputError(f"{name} must be one row of {_LEAST_SAMPLES} samples or more")
    return values
