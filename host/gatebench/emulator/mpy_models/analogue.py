"""The voltage at an ADC pin: a sensor or APWM, behind an RC filter, with a pull-up. Noise is left out."""

import math

from .kernel import MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .kernel import Kernel
    from .rig import Rig

_RAIL_VOLTS = 3.3
_CODES = 4096


class AdcPin:
    """`sensor` is the host's description. Call `update` after each change of the wires."""

    def __init__(self, kernel: "Kernel", rig: "Rig", sensor: "dict[str, Any]") -> None:
        self._kernel, self._rig = kernel, rig
        self._signal, self._facts, self._is_apwm = sensor["signal"], sensor["adc"], bool(sensor["driver"])
        self._set_volts: float | None = sensor["initial_volts"]
        # The pin moves from `_start_volts` at `_start_ps` toward `_end_volts`, with a time constant.
        self._start_ps, self._start_volts, self._end_volts, self._lag_ms = 0, 0.0, 0.0, 0.0
        self.update()
        self._start_volts = self._end_volts
        rig.nets[self._signal].watchers.append(self.update)

    def set(self, volts: "float | None") -> None:
        """Set the voltage at which the pin settles. None takes the sensor away."""
        self._set_volts = volts
        self.update()

    def update(self) -> None:
        self._start_volts, self._start_ps = self.volts(), self._kernel.now
        end_volts = self._driven_volts()
        self._end_volts = _RAIL_VOLTS if end_volts is None else end_volts
        self._lag_ms = self._facts["open_lag_ms" if end_volts is None else "lag_ms"]

    def _driven_volts(self) -> "float | None":
        rig, signal = self._rig, self._signal
        if signal in rig.unplugged and signal not in rig.forced:
            return None
        if not (self._is_apwm or signal in rig.forced):
            return self._set_volts
        level = rig.forced.get(signal, rig.nets[signal].level)
        duty = level if isinstance(level, int) else level[2] / level[1]
        low_volts: float = self._facts["low_volts"]
        return low_volts + duty * (_RAIL_VOLTS - low_volts)

    def volts(self) -> float:
        lags = (self._kernel.now - self._start_ps) / MS / self._lag_ms if self._lag_ms else 100
        return self._end_volts + (self._start_volts - self._end_volts) * math.exp(-min(lags, 100))

    def code(self) -> int:
        """Return a 12-bit conversion, with the ADC's offset at the bench's corner."""
        share = (self.volts() + self._facts["offset_volts"]) / _RAIL_VOLTS
        return max(0, min(_CODES - 1, round(share * (_CODES - 1))))
