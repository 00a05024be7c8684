"""Reads the bench's record of its pins, and writes it as VCD."""

from collections.abc import Iterable, Iterator
from heapq import heappush, heapreplace
from pathlib import Path

from vcd import VCDWriter

from ..capture.measure import Edges

Change = tuple[int, str, int]  # ps, signal, level


class Trace:
    """A file of pin changes, as `mpy_models/session.py` writes it.

    A line is `ps signal level`, or `ps signal start period high` for a square wave. The last line is `ps`
    alone: the time at which the run ended.
    """

    def __init__(self, path: Path, signals: list[str]) -> None:
        self._path = path
        self._signals = signals
        self._end_ps = 0

    def exists(self) -> bool:
        return self._path.is_file()

    def _changes(self) -> Iterator[Change]:
        """Yield every change in time order, with each square wave expanded into its edges."""
        upcoming: list[tuple[int, str, int, int, int]] = []  # the next edge of each square wave
        with self._path.open(encoding="ascii") as file:
            for line in file:
                time, *fields = line.split()
                ps = self._end_ps = int(time)
                while upcoming and upcoming[0][0] < ps:
                    at, signal, level, period, high = upcoming[0]
                    yield at, signal, level
                    heapreplace(
                        upcoming, (at + (high if level else period - high), signal, 1 - level, period, high)
                    )
                if not fields:
                    continue
                signal, numbers = fields[0], [int(number) for number in fields[1:]]
                upcoming = sorted(edge for edge in upcoming if edge[1] != signal)
                level = numbers[0]
                if len(numbers) > 1:
                    start, period, high = numbers
                    rose = ps - (ps - start) % period
                    level = int(ps < rose + high)
                    heappush(upcoming, (rose + (high if level else period), signal, 1 - level, period, high))
                yield ps, signal, level

    def edges(self, signals: Iterable[str]) -> dict[str, Edges]:
        found: dict[str, list[tuple[float, int]]] = {signal: [] for signal in signals}
        for ps, signal, level in self._changes():
            if signal in found:
                found[signal].append((ps / 1000, level))
        return dict(found)

    def write_vcd(self, path: Path) -> None:
        # In whole ns: PulseView makes a sample of every time unit.
        with (
            path.open("w", encoding="ascii") as file,
            VCDWriter(file, timescale="1 ns", date="", version="gatebench emulator") as writer,
        ):
            wires = {
                name: writer.register_var("bench", name, "wire", size=1, init=0) for name in self._signals
            }
            for ps, signal, level in self._changes():
                writer.change(wires[signal], ps // 1000, level)
            writer.flush(self._end_ps // 1000 + 1)
