"""The values that the device last ran with, which the forms of every page follow."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..modes import MODES
from .controls import Form, setting_name, shown_limit

_CONTINUOUS = {"sync", *(name for name, mode in MODES.items() if mode.kind == "continuous")}
# These two limits of a sine depend on another of its settings, so no field can hold them.
_LEAST_PERIODS_IN_CYCLE = 15
_FULL_SWING = {"sine": 1, "svpwm": 1.1547}


class Settings:
    """The last value of each setting, by `setting_name`. A dead time for each edge is a list.

    The poller and the worker both write without a lock, so each change is one assignment to a dict.
    """

    def __init__(self, forms: Sequence[Form] = (), max_duty: float = 1) -> None:
        self._fields = {field.setting: field for form in forms for field in form.fields if field.setting}
        self._max_duty = max_duty
        self._achieved: dict[str, Any] = {}
        self._asked: dict[str, tuple[Any, Any]] = {}  # the last request, and what it achieved

    def saw(self, waveform: Mapping[str, Any] | None) -> None:
        """Note a waveform that the device reported, whoever started it."""
        if waveform and waveform["mode"] in _CONTINUOUS:
            for argument, value in _as_arguments(waveform).items():
                self._achieved[setting_name(waveform["mode"], argument)] = value

    def asked(self, arguments: Mapping[str, Any], waveform: Mapping[str, Any]) -> None:
        """Note a request and its result, so that a form goes on showing 100 ns where that gave 104."""
        achieved = _as_arguments(waveform)
        for argument in arguments.keys() & achieved.keys():
            self._asked[setting_name(waveform["mode"], argument)] = arguments[argument], achieved[argument]
        self.saw(waveform)

    def report(self) -> dict[str, Any]:
        """Return each setting as the value to request in order to get the same result again.

        Rounding to the clock can put an achieved value just outside the limits, so it is brought within them.
        """
        values = self._achieved.copy()
        if (gaps_ns := values.get("deadtime_ns")) is not None:
            # The device rounds up to whole ns and then to ticks, so a fraction would grow with each start.
            is_pair = isinstance(gaps_ns, list)
            values["deadtime_ns"] = [int(ns + 0.01) for ns in gaps_ns] if is_pair else int(gaps_ns + 0.01)
        for name, (request, result) in self._asked.copy().items():
            if self._achieved.get(name) == result:
                values[name] = request
        values |= {
            name: field.within_limits(values[name]) for name, field in self._fields.items() if name in values
        }
        if {"sine.index", "sine.modulation", "sine.freq_hz", "sine.fundamental_hz"} <= values.keys():
            most_index = round((2 * self._max_duty - 1) * _FULL_SWING[values["sine.modulation"]], 4)
            most_hz = shown_limit(values["sine.freq_hz"] / _LEAST_PERIODS_IN_CYCLE, is_highest=True)
            values["sine.index"] = min(values["sine.index"], most_index)
            values["sine.fundamental_hz"] = min(values["sine.fundamental_hz"], most_hz)
        return values


def _as_arguments(waveform: Mapping[str, Any]) -> dict[str, Any]:
    """Return a waveform's values as a call takes them. It names no side when both switch."""
    arguments = {"side": "both", **waveform}
    if "deadtime_high_ns" in waveform:
        arguments["deadtime_ns"] = [waveform["deadtime_high_ns"], waveform["deadtime_low_ns"]]
    return arguments
