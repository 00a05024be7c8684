"""Corrects each sensor's duty through one or two known points (UCC21756-Q1 9.2.2.7)."""

from ..storage.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .sensor import Sensor


class Calibration:
    """The calibration points in flash, as `{sensor: [definition, points]}`.

    A definition is a checksum of the sensor's circuit. If that changes, the points are kept but not used.
    """

    def __init__(self, sensors: "list[Any]") -> None:
        self.sensors: dict[str, Sensor] = {each.name: each for each in sensors if "definition" in each.table}
        self.journal = Journal("calibration", 1)
        self.stored: dict[str, Any] = (list(self.journal.load()) or [{}])[0]
        for name, sensor in self.sensors.items():
            definition, points = self.stored.get(name, (None, None))
            if definition == sensor.table["definition"]:
                sensor.use(points)

    def report(self) -> "dict[str, str | None]":
        kinds = (None, "one-point", "two-point")
        return {
            name: kinds[len(sensor.points)] or ("stale" if name in self.stored else None)
            for name, sensor in self.sensors.items()
        }
