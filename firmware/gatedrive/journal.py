"""Records that survive a power cut at any instant.

Two files take turns, so the one being emptied never holds the newest records. Each record is a sealed
line of `[format, serial, value]`, and a line that was cut short is passed over.
"""

from .frames import seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FORMAT = 1


class Journal:
    def __init__(self, name: str, kept: int) -> None:
        self._paths = name + ".0", name + ".1"
        self._kept = kept
        self._serial = 0
        self._current = 1
        self._room = 0

    def load(self) -> "list[Any]":
        """The newest values, oldest first. Call it once, before `append`."""
        files = [_read(path) for path in self._paths]
        files.sort(key=lambda file: file[1][-1][1] if file[1] else 0)
        path, newest = files[1]
        if newest:
            self._serial = newest[-1][1]
            self._current, self._room = self._paths.index(path), self._kept - len(newest)
        # By serial, since a write that failed part way is made again.
        values = {record[1]: record[2] for record in files[0][1] + newest}
        return [values[serial] for serial in sorted(values)[-self._kept :]]

    def append(self, values: "list[Any]") -> None:
        """Takes each value out of `values` once it is in flash."""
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


def _read(path: str) -> "tuple[str, list[Any]]":
    try:
        with open(path, "rb") as file:
            return path, [record for record in map(unseal, file) if _is_known(record)]
    except OSError:
        return path, []


def _is_known(record: object) -> bool:
    return (
        isinstance(record, list) and len(record) == 3 and record[0] == _FORMAT and isinstance(record[1], int)
    )
