"""Why the bridge can trip, and the log of when it did."""

from time import ticks_diff, ticks_ms

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksMs

    from .config import Table

    TicksMs = _TicksMs

DESAT = "desat"
UVLO = "uvlo"
STALL = "stall"
CLOCK = "clock"
SENSOR_LOST = "sensor_lost"

DETAIL = {
    DESAT: "FLT went low: a driver saw a short circuit, or the FLT wire is off",
    UVLO: "RDY went low: a driver supply is missing or too low, or the RDY wire is off",
    STALL: "the interpreter stalled, so hardware stopped the switching",
    CLOCK: "machine.freq() was changed, which rescales every dead time",
}

_KEPT = const(32)


class FaultLog:
    """The newest entries, oldest first, numbered and timed from start-up."""

    def __init__(self) -> None:
        self.entries: list[Table] = []
        self._count = 0
        self._uptime_ms = 0
        self._ticks_ms = ticks_ms()

    def keep_time(self) -> None:
        """Call often: the tick counter wraps and the uptime does not."""
        now = ticks_ms()
        self._uptime_ms += ticks_diff(now, self._ticks_ms)
        self._ticks_ms = now

    def add(self, entry: "Table", at_ticks_ms: "TicksMs") -> None:
        self._count += 1
        entry["number"] = self._count
        entry["time_ms"] = self._uptime_ms + ticks_diff(at_ticks_ms, self._ticks_ms)
        self.entries.append(entry)
        if len(self.entries) > _KEPT:
            self.entries.pop(0)
