"""Records that survive a power cut at any instant.

Two files take turns, so the one being emptied never holds the newest records. Each record is a sealed
line of `[format, serial, value]`, and a line that was cut short is passed over.
"""

from ..frames import seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_FORMAT = 1


class Journal:
    """Keeps the newest `kept` values in the files `name.0` and `name.1`."""

    def __init__(self, name: str, kept: int) -> None:
        self._paths = name + ".0", name + ".1"
        self._kept = kept
        self._serial = 0  # the number of the newest record
        self._current = 1  # the index of the file that holds it
        self._room = 0  # how many more records that file may take

    def load(self) -> "Iterator[Any]":
        """Return the values that are kept, oldest first. Call it once, before `append`."""
        files = [_read(path) for path in self._paths]
        self._current = int(max(files[1] or [0]) >= max(files[0] or [0]))
        lines = files[self._current]
        if lines:
            self._serial, self._room = max(lines), self._kept - len(lines)
        lines = files[1 - self._current]
        lines.update(files[self._current])
        return (unseal(lines[serial])[2] for serial in sorted(lines)[-self._kept :])

    def append(self, values: "list[Any]") -> None:
        """Write `values` to flash. Each leaves the list once written, so an error leaves the rest there."""
        while values:
            fresh = self._room <= 0
            current, room = (1 - self._current, self._kept) if fresh else (self._current, self._room)
            batch = values[:room]
            with open(self._paths[current], "wb" if fresh else "ab") as file:
                for offset, value in enumerate(batch):
                    # The line end comes first, to part this record from one that was cut short.
                    file.write(b"\n" + seal((_FORMAT, self._serial + 1 + offset, value)))
            self._current, self._room = current, room - len(batch)
            self._serial += len(batch)
            del values[: len(batch)]


def _read(path: str) -> "dict[int, bytes]":
    """Return a file's whole records, still as lines, which take little heap.

    They are keyed by serial, because a write that failed part way is repeated and can leave duplicates.
    """
    lines = {}
    try:
        with open(path, "rb") as file:
            for line in file:
                record = unseal(line)
                if _is_known(record):
                    lines[record[1]] = line
    except OSError:
        return {}
    return lines


def _is_known(record: object) -> bool:
    return (
        isinstance(record, list) and len(record) == 3 and record[0] == _FORMAT and isinstance(record[1], int)
    )
