"""The CSV files that the dashboard has recorded since it was launched."""

import re
import threading
import time
from itertools import count
from pathlib import Path
from typing import Any

from ..device.recorder import Recorder
from ..device.telemetry import Sample

_FILES_LISTED = 20


class Recordings:
    """At most one recording is active. `report` and `path` take no lock, so never wait for the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._lock = threading.Lock()
        self._active: Recorder | None = None
        self._files: tuple[tuple[Path, Recorder], ...] = ()

    def start(self, board_name: str, units: dict[str, str], about: dict[str, Any] | None = None) -> None:
        with self._lock:
            if self._active:
                return
            self._folder.mkdir(parents=True, exist_ok=True)
            stem = re.sub(r"[^A-Za-z0-9-]", "_", board_name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
            paths = (self._folder / f"{stem}{f'-{n}' if n > 1 else ''}.csv" for n in count(1))
            path = next(path for path in paths if not path.exists())
            self._active = Recorder(path, units, about=about)
            self._files = ((path, self._active), *self._files[: _FILES_LISTED - 1])

    def write(self, samples: list[Sample]) -> None:
        with self._lock:
            if self._active:
                self._active.write(samples)

    def end(self) -> None:
        with self._lock:
            recorder, self._active = self._active, None
            if recorder:
                recorder.close()

    def path(self, name: str) -> Path | None:
        return next((path for path, _ in self._files if path.name == name), None)

    def report(self) -> dict[str, Any]:
        files = [{"name": path.name, "rows": recorder.rows} for path, recorder in self._files]
        return {"active": self._active is not None, "folder": str(self._folder), "files": files}
