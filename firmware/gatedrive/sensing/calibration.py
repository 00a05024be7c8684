"""Corrects each sensor's duty through one or two known points (UCC21756-Q1 9.2.2.7)."""

from micropython import const

from ..storage.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .sensor import Point, Sensor

_FULL_BP = const(10_000)


class Calibration:
    """The calibration points in flash, as `{sensor: [definition, points]}`.

    A definition is a checksum of the sensor's circuit. If that changes, the points are kept but not used.
    """

    def __init__(self, sensors: "list[Sensor]") -> None:
        self.sensors = {sensor.name: sensor for sensor in sensors}
        self.journal = Journal("calibration", 1)
        self.stored: dict[str, Any] = (list(self.journal.load()) or [{}])[0]
        for name, sensor in self.sensors.items():
            definition, points = self.stored.get(name, (None, None))
            apply(sensor, points if definition == sensor.table["definition"] else [])

    def report(self) -> "dict[str, str | None]":
        kinds = (None, "one-point", "two-point")
        return {
            name: kinds[len(sensor.points)] or ("stale" if name in self.stored else None)
            for name, sensor in self.sensors.items()
        }


def apply(sensor: "Sensor", points: "list[Point]") -> None:
    """Use `points`, and turn the sensor's range and limit into the raw duties that the tick compares."""
    sensor.points = points
    limit, up, trip_bp = sensor.limit, sensor.up, None
    if limit:
        measure = (
            (lambda raw_bp: sensor.bound_bp(raw_bp, up, True)) if limit["on_bound"] else sensor.corrected
        )
        # Whatever value was typed, the limit trips no later than the host allows.
        trip_bp = up * min(up * _furthest(measure, up, limit["duty_bp"]), up * limit["latest_bp"])
        # Where a sensor is nearly blind, a slightly wrong point is worth tens of degrees, so none is trusted.
        sensor.sure_trip = sensor.value(sensor.bound_bp(trip_bp, up, not limit["blind"]))
    lowest_bp, highest_bp = sensor.table["valid_bp"]
    sensor.watch(
        _furthest(sensor.corrected, -1, lowest_bp), _furthest(sensor.corrected, 1, highest_bp), trip_bp
    )


def _furthest(measure: "Callable[[int], int]", toward: int, end_bp: int) -> int:
    """The highest (1) or the lowest (-1) raw duty whose `measure` has not passed `end_bp`."""
    within, past = (0, _FULL_BP + 1) if toward > 0 else (_FULL_BP, -1)
    while abs(past - within) > 1:
        middle = (within + past) // 2
        if (measure(middle) - end_bp) * toward > 0:
            past = middle
        else:
            within = middle
    return within
