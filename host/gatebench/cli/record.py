"""The command that records telemetry."""

import math
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..device.api import Bridge
from ..device.recorder import Recorder, check_free, check_interval
from ..device.recording import Recording
from ..device.telemetry import Sample, Stream
from ..errors import InputError
from .common import Commands, add_command, duration_s
from .devices import add_arm, add_device, armed, open_bridge

_POLL_S = 0.05


def add_to(commands: Commands) -> None:
    command = add_device(add_command(commands, "record", _record))
    command.add_argument("file", metavar="FILE.csv", type=Path)
    command.add_argument("--for", dest="seconds", type=duration_s, help="device time; default: until Ctrl-C")
    command.add_argument("--every", metavar="N", type=int, default=1, help="keep one sample in N")
    _add_file_options(command)
    add_arm(command)


def _add_file_options(command: ArgumentParser) -> None:
    command.add_argument(
        "--interval", metavar="SECONDS", type=duration_s, help="keep the mean, least and greatest of each"
    )
    command.add_argument("--force", action="store_true", help="overwrite the recording")


def add_recording(command: ArgumentParser) -> None:
    """Add `--record` to a command that switches."""
    command.add_argument("--record", metavar="FILE.csv", type=Path, help="record every sample meanwhile")
    _add_file_options(command)


def check_recording(args: Namespace) -> None:
    """Refuse bad options of `add_recording`, before anything is armed."""
    if args.record:
        check_free(args.record, args.force, "--force")
        check_interval(args.interval)
    elif args.force or args.interval:
        raise InputError("--force and --interval go with --record FILE.csv")


@contextmanager
def recording(gd: Bridge, args: Namespace) -> Iterator[Recording | None]:
    """Apply `--record`, until the block ends."""
    if not args.record:
        yield None
        return
    running = gd.record(args.record, args.force, args.interval)
    try:
        with running:
            yield running
    finally:
        _tell(f"Wrote {running.rows} rows to {args.record}; {running.lost} samples were lost.")


def _record(args: Namespace) -> None:
    """write every sample of every sensor to a CSV file"""
    if args.every < 1:
        raise InputError("--every must be 1 or more")
    if args.every > 1 and args.interval:
        raise InputError("give --every or --interval, not both")
    check_free(args.file, args.force, "--force")
    check_interval(args.interval)
    with open_bridge(args) as gd, armed(gd, args, needed=False):
        if args.arm:
            time.sleep(_POLL_S)  # Enabling the drivers delays one sample, which would count as lost.
        stream = gd.telemetry()
        about = gd.about(stream)
        asleep = [sensor["name"] for sensor in gd.board["sensors"] if sensor["measures"] != "volts"]
        if asleep and gd.status()["state"] == "off":
            which = "the sensors" if len(asleep) == len(stream.units) else "their sensors"
            _tell(f"The drivers are off, so {which} have no values; --arm enables them.")
        run = _Run(stream, args.seconds or math.inf, args.every)
        recorder = Recorder(args.file, stream.units, args.force, args.interval, about)
        try:
            with recorder, suppress(KeyboardInterrupt):
                while not run.done:
                    time.sleep(_POLL_S)
                    recorder.write(run.poll())
        finally:
            print(f"Wrote {recorder.rows} rows to {args.file}; {run.lost} samples were lost.")


def _tell(news: str) -> None:
    print(news, file=sys.stderr)


class _Run:
    """The samples of a span of device time, thinned to one in `every`."""

    def __init__(self, stream: Stream, seconds: float, every: int) -> None:
        self.done = False
        self.lost = 0
        self._stream = stream
        self._every = every
        self._end_s = round(stream.start_s + seconds, 3)
        self._last_s = stream.start_s
        self._seen = self._lost_by_last_row = 0
        self._state: str | None = None

    def poll(self) -> Iterator[Sample]:
        """Yield the new samples to keep, and set `done` once the span is over."""
        for sample in self._stream.poll():
            if sample.time_s > self._end_s:
                break
            self._lose(sample.lost, sample.time_s, self._why_lost(sample))
            if self._state not in (None, sample.state):
                _tell(f"The state became {sample.state} at {sample.time_s:.3f} s.")
            if self._seen % self._every == 0 or sample.point.is_shot:
                kept = sample._replace(lost=self.lost - self._lost_by_last_row)
                kept.point = sample.point
                yield kept
                self._lost_by_last_row = self.lost
            self._seen, self._last_s, self._state = self._seen + 1, sample.time_s, sample.state
        if self._stream.now_s >= self._end_s:
            self.done = True
            self._lose(round((self._end_s - self._last_s) * 1000) // self._stream.period_ms, self._end_s)

    def _why_lost(self, sample: Sample) -> str:
        """Say so if the board never took the samples before this one, since a faster PC would not help."""
        if not (sample.lost and sample.time_s in self._stream.resumed_s):
            return ""
        if sample.state == "fault":
            return ": a Nucleo takes none while it writes a fault to its flash"
        return ": the board was too busy to take them"

    def _lose(self, count: int, before_s: float, why: str = "") -> None:
        """Count and report `count` samples that were lost before the time `before_s`."""
        if count:
            self.lost += count
            _tell(f"Lost {count} sample{'s' * (count > 1)} before {before_s:.3f} s{why}.")
