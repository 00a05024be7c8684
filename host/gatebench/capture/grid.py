"""Finds the sample rate behind a file that lists only changes."""

import numpy as np

from ..units import show, show_ns
from .model import Capture, Channel

_MANTISSAS = (1, 1.2, 1.25, 1.5, 1.6, 2, 2.4, 2.5, 3, 3.2, 4, 4.8, 5, 6, 6.25, 8)
_PERIODS_NS = [1e9 / (mantissa * 10**power) for power in range(4, 9) for mantissa in _MANTISSAS]
_EDGES_TRIED = 20_000
_LEAST_EVIDENCE = 16  # Fewer edges or slips than this can fit a grid by chance.


def infer_sample_rate(capture: Capture, surely_sampled_ns: float = 0) -> None:
    """Set the capture's sample period from the grid that its edges lie on, if that shows sampling.

    A grid alone proves nothing, since a simulator's times are round numbers too. It is taken as the sample
    period if pulse widths slip by one step, as they do between two clocks; if it is not a whole number of ns;
    or if it is no coarser than `surely_sampled_ns`. Otherwise the times are taken as exact.
    """
    logic = [channel for channel in capture.channels if channel.volts is None]
    times_ns = np.concatenate([np.empty(0), *(channel.edges_ns[:_EDGES_TRIED] for channel in logic)])
    if len(times_ns) < 2:
        return
    times_ns -= times_ns.min()
    for grid_ns in _PERIODS_NS:
        whole = abs(grid_ns - round(grid_ns)) < 1e-9
        if grid_ns <= capture.sample_ns or (not whole and (grid_ns < 10 or len(times_ns) < _LEAST_EVIDENCE)):
            continue
        scatter_ns = np.ptp(times_ns - np.round(times_ns / grid_ns) * grid_ns)
        if scatter_ns > (0.01 if whole else 0.9):  # files round to 1 ns
            continue
        rate = show(1e9 / grid_ns, "Hz")
        if (
            not whole
            or grid_ns <= surely_sampled_ns
            or sum(_slips(each, grid_ns) for each in logic) >= _LEAST_EVIDENCE
        ):
            capture.sample_ns = grid_ns
            capture.notes.append(f"the file states no sample rate; its edges show {rate}")
        elif grid_ns >= 10:
            capture.notes.append(
                f"the file states no sample rate, so its times are taken as exact. Its edges lie on a "
                f"{show_ns(grid_ns)} grid; if it was sampled that coarsely, give "
                f"--samplerate {rate.replace(' ', '')}"
            )
        return


def _slips(channel: Channel, grid_ns: float) -> int:
    """Count the pulses that are one grid step longer or shorter than the same pulse a period before."""
    widths = np.round(np.diff(channel.edges_ns[:_EDGES_TRIED]) / grid_ns)
    return int(np.count_nonzero(abs(widths[2:] - widths[:-2]) == 1))
