"""Fetches the black box a piece at a time, and writes it as CSV.

CSV format 1: a later release may add columns on the right, and changes none.
"""

import csv
import io
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..contract import Fault
from ..errors import DeviceError
from .recorder import check_free, plain_word

_MOST_STARTS = 4


class BlackBox(NamedTuple):
    fault: Fault | None  # None if nothing has latched since the device started; then there are no values
    rate_hz: int
    values: dict[str, list[float | None]]  # by sensor, oldest first; the last is at the fault
    units: dict[str, str]

    def times_ms(self) -> list[float]:
        """From the fault, so the last is 0."""
        count = max(map(len, self.values.values()))
        return [round((index + 1 - count) * 1000 / self.rate_hz, 3) for index in range(count)]

    def csv(self) -> str:
        text, times_ms = io.StringIO(), self.times_ms()
        marks = [plain_word(self.fault["cause"]) if self.fault and not ms else "" for ms in times_ms]
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            ["time_ms", *(plain_word(f"{name}_{self.units[name]}") for name in self.values), "fault"]
        )
        writer.writerows(zip(times_ms, *self.values.values(), marks, strict=True))
        return text.getvalue()

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        check_free(Path(path), overwrite)
        with open(path, "w" if overwrite else "x", encoding="utf-8", newline="") as file:
            file.write(self.csv())


class Download:
    """Each `step` is one short call, so a lease holds and other calls can go in between."""

    def __init__(self, board: dict[str, Any], fetch: Callable[[int], dict[str, Any] | None]) -> None:
        self._units = {sensor["name"]: sensor["unit"] for sensor in board["sensors"]}
        self._fetch = fetch
        self._starts = 1
        self._first: dict[str, Any] = {}
        self._values: list[Any] = []

    def step(self) -> BlackBox | None:
        """The black box, once it is whole."""
        piece = self._fetch(len(self._values))
        if piece is None:  # a newer fault has replaced it, or a reply was lost
            self._starts, self._values = self._starts + 1, []
            if self._starts > _MOST_STARTS:
                raise DeviceError("the black box kept changing while it was read; try again")
            return None
        if not self._values:
            self._first = piece
        self._values += piece["values"]
        return None if piece["values"] else self._assemble()

    def _assemble(self) -> BlackBox:
        count, odd = divmod(len(self._values), len(self._units))
        with suppress(TypeError, ValueError):
            numbers = [None if value is None else float(value) for value in self._values]
            if not odd and self._first["rate_hz"] > 0:
                values = {name: numbers[at * count :][:count][::-1] for at, name in enumerate(self._units)}
                return BlackBox(self._first["fault"], self._first["rate_hz"], values, self._units)
        raise DeviceError("the device's black box makes no sense; run `gatebench flash BOARD`")
