"""Reads the bench's record of its pins, and writes it as VCD."""

import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from vcd import VCDWriter

Change = tuple[int, str, int]  # ps, signal, level


class Trace:
    """The file's lines are `ps signal level`, `ps signal start period high` for a square wave, and `ps`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.end_ps = 0

    def changes(self) -> Iterator[Change]:
        """Every change in time order, with square waves written out. Each signal first appears at 0."""
        upcoming: list[tuple[int, str, int, int, int]] = []  # the next edge of each square wave
        with self._path.open(encoding="ascii") as file:
            for line in file:
                time, *rest = line.split()
                ps = self.end_ps = int(time)
                while upcoming and upcoming[0][0] < ps:
                    at, signal, level, period, high = upcoming[0]
                    yield at, signal, level
                    heapq.heapreplace(upcoming, (at + (high if level else period - high), signal, 1 - level, period, high))
                if not rest:
                    continue
                signal, numbers = rest[0], [int(number) for number in rest[1:]]
                if any(edge[1] == signal for edge in upcoming):
                    upcoming = sorted(edge for edge in upcoming if edge[1] != signal)
                if len(numbers) == 1:
                    yield ps, signal, numbers[0]
                else:
                    start, period, high = numbers
                    phase = (ps - start) % period
                    level = int(phase < high)
                    yield ps, signal, level
                    heapq.heappush(upcoming, (ps - phase + (high if level else period), signal, 1 - level, period, high))

    def write_vcd(self, file: TextIO, signals: list[str]) -> None:
        # In whole ns: PulseView makes a sample of every time unit.
        with VCDWriter(file, timescale="1 ns", date="", version="gatebench emulator") as writer:
            wires = {signal: writer.register_var("bench", signal, "wire", size=1, init=0) for signal in signals}
            for ps, signal, level in self.changes():
                writer.change(wires[signal], ps // 1000, level)
            writer.flush(self.end_ps // 1000 + 1)
