"""One period of the achieved waveform, as the intervals that the page draws."""

from collections.abc import Mapping
from typing import Any, TypedDict

Interval = tuple[float, float]  # from and to, in ns since the period began


class Timing(TypedDict):
    period_ns: float
    on: dict[str, Interval | None]  # by lane; None for one that stays off
    dead: list[Interval]


def lanes(board: dict[str, Any]) -> list[str]:
    """A driver that makes its own dead time shows it only at its outputs."""
    return [*board["gates"], *(("a_hi_out", "a_lo_out") if "deadtime" in board else ())]


def timing(board: dict[str, Any], waveform: Mapping[str, Any] | None) -> Timing | None:
    """None for a waveform that one period does not describe."""
    if not waveform or waveform["mode"] not in ("pwm", "sync"):
        return None
    names, period_ns = lanes(board), 1e9 / waveform["freq_hz"]
    if "deadtime_ns" not in waveform:
        widths_ns = waveform["on_ns"]
        on = [
            _pulse(ns, ns) for ns in (widths_ns if isinstance(widths_ns, list) else [widths_ns] * len(names))
        ]
        return Timing(period_ns=period_ns, on=dict(zip(names, on, strict=True)), dead=[])

    # Each pulse ends where its share of the period does, so that dead time delays the turn-on alone.
    share_ns = waveform["duty"] * period_ns
    if board["drive"] == "push_pull":
        pair = [_pulse(start_ns + share_ns, waveform["on_ns"]) for start_ns in (0, period_ns / 2)]
    else:
        pair = [_pulse(share_ns, waveform["high_ns"]), _pulse(period_ns, waveform["low_ns"])]
    dead = [(pulse[0] - waveform["deadtime_ns"], pulse[0]) for pulse in pair if pulse] if all(pair) else []
    on = [_pulse(share_ns, share_ns), *pair] if "deadtime" in board else pair
    lag_ns = waveform.get("phase_deg", 0) / 360 * period_ns
    for _ in range(len(names) // 2 - 1):
        on = [*on, *(pulse and (pulse[0] + lag_ns, pulse[1] + lag_ns) for pulse in pair)]
    return Timing(period_ns=period_ns, on=dict(zip(names, on, strict=True)), dead=dead)


def _pulse(end_ns: float, width_ns: float) -> Interval | None:
    return (end_ns - width_ns, end_ns) if width_ns else None
