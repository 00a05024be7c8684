"""A sensor that the controller's own ADC reads: directly, or as APWM through an RC filter."""

from ..ports import FILTER_SETTLING, STUCK_HIGH, STUCK_LOW
from .levels import SensorWithLevels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import SensorTable

    from ..ports.adc import AdcCapture

_DIRECT = {
    STUCK_HIGH: "saturated: at the top of its range, or open; check its wire and what it measures",
    STUCK_LOW: "saturated: at the bottom of its range; check its supply, its pull-up and what it measures",
}
_FILTERED = {
    STUCK_HIGH: "stuck high: the filter's output is at 3V3; check its wires",
    STUCK_LOW: "stuck low: the filter's output is at 0 V; check its wire and the driver's supplies",
    FILTER_SETTLING: "settling: the filter is still charging",
}


class AdcSensor(SensorWithLevels):
    def __init__(self, table: "SensorTable", capture: "AdcCapture") -> None:
        super().__init__(table, capture)
        self._adc, self._is_apwm = capture, table["measures"] == "duty"
        self._no_duty = _FILTERED if self._is_apwm else _DIRECT
        if not self._is_apwm:
            super().restart(True)
            self.sample()  # The first sample is never used. With this one, the first tick gives a reading.

    def restart(self, enabled: bool) -> None:
        """A sensor that is wired to the ADC itself does not depend on the drivers."""
        if self._is_apwm:
            self._adc.unsettle()
            super().restart(enabled)
