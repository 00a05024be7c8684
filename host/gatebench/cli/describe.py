"""Turns a device's waveforms, faults and readings into one line of text each."""

from typing import Literal

from ..contract import Fault, Reading, Status, Waveform

_HIDDEN_KEYS = {"mode", "high_ns", "low_ns"}
_CALIBRATION_NOTES = {
    None: "; no calibration",
    "one-point": "; one-point calibration",
    "two-point": "; two-point calibration",
    "stale": "; calibration unused, as the sensor has changed",
}


def describe_waveform(waveform: Waveform) -> str:
    """Return the waveform in the style of the arguments that would ask for it."""
    order = [*Waveform.__annotations__]
    keys = sorted(
        waveform.keys() - _HIDDEN_KEYS, key=lambda key: order.index(key) if key in order else len(order)
    )
    values: dict[str, object] = dict(waveform)
    words = ", ".join(f"{key}={_format_value(values[key])}" for key in keys if values[key] is not False)
    return words if waveform["mode"] == "pwm" else f"{waveform['mode']}: {words}"


def _format_value(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_format_value, value))})"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def describe_fault(fault: Fault) -> str:
    return f"{fault['cause']}: {fault['detail']}"


def _describe_sure_trip(reading: Reading, key: Literal["sure_trip", "sure_lower_trip"], limit: str) -> str:
    if key not in reading:
        return ""
    if (sure := reading[key]) is None:
        return f"; its {limit} is NOT sure to trip at any true value: see `gatebench check`"
    return f"; its {limit} is sure to trip by a true {sure:.4g} {reading['unit']}"


def describe_reading(name: str, reading: Reading, status: Status) -> str:
    note = _CALIBRATION_NOTES[status["calibration"][name]] if name in status["calibration"] else ""
    note += _describe_sure_trip(reading, "sure_trip", "limit")
    note += _describe_sure_trip(reading, "sure_lower_trip", "lower limit")
    if not reading["valid"]:
        return reading["reason"] + note
    value, low, high = (
        "unbounded" if number is None else f"{number:.4g}"
        for number in (reading["value"], reading["low"], reading["high"])
    )
    return f"{value} {reading['unit']} ({low} to {high}){note}"
