"""Times `gatebench switching` on ten million samples of voltage and current. Needs 400 MB of disk.

Exits with 1 if a run takes over 10 s of CPU time or 500 MB. Run it with tests/support on PYTHONPATH.
"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from double_pulse import Shot, record
from figure import HEADER, Figure
from verify_speed import MOST_MEGABYTES, MOST_SECONDS, SAMPLES, run_on

SHOT, STEP_NS = Shot(), 0.4


def write_shots(shots: int, path: Path, samples: int) -> None:
    """Write evenly spaced shots, with a noisy idle bus between them."""
    fired, idle = (
        [f",{volts:.3e},{amps:.3e}\n" for volts, amps in zip(*record(SHOT, STEP_NS)[1:3], strict=True)][:end]
        for end in (None, 1000)
    )
    with path.open("w") as file:
        file.write("TIME,Vds,Id\n")
        for sample in range(samples):
            at = sample % (samples // shots)
            file.write(
                f"{sample * STEP_NS * 1e-9:.7e}{fired[at] if at < len(fired) else idle[at % len(idle)]}"
            )


def measure() -> Iterator[Figure]:
    for shots in (1, 100):
        cost, answer = run_on(partial(write_shots, shots), SAMPLES, "switching", "--json")
        events = json.loads(answer)["events"]
        assert len(events) == 4 * shots, len(events)
        assert all(abs(each["energy_uj"] / SHOT.on_uj() - 1) < 0.01 for each in events[2::4])
        yield Figure(
            f"`gatebench switching`, ten million rows of CSV with {len(events)} edges",
            f"{MOST_SECONDS} s and {MOST_MEGABYTES} MB",
            f"{cost.cpu_seconds:.1f} s, {cost.megabytes:.0f} MB",
            cost.cpu_seconds <= MOST_SECONDS and cost.megabytes <= MOST_MEGABYTES,
        )


if __name__ == "__main__":
    figures = [*measure()]
    print(HEADER, *(figure.row() for figure in figures), sep="\n")
    sys.exit(not all(figure.met for figure in figures))
