"""How many times faster than real time the emulator runs steady 100 kHz PWM with two sensors and no VCD.

Exits with 1 if the Pico is under 2. It is judged by CPU time, so that other work on the machine does not
decide it. Start-up is left out, by taking a run that ends at once from a long one. Needs Linux or macOS.
"""

import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from gatebench.board import load_board
from gatebench.emulator.launch import run_script

PICO, NUCLEO = "pico-ucc21756", "g474-ucc21756"
LEAST_SPEED = 2
SCRIPT = """\
gd.arm()
gd.pwm(freq_hz=100_000, duty=0.3)
time.sleep({seconds})
assert gd.status()["state"] == "running"
assert [reading["valid"] for reading in gd.read().values()] == [True, True]
"""


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _cpu_s(board: str, seconds: float) -> float:
    with TemporaryDirectory() as folder:
        script = Path(folder, "steady.py")
        script.write_text(SCRIPT.format(seconds=seconds), encoding="utf-8")
        before_s = _children_cpu_s()
        with run_script(load_board(board), script) as (status, _):
            if status:
                raise RuntimeError(f"{board} did not keep running")
        return _children_cpu_s() - before_s


def measure(seconds: float = 10) -> dict[str, float]:
    """Times real time, by board."""
    speeds = {}
    for board in (PICO, NUCLEO):
        _cpu_s(board, 0)  # this one compiles the firmware too
        speeds[board] = seconds / (_cpu_s(board, seconds) - _cpu_s(board, 0))
    return speeds


def main() -> int:
    speeds = measure()
    for board, speed in speeds.items():
        print(f"{board}: {speed:.1f} times real time")
    return int(speeds[PICO] < LEAST_SPEED)


if __name__ == "__main__":
    sys.exit(main())
