"""The fault log, and the uptime by which its entries are timed."""

import gc
import json
from time import ticks_diff, ticks_ms

from micropython import const

from ..causes import DETAIL
from .journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from _mpy_shed.time_mp import _TicksMs

    from gatebench.contract import Fault, LogStatus

    TicksMs = _TicksMs

_STORED_KEYS = ("number", "boot", "time_ms", "cause", "detail", "state", "waveform", "sensors")
# To limit flash wear, the log allows this many writes in quick succession, and then one a minute.
_WRITE_BURST = const(64)
_MS_PER_WRITE = const(60_000)
_LAP_BITS = const(28)


class FaultLog:
    """The newest entries, oldest first. Each is timed from the start-up that `boot` numbers.

    A log that keeps 0 entries never writes to flash.
    """

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._journal = Journal("faults", kept)
        # An entry that was amended is in the journal twice, and the later one counts.
        latest = {}
        for row in self._journal.load():
            gc.collect()  # Rows that lay among their own garbage would leave no large piece of the heap free.
            latest[row[0]] = json.dumps(row)
        # Each entry is a row of JSON, a quarter the size of a dict. The newest may still be the live dict.
        self._rows: list[Any] = [row for _, row in sorted(latest.items())]
        number, boot = _row(self._rows[-1])[:2] if self._rows else (0, 0)
        self._count: int = number
        self.boot: int = boot + 1
        self.unsaved = 0
        self.save_error: str | None = None
        # The uptime is in two parts, since a number over 2**30 needs the heap, and the tick has none.
        self.laps = self.lap_ms = 0
        self._ticks_ms = ticks_ms()
        self._rested_at_ms = 0  # the uptime at which the whole allowance of writes is back

    def keep_time(self) -> int:
        """Advance the uptime, and return the ms since the last call. Call it before `ticks_ms` can wrap."""
        now = ticks_ms()
        passed_ms = ticks_diff(now, self._ticks_ms)
        lap_ms = self.lap_ms + passed_ms
        self.laps += lap_ms >> _LAP_BITS
        self.lap_ms, self._ticks_ms = lap_ms & (1 << _LAP_BITS) - 1, now
        return passed_ms

    def uptime_ms(self) -> int:
        """The time from start-up to the last sample."""
        return (self.laps << _LAP_BITS) + self.lap_ms

    def now_ms(self) -> int:
        # The clock is read first, because a tick that lands in that call moves the rest.
        return ticks_diff(ticks_ms(), self._ticks_ms) + self.uptime_ms()

    def add(self, entry: "Fault", at_ticks_ms: "TicksMs") -> None:
        time_ms = ticks_diff(at_ticks_ms, self._ticks_ms) + self.uptime_ms()
        entry["number"], entry["boot"], entry["time_ms"] = self._count + 1, self.boot, time_ms
        older = self._rows[1 - self._kept :]
        self._rows = older[:-1] + [json.dumps(_row(kept)) for kept in older[-1:]] + [entry]
        self._count += 1
        self.unsaved = min(self.unsaved + 1, self._kept)

    def amend(self, entry: "Fault") -> None:
        """Take up a change to an entry that has been added, and have it saved again."""
        back = self._count - entry["number"] + 1
        if back <= min(len(self._rows), self._kept):
            self._rows[-back] = entry
            self.unsaved = max(self.unsaved, back)

    def entries(self) -> "Iterator[Fault]":
        """Return a copy of each entry, oldest first."""
        return (_entry(_row(kept)) for kept in self._rows)

    def report(self) -> "LogStatus":
        return {"boot": self.boot, "entries": self._count, "unsaved": self.unsaved, "error": self.save_error}

    def save(self) -> None:
        """Write the unsaved entries to flash. Never call it while switching: an erase stops the CPU."""
        uptime_ms = self.uptime_ms()
        owed_ms = max(0, self._rested_at_ms - uptime_ms)
        if not self.unsaved or owed_ms > (_WRITE_BURST - 1) * _MS_PER_WRITE:
            return
        self._rested_at_ms = uptime_ms + owed_ms + _MS_PER_WRITE
        rows = [_row(kept) for kept in self._rows[-self.unsaved :]]
        taken = len(rows)
        try:
            self._journal.append(rows)
            self.save_error = None
        except OSError as error:
            self.save_error = repr(error)
        finally:
            self.unsaved -= taken - len(rows)


def _row(kept: "str | Fault") -> "list[Any]":
    """Return an entry as it is stored: a list of values, with None for a cause's stock detail."""
    if not isinstance(kept, str):
        stock_detail = DETAIL.get(kept["cause"])
        kept = json.dumps([None if kept[key] is stock_detail else kept[key] for key in _STORED_KEYS])  # type: ignore[literal-required]
    row: list[Any] = json.loads(kept)
    return row


def _entry(row: "list[Any]") -> "Fault":
    entry: Any = dict(zip(_STORED_KEYS, row))
    entry["detail"] = entry["detail"] or DETAIL.get(entry["cause"], "")
    return entry
