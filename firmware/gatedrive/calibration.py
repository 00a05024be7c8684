"""Corrects each sensor's duty through one or two known points (UCC21756-Q1 9.2.2.7)."""

from .journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .sensing import Sensor


class Calibration:
    """Stores `{sensor: [definition, points]}`. If a definition changes, its entry stays, unused."""

    def __init__(self, sensors: "list[Sensor]") -> None:
        self.sensors = {sensor.name: sensor for sensor in sensors}
        self.journal = Journal("calibration", 1)
        self.stored: Table = (list(self.journal.load()) or [{}])[0]
        for name, sensor in self.sensors.items():
            definition, points = self.stored.get(name, (None, None))
            if definition == sensor.table["definition"]:
                sensor.points = points

    def report(self) -> "Table":
        kinds = (None, "one-point", "two-point")
        return {
            name: kinds[len(sensor.points)] or ("stale" if name in self.stored else None)
            for name, sensor in self.sensors.items()
        }
