"""The inductances that a capture shows, and the skew between its probes.

While the diode conducts, the switch's voltage differs from the bus by the loop's L di/dt. So the area of that
difference follows the current, and the shift that makes it follow best is the skew.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model import Floats
from .edge import Edge
from .wave import Line, Unsupported

_SKEW_REACH_NS = 20  # A current probe may be this much slower than a voltage probe.
_SHIFTS, _POINTS = 81, 48
_MOST_MISFIT = 0.04  # rms, as a share of the dip's whole area
_RIVAL = 1.5  # A second shift that fits within this factor of the best leaves the skew in doubt.
_SATURATING = 1.25  # how much steeper the end of a ramp is than its start
_NO_DIP = "the voltage shows no clear inductive dip while the current rises"


class Dip(NamedTuple):
    loop_nh: float
    skew_ns: float  # how much later the current still is than the voltage


def fit_dip(edge: Edge) -> Dip:
    """Fit the loop's inductance and the skew to the voltage's dip at a turn-on."""
    start_ns, end_ns = edge.id_ns(0.1), edge.id_ns(0.9)
    rise_ns = end_ns - start_ns
    if min(edge.id.count(start_ns, end_ns), edge.vds.count(start_ns, end_ns)) < 6:
        raise Unsupported("too few samples on the current's rise; raise the sample rate")
    times_ns = np.linspace(start_ns - 0.7 * rise_ns, end_ns, _POINTS)
    reach_ns = max(_SKEW_REACH_NS, rise_ns / 2)
    # The dip must lie inside the capture, and end before the voltage has fallen by half.
    least_ns = max(-reach_ns, end_ns - edge.vds_ns(0.5))
    most_ns = min(reach_ns, times_ns[0] - edge.start_ns)
    if least_ns >= most_ns or times_ns[0] < edge.start_ns:
        raise Unsupported(_NO_DIP)
    shifts_ns = np.linspace(least_ns, most_ns, _SHIFTS)
    misfits = _fit(edge, times_ns, shifts_ns)[1]
    best = int(misfits.argmin())
    # A dip that rings can fit at two shifts, a cycle apart.
    rivals = np.flatnonzero(misfits <= _RIVAL * misfits[best])
    if best in (0, _SHIFTS - 1) or np.ptp(rivals) >= len(rivals):
        raise Unsupported(_NO_DIP)
    shifts_ns = np.linspace(shifts_ns[best - 1], shifts_ns[best + 1], _SHIFTS)
    loops_nh, misfits = _fit(edge, times_ns, shifts_ns)
    best = int(misfits.argmin())
    dip_volts = loops_nh[best] * 0.8 * edge.load_amps / rise_ns
    # The start of the voltage's own fall can mimic a dip. But it is as steep as the rest of that fall.
    late = edge.vds.line(start_ns + rise_ns / 2 - shifts_ns[best], end_ns - shifts_ns[best])
    fall_per_ns = 0.3 * edge.volts / max(edge.vds_ns(0.2) - edge.vds_ns(0.5), 1e-6)
    is_shelf = -late.slope_per_ns < 0.3 * fall_per_ns
    if (
        misfits[best] > _MOST_MISFIT
        or dip_volts < max(3 * edge.noise_volts, 0.01 * edge.volts)
        or not is_shelf
    ):
        raise Unsupported(_NO_DIP)
    return Dip(float(loops_nh[best]), float(shifts_ns[best]))


def _fit(edge: Edge, times_ns: Floats, shifts_ns: Floats) -> tuple[Floats, Floats]:
    """Return, for each shift, the inductance that fits best and how badly it fits."""
    grid_ns = edge.vds.grid(times_ns[0] - shifts_ns[-1], times_ns[-1] - shifts_ns[0])
    dips = edge.volts - edge.vds.along(grid_ns)
    areas = np.append(0, np.cumsum(np.diff(grid_ns) * (dips[1:] + dips[:-1]) / 2))
    fluxes = np.interp(times_ns - shifts_ns[:, None], grid_ns, areas)
    fluxes -= fluxes.mean(axis=1, keepdims=True)
    amps = edge.id.along(times_ns)
    amps -= amps.mean()
    loops_nh = (fluxes * amps).sum(axis=1) / (amps**2).sum()
    errors = (fluxes - loops_nh[:, None] * amps).std(axis=1)
    return loops_nh, errors / np.maximum(loops_nh * np.ptp(amps), 1e-12) + (loops_nh <= 0)


def loop_from_ringing_nh(ringing_mhz: float, coss_pf: float) -> float:
    return 1e9 / ((2 * math.pi * ringing_mhz) ** 2 * coss_pf)


def loop_from_overshoot_nh(edge: Edge) -> float:
    """Return the area of a turn-off's overshoot, divided by the fall in current that caused it."""
    start_ns, end_ns = max(edge.vds_ns(1), edge.id_ns(0.9)), edge.id_ns(0.2)
    fall_amps = edge.id.at(start_ns) - edge.id.at(end_ns)
    # If most of the current went into the capacitance before the overshoot, skew would decide the answer.
    if fall_amps < 0.5 * edge.load_amps or edge.vds.count(start_ns, end_ns) < 4:
        raise Unsupported(
            "too little of the current falls during the overshoot; give --coss-pf to use the ringing"
        )
    edge.vds.require_unclipped(start_ns, end_ns)
    over_volts = edge.vds.area(start_ns, end_ns) / (end_ns - start_ns) - edge.volts
    if over_volts < max(3 * edge.noise_volts, 0.01 * edge.volts):
        raise Unsupported("the voltage shows no overshoot above its noise")
    return over_volts * (end_ns - start_ns) / fall_amps


def load_uh(edge: Edge, notes: list[str]) -> float:
    """Return the load's inductance from the ramp that a turn-off ends, and note if it saturates."""
    volts, amps = edge.volts - edge.rest_volts, edge.load_amps
    current, end_ns = edge.waves.id, edge.before[1]
    since_ns = max(edge.transition.since_ns, current.start_ns)
    start_ns = since_ns + 0.15 * (end_ns - since_ns)
    current.require_unclipped(start_ns, end_ns, allowed_share=0.02)
    whole = current.line(start_ns, end_ns)
    early = current.line(start_ns, whole.middle_ns)
    late = current.line(end_ns - whole.length_ns / 5, end_ns)
    excess_amps = late.rise - early.slope_per_ns * late.length_ns
    steepens = late.slope_per_ns > _SATURATING * max(early.slope_per_ns, whole.slope_per_ns / 1.1)
    if _is_clear(edge, early, 0.06) and steepens and excess_amps > max(3 * late.scatter, 0.015 * amps):
        notes.append(
            f"the inductor saturates: its {volts / early.slope_per_ns / 1000:.3g} uH falls to "
            f"{volts / late.slope_per_ns / 1000:.3g} uH by {late.mean:.3g} A. Lower the current"
        )
        return volts / early.slope_per_ns / 1000
    if not _is_clear(edge, whole, 0.02):
        raise Unsupported("the current's ramp is too short, or rings too much, to show its slope")
    return volts / whole.slope_per_ns / 1000


def _is_clear(edge: Edge, ramp: Line, most_error: float) -> bool:
    """Return True if a ramp rises clear of its ringing, and its slope is good to that share."""
    samples = edge.waves.id.count(ramp.middle_ns - ramp.length_ns / 2, ramp.middle_ns + ramp.length_ns / 2)
    error_amps = 5 * max(ramp.scatter, edge.noise_amps) / math.sqrt(max(samples, 1))
    return ramp.rise > max(6 * ramp.scatter, 0.03 * edge.load_amps, error_amps / most_error)
