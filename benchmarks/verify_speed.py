"""Times `gatebench verify` on ten million samples in each format. Needs Linux or macOS, and 400 MB of disk.

Exits with 1 if a run takes over 10 s or 500 MB, or if four times the samples take over six times as long.
The limits are held against CPU time, so that other work on the machine does not decide them.
"""

import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

SAMPLES = 10_000_000
MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 10, 500, 6

# 100 kHz at 100 MS/s, with 200 ns of dead time: the sample at which each state begins.
PERIOD = 1000
STATES = ((0, 0, 0), (20, 1, 0), (300, 0, 0), (320, 0, 1))
LEVELS = [max(state for state in STATES if state[0] <= sample)[1:] for sample in range(PERIOD)]
RINGING = (0, 0.6, 1.2, 0.6, -0.3, -0.6, 0, 0.3)  # how far each sample after an edge swings back


def write_session(path: Path, samples: int) -> None:
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        archive.writestr("metadata", "[device 1]\nsamplerate=100 MHz\nunitsize=2\nprobe1=a_hi\nprobe9=a_lo\n")
        for chunk in range(samples // PERIOD // 2):
            archive.writestr(f"logic-1-{chunk + 1}", bytes(level for pair in LEVELS for level in pair) * 2)


def write_scope(path: Path, samples: int) -> None:
    volts = [
        "".join(f",{3.3 * level + (sample * 7919 % 13 - 6) * 0.02:.3e}" for level in pair)
        for sample, pair in enumerate(LEVELS)
    ]
    with path.open("w") as file:
        file.write("TIME,a_hi,a_lo\n")
        file.writelines(f"{sample * 1e-8:.7e}{volts[sample % PERIOD]}\n" for sample in range(samples))


def write_saleae(path: Path, changes: int) -> None:
    with path.open("w") as file:
        file.write("Time [s],a_hi,a_lo\n")
        for start in range(0, changes // len(STATES) * PERIOD, PERIOD):
            file.writelines(f"{(start + at) * 1e-8:.9f},{hi},{lo}\n" for at, hi, lo in STATES)


def write_vcd(path: Path, changes: int) -> None:
    with path.open("w") as file:
        file.write("$timescale 10 ns $end $var wire 1 h a_hi $end $var wire 1 l a_lo $end\n")
        file.write("$enddefinitions $end\n0h\n")
        for start in range(0, changes // len(STATES) * PERIOD, PERIOD):
            file.write(f"#{start}\n0l\n#{start + 20}\n1h\n#{start + 300}\n0h\n#{start + 320}\n1l\n")


def write_keysight(path: Path, samples: int) -> None:
    """Write two gates that ring through both levels after every edge, as a scope's binary file."""
    with path.open("wb") as file:
        file.write(struct.pack("<4sii", b"AG10", 12 + 2 * (152 + 4 * samples), 2))
        for channel in (0, 1):
            volts = [15.0 * pair[channel] for pair in LEVELS]
            for at in [at for at in range(PERIOD) if volts[at] != volts[at - 1]]:
                for later, share in enumerate(RINGING, at + 1):
                    volts[later] += share * (volts[at - 1] - volts[at])
            volts = volts[100:] + volts[:100]  # The capture begins at rest.
            header = struct.pack(
                "<5i12xddii56x28s", 140, 1, 1, samples, 1, 1e-8, 0, 2, 1, b"%d" % (channel + 1)
            )
            file.write(header + struct.pack("<ihhi", 12, 1, 4, 4 * samples))
            file.write(struct.pack(f"<{PERIOD}f", *volts) * (samples // PERIOD))


FORMATS: dict[str, Callable[[Path, int], None]] = {
    "sigrok session, 5000 chunks": write_session,
    "scope CSV, two channels": write_scope,
    "Saleae CSV, every row a change": write_saleae,
    "Keysight .bin, every edge ringing": write_keysight,
    "VCD, every time a change": write_vcd,
}


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    megabytes: float


def run_on(write: Callable[[Path, int], None], samples: int, name: str, *options: str) -> tuple[Cost, str]:
    """Write a capture and run a command on it. Return what that cost, and what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        capture, answer = Path(folder, "capture"), Path(folder, "answer")
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's
            pool.submit(write, capture, samples).result()
        command = [sys.executable, "-m", "gatebench", name, capture, *options]
        began = time.perf_counter()
        with answer.open("w") as output, subprocess.Popen(command, stdout=output) as process:
            usage = os.wait4(process.pid, 0)[2]
        wall_seconds = time.perf_counter() - began
        rss_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Cost(wall_seconds, usage.ru_utime + usage.ru_stime, rss_bytes / 1e6), answer.read_text()


def measure(write: Callable[[Path, int], None], samples: int) -> Cost:
    mapping = ["--map=a_hi=CH1,a_lo=CH2"] * (write is write_keysight)
    cost, answer = run_on(write, samples, "verify", "--board=pico-ucc21756", "--json", *mapping)
    report = json.loads(answer)
    assert report["verdict"] == "pass", report
    assert all(round(each["freq_hz"], -1) == 100_000 for each in report["channels"].values()), report
    assert round(report["legs"]["a"]["deadtime_ns"]["median"], -1) == 200, report
    return cost


def main() -> int:
    failed = False
    print(f"{'':36}{'wall s':>8}{'CPU s':>8}{'MB':>8}{'CPU for 4x':>12}")
    for name, write in FORMATS.items():
        quarter, whole = measure(write, SAMPLES // 4), measure(write, SAMPLES)
        growth = whole.cpu_seconds / quarter.cpu_seconds
        over = whole.cpu_seconds > MOST_SECONDS or whole.megabytes > MOST_MEGABYTES or growth > MOST_GROWTH
        figures = "{:8.1f}{:8.1f}{:8.0f}".format(*whole)
        print(f"{name:36}{figures}{growth:11.1f}x{'  OVER' * over}", flush=True)
        failed |= over
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
