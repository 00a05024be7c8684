"""One period of the achieved waveform, as the intervals that the page draws."""

from collections.abc import Mapping
from typing import Any, TypedDict

Interval = tuple[float, float]  # from and to, in ns since the period began


class Timing(TypedDict):
    period_ns: float
    on: dict[str, Interval | None]  # by gate; None for one that stays off
    dead: list[Interval]


def gates(board: dict[str, Any]) -> list[str]:
    return list(board.get("gates", ("a_hi", "a_lo")))


def timing(board: dict[str, Any], waveform: Mapping[str, Any] | None) -> Timing | None:
    if not waveform or waveform["mode"] != "pwm":
        return None
    period_ns = 1e9 / waveform["freq_hz"]
    # Each pulse ends where its share of the period does, so that dead time delays the turn-on alone.
    pulses = [(waveform["duty"] * period_ns, waveform["high_ns"]), (period_ns, waveform["low_ns"])]
    on = [(end_ns - width_ns, end_ns) if width_ns else None for end_ns, width_ns in pulses]
    dead = [(pulse[0] - waveform["deadtime_ns"], pulse[0]) for pulse in on if pulse] if all(on) else []
    return Timing(period_ns=period_ns, on=dict(zip(gates(board), on, strict=True)), dead=dead)
