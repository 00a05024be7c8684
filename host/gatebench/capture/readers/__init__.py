"""Reads a capture in any known format. The content decides the format, and the file's name does not."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from ...errors import InputError
from ...text import open_text
from ..model import LARGEST_BYTES, LOGIC, Capture, Channel, Trace
from .binary import is_scope_file, read_binary, read_binary_traces
from .options import Options
from .sigrok import read_session, read_session_traces
from .table import read_columns, read_table
from .vcd import read_vcd

__all__ = ["Options", "read_capture", "read_traces"]


def read_capture(path: Path, options: Options) -> Capture:
    """Return the edges of every channel."""
    with _naming(path):
        kind = _kind(path)
        if kind == "session":
            capture = read_session(path, options)
        elif kind == "binary":
            capture = read_binary(path, options)
        else:
            with open_text(path) as file:
                capture = read_vcd(file, options) if kind == "vcd" else read_table(file, options)
        if not capture.channels:
            raise InputError("holds no channel with a waveform")
    _number_namesakes(capture.channels)
    for channel in capture.channels:
        if channel.volts is None:
            channel.drop_glitches(capture.sample_ns)
    capture.error_ns = max(capture.error_ns, capture.sample_ns)
    return capture


def read_traces(path: Path, options: Options) -> tuple[list[Trace], list[str]]:
    """Return the samples of every analogue channel, and notes on how the file was read."""
    with _naming(path):
        kind = _kind(path)
        if kind == "vcd":
            raise InputError("a VCD lists changes, not samples; save the waveforms as CSV")
        if kind == "session":
            traces, notes = read_session_traces(path, options)
        elif kind == "binary":
            traces, notes = read_binary_traces(path, options)
            traces = [trace for trace in traces if trace.unit != LOGIC]
        else:
            with open_text(path) as file:
                traces, _, _, notes = read_columns(file, options)
        if not traces:
            raise InputError("holds no analogue channel")
    _number_namesakes(traces)
    return traces, notes


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _number_namesakes(channels: Sequence[Channel | Trace]) -> None:
    seen: Counter[str] = Counter()
    for channel in channels:
        seen[channel.name] += 1
        if seen[channel.name] > 1:
            channel.name += f" ({seen[channel.name]})"


def _kind(path: Path) -> Literal["session", "binary", "vcd", "table"]:
    if path.exists() and not path.is_file():
        raise InputError("not a file")
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError("over the limit of 1 GiB; save a shorter capture, or fewer channels")
    with path.open("rb") as binary:
        start = binary.read(8192)
    if start[:4] in (b"PK\3\4", b"PK\5\6"):
        return "session"
    if is_scope_file(path, start):
        return "binary"
    with open_text(path) as file:
        head = file.read(1 << 16)
    if not head.strip():
        raise InputError("the file is empty")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", head)) > len(head) / 100:
        return "binary"
    keyword = r"^[ \t]*\$(date|version|comment|timescale|scope|var)\s"
    return "vcd" if re.search(keyword, head, re.MULTILINE | re.IGNORECASE) else "table"
