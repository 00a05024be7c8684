"""Steps that suit any board, and the intervals that the firmware's report of one promises."""

from typing import Any, cast

from ..contract import DeviceTable, Waveform
from .trial import Step

STOP = Step("stop", {})


def within_limits(table: DeviceTable, freq_hz: float) -> float:
    return min(max(freq_hz, table["limits"]["min_freq_hz"][0]), table["limits"]["max_freq_hz"][0])


def pwm(table: DeviceTable, freq_hz: float, share: float = 0.5, deadtime_ns: float = 0) -> Step:
    """Return PWM as near to `freq_hz` as is allowed, with that `share` of the board's largest duty.

    The dead time is no less than the board's minimum. An argument that the board lacks is left out.
    """
    limits = table["limits"]
    arguments: dict[str, Any] = {"freq_hz": within_limits(table, freq_hz)}
    if "duty" in table["pwm_arguments"]:
        arguments["duty"] = share * limits["max_duty"][0]
    if "deadtime_ns" in table["pwm_arguments"]:
        longest_ns = limits["max_deadtime_ns"][0]
        arguments["deadtime_ns"] = min(max(deadtime_ns, limits["min_deadtime_ns"][0]), longest_ns)
    if "phase_deg" in table["pwm_arguments"]:
        arguments["phase_deg"] = 0
    return Step("pwm", arguments)


def periods(count: float, like: Step) -> Step:
    """Return a wait for that many of a step's periods."""
    return Step("wait", {"us": round(count * 1e6 / like.arguments["freq_hz"]) + 1})


def period_ns(report: Waveform) -> float:
    return 1e9 / report["freq_hz"]


def on_times_ns(table: DeviceTable, report: Waveform) -> list[float]:
    """Return how long the first and the second gate of a group are on in each period."""
    if table["drive"] == "complementary":
        return [report["high_ns"], report["low_ns"]]
    on_ns: Any = report.get("on_ns") or cast(float, report["duty"]) * period_ns(report)
    return [on_ns] * 2
