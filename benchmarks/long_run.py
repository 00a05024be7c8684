"""Runs `gatebench record` and `gatebench dashboard` for ten times the usual 10 s. Needs Linux or macOS.

Each has its own emulated Pico, which switches at 100 kHz. The dashboard records too, while a stand-in for
its page takes every frame. Exits with 1 if a sample is lost, or if memory is not flat.

Resident memory is read after each 10 s. One late poll can raise it for good, but a leak raises it every
time, so it is the median rise that must be under 16 bytes a sample.
"""

import asyncio
import csv
import json
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import pairwise
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import serial
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from gatebench.board import load_board
from gatebench.emulator.device import EmulatedDevice

BOARD = "pico-ucc21756"
TIMES, MOST_BYTES_A_SAMPLE = 10, 16
ROWS_A_SECOND = 1000
PATIENCE_S = 60


class Run(NamedTuple):
    samples: int
    lost: int  # by the gaps in the file's own times
    usual_mb: float  # resident, after the usual run
    long_mb: float
    bytes_a_sample: float  # the median rise

    def holds(self) -> bool:
        return not self.lost and self.bytes_a_sample < MOST_BYTES_A_SAMPLE


def _start_switching(port: str) -> None:
    """At the prompt, where it needs no lease."""
    with serial.Serial(port, timeout=PATIENCE_S) as terminal:
        terminal.write(b"gd.arm(); gd.pwm(freq_hz=100_000); print(gd.status()['state'] + '!')\r")
        if not terminal.read_until(b"running!").endswith(b"running!"):
            raise RuntimeError("the emulated bridge did not start")


@asynccontextmanager
async def _command(*arguments: object) -> AsyncIterator[asyncio.subprocess.Process]:
    with await asyncio.to_thread(EmulatedDevice, load_board(BOARD)) as device:
        await asyncio.to_thread(_start_switching, device.port)
        command = [sys.executable, "-m", "gatebench", *map(str, arguments), "--port", device.port]
        process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                process.terminate()
            await process.wait()


async def _resident_bytes(rows: int, folder: Path, pid: int) -> list[int]:
    """Each time that the recording in `folder` has gained that many rows."""
    sizes: list[int] = []
    seen = read_bytes = idle_s = 0
    while len(sizes) < TIMES:
        await asyncio.sleep(1)
        idle_s += 1
        for path in folder.glob("*.csv"):
            with path.open("rb") as file:
                file.seek(read_bytes)
                if new := file.read():
                    seen, read_bytes, idle_s = seen + new.count(b"\n"), read_bytes + len(new), 0
        if idle_s > PATIENCE_S:
            raise RuntimeError(f"the recording stopped after {seen} rows")
        if seen > rows * (len(sizes) + 1):
            sizes.append(1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])))
    return sizes


async def _watch(folder: Path, pid: int, usual_s: float) -> Run:
    rows = round(usual_s * ROWS_A_SECOND)
    sizes = await _resident_bytes(rows, folder, pid)
    with next(folder.glob("*.csv")).open() as file:
        table = [row for row, _ in zip(csv.DictReader(file), range(TIMES * rows), strict=False)]
    if {row["state"] for row in table} != {"running"}:
        raise RuntimeError("the bridge did not switch throughout")
    times = [round(float(row["time_s"]) * ROWS_A_SECOND) for row in table]
    lost = sum(later - time - 1 for time, later in pairwise(times))
    rise = median(later - size for size, later in pairwise(sizes))
    return Run(len(times), lost, sizes[0] / 1e6, sizes[-1] / 1e6, rise / rows)


async def _recorder(folder: Path, usual_s: float) -> Run:
    async with _command("record", folder / "run.csv") as process:
        return await _watch(folder, process.pid, usual_s)


async def _be_a_page(url: str) -> None:
    origin, _, query = url.partition("/?")
    address = f"ws{origin.removeprefix('http')}/socket?{query}"
    socket = await websocket_connect(HTTPRequest(address, headers={"Origin": origin}))
    try:
        await socket.write_message(json.dumps(["record", {}]))
        while await socket.read_message():
            await socket.write_message(json.dumps(["beat", {}]))
    finally:
        socket.close()


async def _dashboard(folder: Path, usual_s: float) -> Run:
    async with _command("dashboard", "--no-browser", "-o", folder) as process:
        assert process.stdout
        page = asyncio.create_task(_be_a_page((await process.stdout.readline()).decode().strip()))
        run = await _watch(folder, process.pid, usual_s)
        if not page.cancel():
            raise RuntimeError("the dashboard dropped its page") from page.exception()
        return run


async def _both(usual_s: float) -> dict[str, Run]:
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        runs = await asyncio.gather(_recorder(Path(first), usual_s), _dashboard(Path(second), usual_s))
    return dict(zip(("recorder", "dashboard"), runs, strict=True))


def measure(usual_s: float = 10) -> dict[str, Run]:
    """Takes ten times `usual_s` of the wall clock, or longer if the emulators fall behind it."""
    return asyncio.run(_both(usual_s))


def main() -> int:
    runs = measure()
    for name, run in runs.items():
        print(
            f"{name}: {run.samples} samples, {run.lost} lost; "
            f"{run.usual_mb:.1f} MB after the usual run, {run.long_mb:.1f} MB after {TIMES} times that; "
            f"median rise {run.bytes_a_sample:.1f} bytes a sample"
        )
    return int(not all(run.holds() for run in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
