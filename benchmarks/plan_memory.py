"""The peak memory of a plan that runs for 30 minutes and of one that runs for 5 hours, reports included.

Each is a process of its own, with the real runner, recorder and report. The board is a stand-in, whose clock
jumps at each of the run's waits and which gives one sample for each row. `long_run.py` covers the telemetry.
Needs Linux.
"""

import math
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

from figure import Figure

from gatebench import Recorder, Sample
from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.device.decode import Value
from gatebench.runs import hold, load_plan, run_plan, session, write_report
from gatebench.runs.dry import dry_controller

USUAL_MINUTES, TIMES, MOST_GROWTH = 30, 10, 1.05
PLAN = """format = 1
[[step]]
pwm = { freq_hz = 50_000, duty = 0.3 }
until = { sensor = "temp", settles_within = 0.1, over_seconds = 10, or_else = "go on" }
seconds = 15
repeat = %d
"""


class FastBoard:
    """Stands in both for `gd`, and for the `time` module of the run's waits."""

    port, emulated, old_firmware, stopped_by = "a stand-in", True, False, None

    def __init__(self) -> None:
        self.board = device_table(load_board("pico-ucc21756"))
        self._dry, self._state, self._now_s = dry_controller(self.board), "armed", 0.0

    def monotonic(self) -> float:
        return self._now_s

    def sleep(self, _seconds: float) -> None:
        self._now_s += session.POLL_S
        value = self.read()["temp"]["value"]
        values = dict.fromkeys(("temp", "vbus"), Value(value, value - 5, value + 5))
        self._recorder.write([Sample(round(self._now_s, 3), "running", values, 0)])

    @contextmanager
    def record(self, path: Path, interval_s: float, **_: object) -> Iterator[object]:
        with Recorder(path, {"temp": "C", "vbus": "V"}, interval_s=interval_s) as self._recorder:
            yield SimpleNamespace(error=None)

    def telemetry(self) -> object:
        return SimpleNamespace(now_s=self._now_s)

    def status(self) -> dict[str, Any]:
        return {"state": self._state, "fault": None, "log": {"entries": 0}}

    def read(self) -> dict[str, Any]:
        return {"temp": {"valid": True, "value": 50 + 10 * math.sin(self._now_s / 5), "unit": "C"}}

    def pwm(self, **arguments: object) -> object:
        self._state = "running"
        return self._dry.pwm(**arguments)

    def faults(self) -> list[object]:
        return []

    def stop(self) -> None:
        self._state = "armed"

    arm = disarm = stop


def _peak_mb(minutes: int) -> float:
    gd: Any = FastBoard()
    vars(hold)["time"] = vars(session)["time"] = gd
    with TemporaryDirectory() as scratch:
        plan, folder = Path(scratch, "plan.toml"), Path(scratch, "run")
        plan.write_text(PLAN % (4 * minutes))
        result = run_plan(load_plan(plan), gd, folder)
        if result.outcome != "finished" or gd.monotonic() < 60 * minutes:
            raise RuntimeError(f"the run ended early: {result.reason}")
        write_report(folder)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def measure() -> Iterator[Figure]:
    usual_mb, long_mb = (
        float(subprocess.check_output([sys.executable, __file__, str(minutes)]))
        for minutes in (USUAL_MINUTES, TIMES * USUAL_MINUTES)
    )
    name = "A plan and its report, over 30 minutes and over 5 hours of a stand-in's clock"
    yield Figure(name, "flat memory", f"{usual_mb:.0f} to {long_mb:.0f} MB", long_mb < MOST_GROWTH * usual_mb)


if __name__ == "__main__":
    print(_peak_mb(int(sys.argv[1])) if sys.argv[1:] else next(measure()).row())
