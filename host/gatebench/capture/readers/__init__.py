"""Reads a capture in any known format. The content decides the format, and the file's name does not."""

import re
from collections import Counter
from pathlib import Path

from ...errors import InputError
from ...text import open_text
from ..model import LARGEST_BYTES, Capture
from .options import Options
from .sigrok import read_session
from .table import read_table
from .vcd import read_vcd

__all__ = ["Options", "read_capture"]

_FORMATS = "verify reads VCD, sigrok .sr, and CSV from a scope or a Saleae"


def read_capture(path: Path, options: Options) -> Capture:
    try:
        capture = _read(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not capture.channels:
        raise InputError(f"{path}: holds no channel with a waveform")
    seen: Counter[str] = Counter()
    for channel in capture.channels:
        seen[channel.name] += 1
        if seen[channel.name] > 1:
            channel.name += f" ({seen[channel.name]})"
        if channel.volts is None:
            channel.drop_glitches(capture.sample_ns)
    capture.error_ns = max(capture.error_ns, capture.sample_ns)
    return capture


def _read(path: Path, options: Options) -> Capture:
    if path.exists() and not path.is_file():
        raise InputError("not a file")
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError("over the limit of 1 GiB; save a shorter capture, or fewer channels")
    with path.open("rb") as binary:
        if binary.read(4) in (b"PK\3\4", b"PK\5\6"):
            return read_session(path, options)
    with open_text(path) as file:
        head = file.read(1 << 16)
        file.seek(0)
        if not head.strip():
            raise InputError("the file is empty")
        if len(re.findall(r"[\0-\x08\x0e-\x19]", head)) > len(head) / 100:
            raise InputError(f"a binary file of an unknown kind; {_FORMATS}")
        if re.search(
            r"^[ \t]*\$(date|version|comment|timescale|scope|var)\s", head, re.MULTILINE | re.IGNORECASE
        ):
            return read_vcd(file, options)
        return read_table(file, options)
