"""sigrok and PulseView sessions: a zip of `metadata` and numbered chunks of samples."""

import configparser
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from ...cells import quoted
from ...errors import InputError
from ...units import rate_hz
from ..analogue import Digitiser
from ..model import (
    LARGEST_BYTES,
    MOST_EDGES,
    MOST_VALUES,
    Capture,
    Channel,
    Floats,
    Trace,
    Volts,
    refuse_over,
)
from .options import Options, no_sample_rate

_BLOCK_BYTES = 1 << 20


def read_session(path: Path, options: Options) -> Capture:
    with _opened(path, options) as (archive, device, sample_ns, notes):
        channels: list[Channel] = []
        samples = 0
        if probes := _numbered(device, "probe"):
            chunks = _chunks(archive, device.get("capturefile", "logic-1"))
            channels, samples = _logic(archive, chunks, probes, device.get("unitsize", "1"), sample_ns)
        digitiser = Digitiser(
            lambda index: index * np.float64(sample_ns), sample_ns, options.threshold_volts, notes
        )
        for name, volts in _analogue(archive, device):
            channels.append(digitiser.channel(name, volts))
            samples = max(samples, len(volts))
    return Capture("sigrok session", channels, 0, samples * sample_ns, sample_ns, notes=notes)


def read_session_traces(path: Path, options: Options) -> tuple[list[Trace], list[str]]:
    """Return the analogue channels, and notes. A session does not store their units."""
    with _opened(path, options) as (archive, device, sample_ns, notes):
        channels = [*_analogue(archive, device)]
    times_ns = np.arange(max((len(values) for _, values in channels), default=0)) * np.float64(sample_ns)
    return [Trace(name, "", times_ns[: len(values)], values) for name, values in channels], notes


@contextmanager
def _opened(path: Path, options: Options) -> Iterator[tuple[ZipFile, dict[str, str], float, list[str]]]:
    """Yield the archive, its device's settings, its sample period and a list of notes."""
    try:
        with ZipFile(path) as archive:
            # zipfile never unpacks more than a member's stated size, so this holds even if that is false.
            if sum(member.file_size for member in archive.infolist()) > LARGEST_BYTES:
                raise InputError(
                    "unpacks to over the limit of 1 GiB; save a shorter capture, or fewer channels"
                )
            device = _device(archive)
            notes: list[str] = []
            sample_ns = options.sample_ns(rate_hz(device.get("samplerate", "").replace(",", ".")), notes)
            if not sample_ns:
                raise no_sample_rate()
            yield archive, device, sample_ns, notes
    except (BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(f"a damaged zip file ({str(error)[:80]}); save or copy it again") from error


def _analogue(archive: ZipFile, device: dict[str, str]) -> Iterator[tuple[str, Volts]]:
    for number, name in _numbered(device, "analog").items():
        chunks = _chunks(archive, f"analog-1-{number}")
        refuse_over(sum(chunk.file_size for chunk in chunks) // 4, MOST_VALUES, "analogue samples")
        if parts := [np.frombuffer(block, "<f4") for block in _blocks(archive, chunks, 4)]:
            volts = np.concatenate(parts)
            parts.clear()
            yield name, volts


def _device(archive: ZipFile) -> dict[str, str]:
    if "metadata" not in archive.namelist():
        raise InputError("a zip file, but not a sigrok session; unzip it, or export the waveform as CSV")
    if any(
        each.flag_bits & 1 or each.compress_type not in (ZIP_STORED, ZIP_DEFLATED)
        for each in archive.infolist()
    ):
        raise InputError("encrypted or packed in a way that sigrok does not; save the session again")
    metadata = configparser.ConfigParser(interpolation=None, strict=False)
    with archive.open("metadata") as file:
        text = file.read(_BLOCK_BYTES).decode("utf-8-sig", "replace")
    try:
        metadata.read_string(text)
    except configparser.Error as error:
        raise InputError("the session's metadata is damaged") from error
    devices = [name for name in metadata.sections() if name.lower().startswith("device")]
    if len(devices) != 1:
        raise InputError(f"the session has {len(devices)} devices; save it with one")
    return dict(metadata[devices[0]])


def _numbered(device: dict[str, str], key: str) -> dict[int, str]:
    """Return the channels that were switched on. GLib writes a space at either end of a name as \\s."""
    matches = ((re.fullmatch(rf"{key}([1-9]\d{{0,3}})", each), name) for each, name in device.items())
    return dict(sorted((int(match[1]), name.replace("\\s", " ").strip()) for match, name in matches if match))


def _chunks(archive: ZipFile, stem: str) -> list[ZipInfo]:
    pattern = re.compile(re.escape(stem) + r"(?:-(\d{1,9}))?")
    found = {
        int(match[1] or 1): each for each in archive.infolist() if (match := pattern.fullmatch(each.filename))
    }
    for expected, number in enumerate(sorted(found), min([1, *found])):
        if number != expected:
            raise InputError(f"the samples in {stem}-{expected} are missing; save or copy the session again")
    return [found[number] for number in sorted(found)]


def _blocks(archive: ZipFile, chunks: list[ZipInfo], width: int) -> Iterator[bytes]:
    """Yield whole samples in blocks of about the same size, whatever the size of the session's chunks."""
    pending = bytearray()
    for chunk in chunks:
        with archive.open(chunk) as file:
            while data := file.read(_BLOCK_BYTES):
                pending += data
                if len(pending) >= _BLOCK_BYTES:
                    whole = len(pending) // width * width
                    yield bytes(pending[:whole])
                    del pending[:whole]
    if len(pending) % width:
        raise InputError(f"the samples are not a whole number of {width} bytes; the session is damaged")
    if pending:
        yield bytes(pending)


def _logic(
    archive: ZipFile, chunks: list[ZipInfo], probes: dict[int, str], unitsize: str, sample_ns: float
) -> tuple[list[Channel], int]:
    width = int(unitsize) if re.fullmatch(r"[0-9]{1,4}", unitsize) else 0
    if not width:
        raise InputError(f"the session's unitsize is {quoted(unitsize)}; its metadata is damaged")
    # Some drivers name all their inputs and store only those in use.
    places = {number: divmod(number - 1, 8) for number in probes if number <= 8 * width}
    edges: dict[int, list[Floats]] = {number: [] for number in places}
    first = previous = b""
    samples = edge_count = 0
    for block in _blocks(archive, chunks, width):
        first = first or block[:width]
        rows = np.frombuffer((previous or first) + block, np.uint8).reshape(-1, width)
        for byte in {byte for byte, _ in places.values()}:
            flips = rows[1:, byte] ^ rows[:-1, byte]
            changed = np.flatnonzero(flips != 0)
            flips = flips[changed]
            for number, (place, bit) in places.items():
                if place == byte:
                    edges[number].append((changed[flips & (1 << bit) != 0] + samples) * sample_ns)
                    edge_count += len(edges[number][-1])
        refuse_over(edge_count, MOST_EDGES, "edges")
        previous, samples = block[-width:], samples + len(rows) - 1
    if not samples:
        return [], 0
    return [
        Channel(probes[number], bool(first[byte] >> bit & 1), np.concatenate(edges.pop(number)))
        for number, (byte, bit) in places.items()
    ], samples
