"""A supply and a scope that a person works, so that a sweep runs on any bench."""

import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from ...capture.readers import Options, read_traces
from ...contract import Waveform
from ...errors import InputError
from ...text import printable
from .interfaces import InstrumentError


def tell(words: str) -> None:
    print(f">>> {printable(words)}", file=sys.stderr, flush=True)


def ask(words: str) -> None:
    """Give an instruction, and wait for Enter. One that was pressed beforehand does not count."""
    _forget_typing()
    tell(f"{words} Then press Enter.")
    # This reads past Python's buffer, whose lock would abort the exit if the run ended during the wait.
    while (byte := os.read(sys.stdin.fileno(), 1)) != b"\n":
        if not byte:
            raise InstrumentError("the terminal was closed")


def _forget_typing() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _require_terminal(prompt: Callable[[str], None]) -> None:
    if prompt is ask and not (sys.stdin and sys.stdin.isatty()):
        raise InputError("a manual instrument needs a person at a terminal; to rehearse, add --sim BOARD")


class ManualSupply:
    def __init__(self, limit_amps: float, prompt: Callable[[str], None] = ask) -> None:
        _require_terminal(prompt)
        self._limit_amps, self._prompt = limit_amps, prompt

    def set_volts(self, volts: float) -> None:
        turn_on = f"Set the supply to {volts:g} V, limited to {self._limit_amps:g} A, and turn it on."
        self._prompt(turn_on if volts else "Let the bus discharge.")

    def read_volts(self) -> None:
        return None

    def off(self) -> bool:
        """Say so, and wait for nobody: the person may have left."""
        tell("TURN THE SUPPLY TO ZERO AND OFF NOW.")
        return False


class ManualScope:
    """Picks up whatever is saved in `inbox` after it was armed, so that no old capture is taken for new."""

    def __init__(self, inbox: Path, prompt: Callable[[str], None] = ask) -> None:
        _require_terminal(prompt)
        if not inbox.is_dir():
            raise InputError(f"scope.folder: {inbox} is not a folder; make it, or name another")
        self._inbox, self._prompt = inbox, prompt
        self._before = self._listing()

    def arm(self, shot: Waveform) -> None:
        span_us = (shot["first_ns"] + shot["gap_ns"] + shot["second_ns"]) / 1000
        expected = f"{span_us:.3g} us, {shot['bus_volts']:g} V plus overshoot, and {shot['peak_amps']:.3g} A"
        self._prompt(
            f"Arm the scope for a single shot of {expected} plus recovery. Stand clear: it fires next."
        )
        self._before |= self._listing()

    def fetch(self, folder: Path) -> list[Path]:
        problem = ""
        while True:
            self._prompt(f"{problem}Save the capture in {self._inbox}.")
            saved = sorted(path for path, _, _ in self._listing() - self._before)
            problems = {path: _why_unreadable(path) for path in saved}
            if readable := [path for path in saved if not problems[path]]:
                self._before |= self._listing()
                return [Path(shutil.copy(path, folder)) for path in readable]
            problem = "".join(f"{each}. " for each in problems.values()) or "There is no new file. "

    def _listing(self) -> set[tuple[Path, int, int]]:
        """Return each file with its time and size. The folder may be on a stick that is unplugged."""
        files = [path for path in self._inbox.glob("[!.]*") if path.is_file()]
        return {(path, path.stat().st_mtime_ns, path.stat().st_size) for path in files}


def _why_unreadable(path: Path) -> str:
    """Return why a file is no capture, as a screenshot or a set-up saved beside one is not."""
    try:
        read_traces(path, Options())
    except InputError as error:
        return str(error)
    return ""
