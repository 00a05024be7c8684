"""What the banner says of the device: its standing faults, what would refuse a start, and warnings."""

from collections.abc import Mapping, Sequence

from ..contract import DeviceTable, Fault, Reading, Status
from ..device.telemetry import Sample
from .advice import advise, is_supervised
from .lamps import lamps

_SYNC_TOLERANCE = 0.01  # of OUT's frequency, beyond the reading's own bounds
_SYNC_PATIENCE_S = 0.5  # OUT is given this long to follow a start or a change.


def standing_faults(board: DeviceTable, status: Status, log: Sequence[Fault]) -> list[dict[str, str]]:
    """Return every cause that stands, with its advice. Overvoltage is first, since it can kill a person."""
    if not (latched := status["fault"]):
        return []
    logged = {fault["cause"]: fault["detail"] for fault in log if fault["boot"] == status["log"]["boot"]}
    details = logged | {latched["cause"]: latched["detail"]}
    causes = dict.fromkeys([latched["cause"], *status.get("causes", ())])
    standing = []
    for cause in sorted(causes, key=lambda cause: cause != "overvoltage"):
        detail = details.get(cause, "")
        # A sensor's limit can have the same cause as a trip line. The log's words tell them apart.
        by_sensor = any(detail.startswith(sensor["name"] + " ") for sensor in board["sensors"])
        advice = advise(cause, board["trips"].values(), by_sensor and "its limit" in detail)
        standing.append({**advice._asdict(), "detail": own_words(board, detail)})
    return standing


def own_words(board: DeviceTable, detail: str) -> str:
    """Narrow the firmware's text for a lost supply, which is the same on every board, to this one."""
    if is_supervised(board["trips"].values()):
        return detail.replace("RDY or REF", "REF").replace("a driver supply", "VCC")
    return detail.replace("RDY or REF", "RDY")


def obstacles(board: DeviceTable, status: Status, readings: Mapping[str, Reading]) -> list[str]:
    """Return each reason for which the device would refuse to arm or, once it is armed, to start."""
    levels: Mapping[str, object] = status
    looks = [(lamp["label"], *lamp["looks"][bool(levels[lamp["line"]])]) for lamp in lamps(board)]
    found = [f"{label} shows {words}" for label, look, words in looks if look == "bad"]
    for sensor in board["sensors"]:
        reading, limits = readings.get(sensor["name"]), limit_details(board, sensor["name"])
        if reading and limits and not reading["valid"]:
            found.append(f"{sensor['name']} has a limit, but is {reading['reason']}")
        elif reading and reading.get("warning") in limits:
            found.append(reading["warning"])
    return found


def limit_details(board: DeviceTable, name: str) -> list[str]:
    """Return what the device says of each limit of a sensor, once it is past."""
    tables = [
        table for table in board["sensors"] if table["measures"] != "frequency" and table["name"] == name
    ]
    limits = [limit for table in tables for limit in (table["limit"], table.get("lower_limit"))]
    return [limit["detail"] for limit in limits if limit]


class SyncCheck:
    """Notices a supervised controller whose OUT runs at another frequency than the sync asks for."""

    def __init__(self, board: DeviceTable) -> None:
        self.warning: str | None = None
        self._names = [table["name"] for table in board["sensors"] if table["measures"] == "frequency"]
        self._astray_since_s: float | None = None

    def update(self, status: Status, sample: Sample) -> None:
        wanted_khz = (status["waveform"] or {}).get("out_freq_hz", 0) / 1000
        seen = next((sample.values[name] for name in self._names), None)
        if not (wanted_khz and seen and seen.low and seen.high) or (
            seen.low * (1 - _SYNC_TOLERANCE) <= wanted_khz <= seen.high * (1 + _SYNC_TOLERANCE)
        ):
            self.warning = self._astray_since_s = None
        elif self._astray_since_s is None:
            self._astray_since_s = sample.time_s
        elif sample.time_s - self._astray_since_s > _SYNC_PATIENCE_S:
            self.warning = (
                f"OUT does not follow the sync: it runs at {seen.value:.1f} kHz, not {wanted_khz:.1f} kHz. "
                "Check the sync wire and its pulse's height at CT."
            )
