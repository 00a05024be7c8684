"""The two sensors of a supervised controller's OUT: its duty, and its frequency."""

from ..ports import STUCK_HIGH, STUCK_LOW
from .sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import FrequencyTable, Reading, SensorLimit

    from . import AnySensor


class OutDuty(Sensor):
    def silent(self) -> bool:
        """Return True if OUT has no edges. It is trusted again as soon as they begin."""
        return STUCK_HIGH <= self.raw_bp <= STUCK_LOW and not self._trusted

    def read(self) -> "Reading":
        reading = super().read()
        if reading.get("reason") is self._no_duty[STUCK_LOW]:
            reading["reason"] = "idle: OUT has no edges, which is normal until gd.pwm()"
        return reading


class OutFrequency:
    """It is valid whenever `duty` is, and has no limit and no calibration."""

    def __init__(self, table: "FrequencyTable", duty: "AnySensor") -> None:
        self.name, self.table, self._duty = table["name"], table, duty
        self.source = duty.source
        self.capture = duty.source.frequency()
        self.problem = duty.problem
        self.limit: SensorLimit | None = None
        self.past_limit = False
        self.points: list[list[int]] = []
        self._hz = 0

    def restart(self, enabled: bool) -> None:
        self.problem = self._duty.problem

    def sample(self) -> bool:
        hz = self.capture.take()
        self.problem = self._duty.problem
        if hz >= 0:
            self._hz = hz
        return True

    def read(self) -> "Reading":
        reading = self._duty.read()
        reading["unit"], reading["duty"] = self.table["unit"], None
        if reading["valid"]:
            hz, error_hz = self._hz, self.table["error_hz"]
            reading["value"] = hz / 1000
            reading["low"], reading["high"] = (hz - error_hz) / 1000, (hz + error_hz) / 1000
        return reading
