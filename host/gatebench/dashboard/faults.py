"""The device's fault log, with the time of day where that is known, and its CSV.

CSV format 1: a later release may add columns on the right, and changes none.
"""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import datetime

from ..contract import Fault
from ..device.points import point_of
from ..device.recorder import plain_word, point_cells

_POINT_COLUMNS = "mode", "freq_hz", "duty", "deadtime_ns"


class FaultTimes:
    """When each fault happened by the PC's clock. The device counts only from its own start-up."""

    def __init__(self) -> None:
        self._epoch_s: dict[tuple[int, int, int], float] = {}

    def note(self, log: Sequence[Fault], boot: int, booted_epoch_s: float) -> None:
        """Date the new faults of the present `boot`. Earlier ones keep their times, as the clocks drift."""
        dated = {
            _key(fault): booted_epoch_s + fault["time_ms"] / 1000 for fault in log if fault["boot"] == boot
        }
        kept = {_key(fault): self._epoch_s[_key(fault)] for fault in log if _key(fault) in self._epoch_s}
        self._epoch_s = dated | kept

    def epoch_s(self, fault: Fault) -> float | None:
        return self._epoch_s.get(_key(fault))


def _key(fault: Fault) -> tuple[int, int, int]:
    return fault["boot"], fault["number"], fault["time_ms"]


def faults_csv(log: Sequence[Fault], times: FaultTimes, units: Mapping[str, str]) -> str:
    """Return a row for each fault, oldest first. `units` is `Stream.units`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    sensors = [plain_word(f"{name}_{unit}") for name, unit in units.items()]
    writer.writerow(
        ["number", "boot", "time_s", "wall_clock", "cause", "detail", "state", *_POINT_COLUMNS, *sensors]
    )
    for fault in log:
        epoch_s = times.epoch_s(fault)
        wall_clock = epoch_s and datetime.fromtimestamp(epoch_s).astimezone().isoformat(timespec="seconds")
        when = fault["number"], fault["boot"], f"{fault['time_ms'] / 1000:.3f}", wall_clock
        detail = re.sub(r"^\W+", "", fault["detail"])  # A spreadsheet would run one that begins with "=".
        what = plain_word(fault["cause"]), detail, plain_word(fault["state"])
        point = point_cells(point_of(fault["waveform"]))[: len(_POINT_COLUMNS)]
        readings = (fault["sensors"].get(name) for name in units)
        writer.writerow(
            [*when, *what, *point, *(value if isinstance(value, int | float) else None for value in readings)]
        )
    return text.getvalue()
