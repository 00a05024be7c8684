"""Fetches the black box a piece at a time, and writes it as CSV.

CSV format 2. Format 1 ended at `fault`. A later release may add columns on the right, and changes none.
"""

import csv
import io
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..contract import BlackBoxPiece, DeviceTable, Fault
from ..errors import DeviceError
from .points import point_of
from .recorder import check_free, plain_word, point_cells

_POINT_COLUMNS = "mode", "freq_hz", "duty", "deadtime_ns"
_MOST_STARTS = 4  # A download starts again whenever a newer fault replaces the black box.


class _BlackBoxFields(NamedTuple):
    fault: Fault | None  # None if nothing has latched since the device started; then there are no values
    rate_hz: int
    values: dict[str, list[float | None]]  # by sensor, oldest first; the last is at the fault
    units: dict[str, str]


class BlackBox(_BlackBoxFields):
    """Each sensor's values in the moments before a fault."""

    board: str = (
        ""  # The board file's name. It is not in the tuple, which programs may unpack as four values.
    )

    def times_ms(self) -> list[float]:
        """Return each value's time relative to the fault. The last is 0, and the others are negative."""
        count = max(map(len, self.values.values()))
        return [round((index + 1 - count) * 1000 / self.rate_hz, 3) for index in range(count)]

    def csv(self) -> str:
        """Return the CSV text: a row for each time, with the cause of the fault in the last."""
        text, times_ms = io.StringIO(), self.times_ms()
        marks = [plain_word(self.fault["cause"]) if self.fault and not ms else "" for ms in times_ms]
        writer = csv.writer(text, lineterminator="\n")
        sensors = [plain_word(f"{name}_{self.units[name]}") for name in self.values]
        writer.writerow(["time_ms", *sensors, "fault", "time_s", "boot", "board", *_POINT_COLUMNS])
        if fault := self.fault:
            board = "-".join(map(plain_word, self.board.split("-"))).lstrip("-")
            # A program may have made this object with no more of a fault than its cause.
            facts = [
                fault.get("boot"),
                board,
                *point_cells(point_of(fault.get("waveform")))[: len(_POINT_COLUMNS)],
            ]
            for row in zip(times_ms, *self.values.values(), marks, strict=True):
                writer.writerow([*row, f"{(fault.get('time_ms', 0) + row[0]) / 1000:.6f}", *facts])
        return text.getvalue()

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the CSV to `path`. An existing file raises `InputError`, unless `overwrite` is set."""
        check_free(Path(path), overwrite)
        with open(path, "w" if overwrite else "x", encoding="utf-8", newline="") as file:
            file.write(self.csv())


class Download:
    """Fetches a black box in steps. Each is one short call, so that other calls can go in between."""

    def __init__(self, board: DeviceTable, fetch: Callable[[int], BlackBoxPiece | None]) -> None:
        self._units = {sensor["name"]: sensor["unit"] for sensor in board["sensors"]}
        self._board_name = board.get("name", "")
        self._fetch = fetch
        self._starts = 1
        self._first: BlackBoxPiece = {"values": []}
        self._values: list[float | None] = []

    def step(self) -> BlackBox | None:
        """Fetch the next piece. Return the black box once it is whole, and None until then."""
        piece = self._fetch(len(self._values))
        if piece is None:  # A newer fault has replaced the black box, or a reply was lost.
            self._starts, self._values = self._starts + 1, []
            if self._starts > _MOST_STARTS:
                raise DeviceError("the black box kept changing while it was read; try again")
            return None
        if not self._values:
            self._first = piece
        self._values += piece["values"]
        return None if piece["values"] else self._assemble()

    def _assemble(self) -> BlackBox:
        """Split the values among the sensors. The device sends one sensor after another, newest first."""
        count, extra = divmod(len(self._values), len(self._units))
        with suppress(TypeError, ValueError):
            numbers = [None if value is None else float(value) for value in self._values]
            if not extra and self._first["rate_hz"] > 0:
                values = {name: numbers[at * count :][:count][::-1] for at, name in enumerate(self._units)}
                box = BlackBox(self._first["fault"], self._first["rate_hz"], values, self._units)
                box.board = self._board_name
                return box
        raise DeviceError("the device's black box makes no sense; run `gatebench flash BOARD`")
