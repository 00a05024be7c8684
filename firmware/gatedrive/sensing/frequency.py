"""The frequency of an input whose duty another sensor measures: a supervised controller's OUT."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import FrequencyTable, Reading, SensorLimit

    from . import AnySensor


class FrequencySensor:
    """It is valid whenever `duty` is, and has no limit and no calibration."""

    def __init__(self, table: "FrequencyTable", duty: "AnySensor") -> None:
        self.name, self.table, self._duty = table["name"], table, duty
        self.source = duty.source
        self.capture = duty.source.frequency()
        self.problem = duty.problem
        self.limit: SensorLimit | None = None
        self.past_limit = False
        self.hiccup_grace_ms: int | None = None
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

    def silent(self) -> bool:
        return self._duty.silent()

    def read(self) -> "Reading":
        reading = self._duty.read()
        reading["unit"], reading["duty"] = self.table["unit"], None
        if reading["valid"]:
            hz, error_hz = self._hz, self.table["error_hz"]
            reading["value"] = hz / 1000
            reading["low"], reading["high"] = (hz - error_hz) / 1000, (hz + error_hz) / 1000
        return reading
