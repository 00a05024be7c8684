"""Turns an achieved waveform into what the page draws: one period, one shot, or one cycle of a sine."""

import math
from itertools import accumulate
from typing import Literal, TypedDict, cast

from ..contract import DeviceTable, Duty, Waveform

Interval = tuple[float, float]  # from and to, in ns since the drawing began
_SINE_STEP_DEG = 3


class Pulses(TypedDict):
    """Each lane's on-times and dead times. In a period, an interval may run on into the next period."""

    kind: Literal["period", "shot"]
    span_ns: float
    on: dict[str, list[Interval]]  # by lane
    dead: dict[str, list[Interval]]


class Cycle(TypedDict):
    kind: Literal["cycle"]
    span_ns: float
    duties: dict[str, list[float]]  # by high side, at equal steps from 0 to 360 degrees


def lanes(board: DeviceTable) -> list[str]:
    """Return the signals to draw. Outputs are added for a driver that makes its own dead time."""
    return [*board["gates"], *(("a_hi_out", "a_lo_out") if "deadtime" in board else ())]


def timing(board: DeviceTable, waveform: Waveform | None) -> Pulses | Cycle | None:
    """Return the drawing of a waveform, or None if it has none."""
    match waveform and waveform["mode"]:
        case "pwm" | "sync" | "burst" if waveform:
            return _period(board, waveform)
        case "sine" if waveform:
            return _cycle(board, waveform)
        case "double_pulse" if waveform and not waveform["complementary"]:
            return _shot(board, waveform)
    return None


def at_duty(waveform: Waveform, duty: Duty) -> Waveform:
    """Return a ramp's waveform at the step that has that duty. Its widths are not rounded to the clock."""
    period_ns, step = 1e9 / waveform["freq_hz"], waveform.copy()

    def width_ns(share: float, gap_ns: float) -> float:
        is_held = share == 1  # A gate that stays on has no edge to need dead time.
        return period_ns if is_held else max(0, share * period_ns - gap_ns)

    step["duty"], (before_high_ns, before_low_ns) = duty, _gaps_ns(waveform)
    if isinstance(duty, list):
        step["on_ns"] = [share * period_ns for share in duty]
    elif "on_ns" in waveform:
        step["on_ns"] = width_ns(duty, before_high_ns)
    elif side := waveform.get("side"):
        step["high_ns"], step["low_ns"] = (duty * period_ns, 0) if side == "high" else (0, duty * period_ns)
    else:
        step["high_ns"], step["low_ns"] = width_ns(duty, before_high_ns), width_ns(1 - duty, before_low_ns)
    return step


def _gaps_ns(waveform: Waveform) -> tuple[float, float]:
    """Return the dead time before the high side, and before the low."""
    both_ns = waveform.get("deadtime_ns", 0)
    return waveform.get("deadtime_high_ns", both_ns), waveform.get("deadtime_low_ns", both_ns)


def _period(board: DeviceTable, waveform: Waveform) -> Pulses:
    names, period_ns = lanes(board), 1e9 / waveform["freq_hz"]
    drawing = Pulses(kind="period", span_ns=period_ns, on={}, dead={name: [] for name in names})
    if "deadtime_ns" not in waveform:  # These are independent channels, or one side of each leg alone.
        alone = "side" in waveform
        widths_ns = (
            [waveform["high_ns"], waveform["low_ns"]] * (len(names) // 2) if alone else waveform["on_ns"]
        )
        each_ns = widths_ns if isinstance(widths_ns, list) else [widths_ns] * len(names)
        drawing["on"] = {name: _pulse(ns, ns) for name, ns in zip(names, each_ns, strict=True)}
        return drawing

    # Each pulse ends where its share of the period does, so that dead time delays the turn-on alone.
    share_ns = cast(float, waveform["duty"]) * period_ns  # Only independent channels have lists.
    if board["drive"] == "push_pull":
        pair = [
            _pulse(start_ns + share_ns, cast(float, waveform["on_ns"])) for start_ns in (0, period_ns / 2)
        ]
    else:
        pair = [_pulse(share_ns, waveform["high_ns"]), _pulse(period_ns, waveform["low_ns"])]
    edges = zip(pair, _gaps_ns(waveform), strict=True)
    dead = [(start_ns - gap_ns, start_ns) for [(start_ns, _)], gap_ns in edges] if all(pair) else []
    if "deadtime" in board:
        drawing["on"][names.pop(0)] = _pulse(share_ns, share_ns)
    for index, name in enumerate(names):
        leg, side = divmod(index, 2)
        lag_ns = leg * waveform.get("phase_deg", 0) / 360 * period_ns
        drawing["on"][name] = _delayed(pair[side], lag_ns, period_ns)
        drawing["dead"][name] = _delayed(dead, lag_ns, period_ns)
    return drawing


def _pulse(end_ns: float, width_ns: float) -> list[Interval]:
    return [(end_ns - width_ns, end_ns)] if width_ns else []


def _delayed(intervals: list[Interval], lag_ns: float, period_ns: float) -> list[Interval]:
    """Shift intervals by `lag_ns`, and wrap those that then start in the next period."""
    moved = [(start_ns + lag_ns, end_ns + lag_ns) for start_ns, end_ns in intervals]
    return [
        (start - period_ns, end - period_ns) if start >= period_ns else (start, end) for start, end in moved
    ]


def _shot(board: DeviceTable, shot: Waveform) -> Pulses:
    off_ns, on_ns, end_ns = accumulate(shot[key] for key in ("first_ns", "gap_ns", "second_ns"))
    idle: dict[str, list[Interval]] = {name: [] for name in lanes(board)}
    return Pulses(
        kind="shot", span_ns=end_ns, on=idle | {shot["gate"]: [(0, off_ns), (on_ns, end_ns)]}, dead=idle
    )


def _cycle(board: DeviceTable, sine: Waveform) -> Cycle:
    """The ideal curve for the achieved index. Space-vector modulation centres the three phases."""
    high_sides = board["gates"][::2]
    duties: dict[str, list[float]] = {name: [] for name in high_sides}
    for degree in range(0, 361, _SINE_STEP_DEG):
        swings = [math.sin(math.radians(degree - 360 * leg / len(duties))) for leg in range(len(duties))]
        offset = (max(swings) + min(swings)) / 2 if sine["modulation"] == "svpwm" else 0
        for name, swing in zip(high_sides, swings, strict=True):
            duties[name].append(round((1 + sine["index"] * (swing - offset)) / 2, 3))
    return Cycle(kind="cycle", span_ns=1e9 / sine["fundamental_hz"], duties=duties)
