"""The values that the device last ran with, which the forms of every page follow."""

from collections.abc import Mapping
from typing import Any

from ..modes import MODES
from .controls import setting_name

_CONTINUOUS = {"sync", *(name for name, mode in MODES.items() if mode.kind == "continuous")}


class Settings:
    """The last value of each setting, by `setting_name`.

    The poller and the worker both write without a lock, so each change is one assignment to a dict.
    """

    def __init__(self) -> None:
        self._achieved: dict[str, Any] = {}
        self._asked: dict[str, tuple[Any, Any]] = {}  # the last request, and what it achieved

    def saw(self, waveform: Mapping[str, Any] | None) -> None:
        """Note a waveform that the device reported, whoever started it."""
        if waveform and waveform["mode"] in _CONTINUOUS:
            for argument, value in waveform.items():
                self._achieved[setting_name(waveform["mode"], argument)] = value

    def asked(self, arguments: Mapping[str, Any], waveform: Mapping[str, Any]) -> None:
        """Note a request and its result, so that a form goes on showing 100 ns where that gave 104."""
        for argument in arguments.keys() & waveform.keys():
            self._asked[setting_name(waveform["mode"], argument)] = arguments[argument], waveform[argument]
        self.saw(waveform)

    def report(self) -> dict[str, Any]:
        """Return each setting as the value to request in order to get the same result again."""
        values = self._achieved.copy()
        if "deadtime_ns" in values:
            # The device rounds up to whole ns and then to ticks, so a fraction would grow with each start.
            values["deadtime_ns"] = int(values["deadtime_ns"] + 0.01)
        for name, (request, result) in self._asked.copy().items():
            if self._achieved.get(name) == result:
                values[name] = request
        return values
