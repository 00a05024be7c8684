"""Lets `gatebench stop` reach a board whose port another gatebench program holds.

The two programs talk through files in a folder that only this user can open. There is no socket, so no
other user or machine has a way in, and the only thing that can be asked for is a stop.

    KEY.holder          who holds the port; the holder touches it to show that it is alive
    KEY.ID.stop         a request, which may also end in `.disarm`
    KEY.ID.answer       the holder's answer, as JSON
"""

import hashlib
import json
import logging
import os
import secrets
import stat
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, get_args

from ..contract import State
from ..errors import GatebenchError, LinkError
from ..text import printable

_POLL_S = 0.02
_ALIVE_S = 3.0  # A holder that has not touched its file for this long has died, or is suspended.
_PACKAGE = str(Path(__file__).parents[1])
_log = logging.getLogger("gatebench")


class Holder(NamedTuple):
    process: int
    program: str
    opened_at: str  # The file and line, outside gatebench, that opened the port.

    def __str__(self) -> str:
        return printable(f"`{self.program}` (process {self.process})")


def _private_folder() -> Path:
    """Return this user's folder. Raise OSError if anyone else could read or write it."""
    if sys.platform == "win32":
        folder = Path(os.environ.get("LOCALAPPDATA") or Path.home(), "gatebench", "ports")
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    # The path ignores TMPDIR, which often differs between a terminal and an editor of the same user.
    folder = Path(f"/tmp/gatebench-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    refuse_unless_private(folder)
    return folder


def refuse_unless_private(folder: Path) -> None:
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private to this user; remove it")


def _holder_file(port: str) -> Path:
    """Return the same path for every name of one port, such as a link in /dev/serial/by-id."""
    name = port.upper().removeprefix("\\\\.\\") if sys.platform == "win32" else os.path.realpath(port)
    return _private_folder() / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.holder"


def _write_whole(path: Path, value: object) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(value), encoding="utf-8")
    draft.replace(path)


def _this_program() -> Holder:
    script = Path(sys.argv[0] if sys.argv and sys.argv[0] else "python")
    name = script.parent.name if script.name == "__main__.py" else script.name
    outside = [frame for frame in traceback.extract_stack() if not frame.filename.startswith(_PACKAGE)]
    place = f"{Path(outside[-1].filename).name}, line {outside[-1].lineno}" if outside else "its start"
    return Holder(os.getpid(), " ".join([name, *sys.argv[1:2] * name.startswith("gatebench")]), place)


class Claim:
    """Tells other programs that this one holds a port, and passes their stops to `on_stop`.

    `on_stop(disarm)` runs on a thread of its own, and returns the board's new state. It may return None
    and close the port instead, so that the other program can stop the board itself. Until it is set,
    requests wait.
    """

    def __init__(self, port: str) -> None:
        self.on_stop: Callable[[bool], State | None] | None = None
        self._released = threading.Event()
        try:
            self._file = _holder_file(port)
            self._remove("*")  # These are from a holder that was killed.
            _write_whole(self._file, _this_program())
        except OSError as error:
            _log.warning("`gatebench stop` cannot reach %s while this program runs: %s", port, error)
            self._released.set()
        else:
            threading.Thread(target=self._serve, name="gatebench stop", daemon=True).start()

    def release(self) -> None:
        """Call this just before the port closes, while no other program can have claimed it."""
        if not self._released.is_set():
            self._released.set()
            self._remove("holder")

    def _remove(self, ending: str) -> None:
        for path in self._file.parent.glob(f"{self._file.stem}.{ending}"):
            with suppress(OSError):
                path.unlink()

    def _serve(self) -> None:
        while not self._released.wait(_POLL_S):
            with suppress(OSError):  # The other program may withdraw its request at any moment.
                os.utime(self._file)
                for request in self._file.parent.glob(f"{self._file.stem}.*.*"):
                    if request.suffix in (".stop", ".disarm") and self.on_stop:
                        request.unlink()
                        self._answer(request, self.on_stop)

    @staticmethod
    def _answer(request: Path, on_stop: Callable[[bool], State | None]) -> None:
        answer: dict[str, str | None]
        try:
            answer = {"state": on_stop(request.suffix == ".disarm")}
        except GatebenchError as error:
            answer = {"error": str(error)}
        _write_whole(request.with_suffix(".answer"), answer)


def holder_of(port: str) -> Holder | None:
    """Return this user's gatebench program that holds `port`, if there is one and it is awake."""
    with suppress(OSError, ValueError, TypeError):
        path = _holder_file(port)
        if abs(time.time() - path.stat().st_mtime) < _ALIVE_S:
            return Holder(*json.loads(path.read_text(encoding="utf-8")))
    return None


def ask_to_stop(port: str, disarm: bool, patience_s: float) -> State | None:
    """Have the holder of `port` stop the board, and return its state. None means to try the port again."""
    try:
        request = _holder_file(port).with_suffix(f".{secrets.token_hex(4)}.{'disarm' if disarm else 'stop'}")
        request.touch()
    except OSError as error:
        raise LinkError(f"the program that holds {port} cannot be reached: {error}") from error
    answer_file, deadline_s = request.with_suffix(".answer"), time.monotonic() + patience_s
    try:
        while not answer_file.exists():
            if time.monotonic() > deadline_s or not holder_of(port):
                return None
            time.sleep(_POLL_S)
        answer = json.loads(answer_file.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    finally:
        for path in request, answer_file:
            with suppress(OSError):
                path.unlink()
    if "error" in answer:
        raise LinkError(printable(str(answer["error"])))
    state: State | None = answer["state"]
    return state if state in get_args(State) else None
