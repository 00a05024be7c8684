"""The command that records telemetry."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..device.recorder import Recorder, check_free
from ..device.telemetry import Sample, Stream
from ..errors import InputError
from .common import add_command, positive
from .devices import add_arm, add_device, armed, open_bridge

if TYPE_CHECKING:
    from .common import Commands


def add_to(commands: "Commands") -> None:
    command = add_device(add_command(commands, "record", _record))
    command.add_argument("file", metavar="FILE.csv", type=Path)
    command.add_argument("--for", dest="seconds", type=positive, help="in device time; default: until Ctrl-C")
    command.add_argument("--every", metavar="N", type=int, default=1, help="keep one sample in N")
    command.add_argument("--force", action="store_true", help="overwrite the file")
    add_arm(command)


def _record(args: Namespace) -> None:
    """write every sample of every sensor to a CSV file"""
    if args.every < 1:
        raise InputError("--every must be 1 or more")
    check_free(args.file, args.force)
    with open_bridge(args) as gd, armed(gd, args, needed=False):
        if gd.status()["state"] == "off":
            print("The drivers are off, so the sensors have no values; --arm enables them.", file=sys.stderr)
        stream = gd.telemetry()
        with Recorder(args.file, stream.units, args.force) as recorder:
            try:
                with suppress(KeyboardInterrupt):
                    for samples in _batches(stream, args.seconds or float("inf"), args.every):
                        recorder.write(samples)
            finally:
                print(f"Wrote {recorder.rows} rows to {args.file}; {stream.lost} samples were lost.")


def _batches(stream: Stream, seconds: float, every: int) -> Iterator[list[Sample]]:
    start_s, seen, lost = None, 0, 0
    while True:
        time.sleep(0.05)
        kept: list[Sample] = []
        for sample in stream.poll():
            start_s = sample.time_s if start_s is None else start_s
            if round(sample.time_s - start_s, 3) >= seconds:
                yield kept
                return
            if sample.lost:
                print(f"Lost {sample.lost} samples before {sample.time_s:.3f} s.", file=sys.stderr)
            lost += sample.lost
            if seen % every == 0:
                kept.append(sample._replace(lost=lost))
                lost = 0
            seen += 1
        yield kept
