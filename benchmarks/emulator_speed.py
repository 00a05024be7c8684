"""How many times faster than real time the emulator runs steady PWM, a sine and a ramp, with no VCD.

Exits with 1 if a target is missed. It is judged by CPU time, so that other work on the machine does not
decide it. Start-up is left out, by taking a run that only arms from each one. Needs Linux or macOS.
"""

import resource
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from figure import HEADER, Figure

from gatebench.board import load_board
from gatebench.emulator.launch import run_script

_RUN = """\
{start}
time.sleep({seconds})
assert gd.status()["state"] == "running"
assert all(reading["valid"] for reading in gd.read().values())
"""


class Case(NamedTuple):
    name: str
    boards: tuple[str, ...]
    start: str
    seconds: float
    least_speed: float


_HALF_BRIDGES = "pico-ucc21756", "g474-ucc21756"
_SINE = "gd.sine(fundamental_hz=50, index=0.8, freq_hz=20_000)"
CASES = (
    Case("steady 100 kHz PWM with two sensors", _HALF_BRIDGES, "gd.pwm(freq_hz=100_000, duty=0.3)", 10, 2),
    Case("a ramp of 1 s at 100 kHz", _HALF_BRIDGES, "gd.pwm(freq_hz=100_000, duty=0.5, ramp_ms=1000)", 1, 2),
    Case("three-phase sine at 20 kHz and 50 Hz, on a Pico", ("pico-ucc21756-three-phase",), _SINE, 5, 1),
    Case("the same sine on a G474", ("g474-ucc21756-three-phase",), _SINE, 5, 1),
)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _cpu_s(board: str, code: str) -> float:
    with TemporaryDirectory() as folder:
        script = Path(folder, "case.py")
        script.write_text("gd.arm()\n" + code, encoding="utf-8")
        before_s = _children_cpu_s()
        with run_script(load_board(board), script) as (status, _):
            if status:
                raise RuntimeError(f"{board} did not keep running")
        return _children_cpu_s() - before_s


@cache
def _start_up_s(board: str) -> float:
    _cpu_s(board, "")  # This first run compiles the firmware too.
    return _cpu_s(board, "")


def _speed(case: Case, board: str) -> float:
    start_up_s = _start_up_s(board)
    return case.seconds / (_cpu_s(board, _RUN.format(start=case.start, seconds=case.seconds)) - start_up_s)


def measure() -> Iterator[Figure]:
    for case in CASES:
        speeds = {board: _speed(case, board) for board in case.boards}
        yield Figure(
            f"Emulator, {case.name}",
            f"{case.least_speed} times real time" if case.least_speed > 1 else "real time",
            ", ".join(f"{speed:.2g} times on `{board}`" for board, speed in speeds.items()),
            min(speeds.values()) >= case.least_speed,
        )


def main() -> int:
    figures = list(measure())
    print(HEADER, *(figure.row() for figure in figures), sep="\n")
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
