"""Centre-aligned sine and space-vector PWM: a duty for each degree, which hardware steps through.

A duty keeps clear of 0 and 1 by a dead time and a short pulse, so that no pulse is ever dropped. Where
that flattens the peaks, the rest of the curve is raised until the fundamental is the one asked for.
"""

from math import pi, sin

from micropython import const

from .. import target
from ..drives.driver_gap import report_driver_gap
from ..planner import check
from ..wave import SINE, Wave

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..planner import Planner

DEGREES = const(360)
_MOST_INDEX = {"sine": 1, "svpwm": 1.1547}  # 2 / sqrt(3)
_FUNDAMENTAL_HZ = (10, "a change waits for the end of a cycle"), (1000, "the fastest that is tested")
_CARRIER_HZ = 100_000, "the fastest carrier for sine"
_LEAST_PERIODS = const(15)  # holding each duty for a period then loses under 0.7 % of the amplitude
_INDEX_ERROR = 0.002
_MOST_GAIN = 1.3

# A quarter cycle, in small integers: each float would cost an allocation.
_ONE = const(4096)
_SINES = [round(_ONE * sin(degree * pi / 180)) for degree in range(91)]
# SVPWM adds half of whichever phase lies between the other two. Up to 30 degrees, that is this phase.
_MIDDLES = _SINES[:30] + _SINES[30:0:-1] + [-value for value in _SINES[:31]]
_SHAPES = {"sine": _SINES, "svpwm": [value + middle // 2 for value, middle in zip(_SINES, _MIDDLES)]}


def plan(
    planner: "Planner", fundamental_hz: float, index: float, modulation: str, freq_hz: float, dead_ns: float
) -> Wave:
    if modulation not in ("sine", "svpwm"):
        raise ValueError(f'modulation is "sine" or "svpwm", not {repr(modulation)}')
    if modulation == "svpwm" and len(planner.board["gates"]) != 6:
        raise ValueError('modulation="svpwm" needs three legs')
    check("index", index, (0, "no swing"), (_MOST_INDEX[modulation], f"the full swing of {modulation}"))
    check("fundamental_hz", fundamental_hz, *_FUNDAMENTAL_HZ)
    period, step = planner.period(freq_hz, parts=2)
    least_hz = _LEAST_PERIODS * fundamental_hz, f"{_LEAST_PERIODS} periods in each cycle of fundamental_hz"
    check("freq_hz", freq_hz, least_hz, _CARRIER_HZ)
    dead = planner.dead(freq_hz, dead_ns, period)
    ceiling, source = planner.limits["max_duty"]
    check("index", index, (0, ""), (round((2 * ceiling - 1) * _MOST_INDEX[modulation], 4), source))

    # The low pulse lies across two periods, and either half may stand alone at a start or a stop.
    highest = min(period - dead - 3 * planner.shortest, int(ceiling * period)) // (2 * step) * (2 * step)
    quarter, achieved = _quarter_cycle(modulation, index, period, highest, 2 * step)
    if 2 * highest < period or abs(achieved - index) > _INDEX_ERROR + 4 * step / period:
        raise ValueError(
            f"index={index} is out of reach: deadtime_ns={dead_ns} takes too much of a period "
            f"at freq_hz={freq_hz}"
        )
    half = quarter + quarter[-2:0:-1]
    steps_hz = planner.timebase.pace_hz(DEGREES * fundamental_hz)
    report = planner.report(period, mode="sine", modulation=modulation, deadtime_ns=planner.ns(dead))
    report.update(
        {"fundamental_hz": steps_hz / DEGREES, "index": achieved, "flat_topped": highest in quarter}
    )
    if target.DRIVER_GAP_NS:
        report_driver_gap(report)
    wave = Wave(period, (), report, dead)
    wave.kind, wave.modulation, wave.steps_hz = SINE, modulation, steps_hz
    wave.half_splits = half
    return wave


def _quarter_cycle(
    modulation: str, index: float, period: int, highest: int, step: int
) -> "tuple[list[int], float]":
    """The splits from 0 to 90 degrees, and the index of their fundamental."""
    shape, middle, gain = _SHAPES[modulation], period // 2, index
    rounding = middle + step // 2
    for _ in range(12):
        swing, splits, total = round(gain * middle), [], 0
        for degree in range(91):
            split = (rounding + (swing * shape[degree] + _ONE // 2) // _ONE) // step * step
            if split > highest:
                split = highest
            splits.append(split)
            total += (split - middle) * _SINES[degree] >> 6
        achieved = (total / (_ONE >> 6) - (split - middle) / 2) / (45 * middle)
        if abs(achieved - index) <= _INDEX_ERROR or gain == _MOST_GAIN * index:
            break
        gain = min(gain + 1.5 * (index - achieved), _MOST_GAIN * index)
    return splits, achieved
