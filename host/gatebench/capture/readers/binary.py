"""Scopes' own binary files. RigolWFM decodes them; this module adds what it leaves out, and checks it."""

import io
import re
import warnings
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...cells import quoted
from ...errors import InputError
from ..analogue import Digitiser
from ..model import LOGIC, MOST_VALUES, Capture, Floats, Trace, Volts, from_levels, refuse_over
from ..plausible import refuse_impossible_rate
from .isf import is_isf, read_isf
from .keysight import read_keysight
from .labels import Unit, unit_named
from .options import FORMATS, Options

_LARGEST_BYTES = 200_000_000  # RigolWFM needs up to 25 times a file's size in memory.
_SIGNATURE = re.compile(
    rb"\A(AG\d\d.{0,4}\0|RG0\d|.{3}WFM#|.{0,64}WAVEDESC|<\?xml.*SaveItemType)|\0{16}", re.DOTALL
)
_ROHDE_SAMPLES = ".wfm.bin"  # Rohde & Schwarz writes NAME.bin with the settings, and NAME.Wfm.bin beside it.
# For these makers RigolWFM's header holds the finished samples. Selecting a channel would only copy them, at
# four times the size.
_DECODED_IN_HEADER = ("LeCroy", "RohdeSchwarz", "Siglent", "Tek")
_UNITS = {"v": "V", "a": "A", "w": "W"}


def is_scope_file(path: Path, head: bytes) -> bool:
    """Return True if the file begins as a scope's binary file does, and as no text does."""
    return is_isf(head) or bool(_SIGNATURE.search(head[:1024])) or path.name.lower().endswith(_ROHDE_SAMPLES)


def read_binary(path: Path, options: Options) -> Capture:
    traces, notes = read_binary_traces(path, options)
    start_ns, end_ns = min(each.times_ns[0] for each in traces), max(each.times_ns[-1] for each in traces)
    capture = Capture("binary scope file", [], float(start_ns), float(end_ns), 0, notes=notes)
    for trace in traces:
        sample_ns = float(trace.times_ns[-1] - trace.times_ns[0]) / (len(trace.values) - 1)
        capture.sample_ns = max(capture.sample_ns, sample_ns)
        if trace.unit == LOGIC:
            capture.channels.append(from_levels(trace.name, trace.times_ns, trace.values == 1))
        else:
            digitiser = Digitiser(trace.times_ns.__getitem__, sample_ns, options.threshold_volts, notes)
            capture.channels.append(digitiser.channel(trace.name, trace.values, trace.unit))
    return capture


def read_binary_traces(path: Path, options: Options) -> tuple[list[Trace], list[str]]:
    if path.name.lower().endswith(_ROHDE_SAMPLES):
        path = path.with_name(path.name[: -len(_ROHDE_SAMPLES)] + ".bin")
        if not path.is_file():
            raise InputError(
                f"holds only samples; copy {path.name}, which has their scales, to the same folder"
            )
    for part in filter(Path.is_file, (path, path.with_name(path.stem + ".Wfm.bin"))):
        refuse_over(part.stat().st_size, _LARGEST_BYTES, "bytes in a scope's binary file")
    with path.open("rb") as file:
        head = file.read(8192)
    with np.errstate(all="ignore"):  # A damaged scale overflows, and is refused below.
        traces, notes = read_isf(path.read_bytes()) if is_isf(head) else _decoded(path, head)
    if not traces:
        raise InputError("holds no channel with a waveform")
    for trace in traces:
        if len(trace.values) < 2 or len(trace.values) != len(trace.times_ns):
            raise InputError(f"{trace.name} has too few samples; save or copy the file again")
        if not -1e18 < trace.times_ns[0] < trace.times_ns[-1] < 1e18 or not np.isfinite(trace.values).any():
            raise InputError(f"the scales of {trace.name} are damaged; save or copy the file again")
        refuse_impossible_rate(trace.times_ns)
    if options.samplerate_hz:
        notes.append("--samplerate is not used: every sample has its time")
    return traces, notes


def _decoded(path: Path, head: bytes) -> tuple[list[Trace], list[str]]:
    from RigolWFM import wfm  # It imports pyplot and requests, which are slow.

    try:
        model = wfm.detect_model(str(path))
    except (wfm.Parse_WFM_Error, ValueError) as error:
        raise InputError(f"a binary file of an unknown kind. {FORMATS}") from error
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            if model == "Keysight":
                return read_keysight(path)
            selected = "" if model in _DECODED_IN_HEADER else "1234"
            file = wfm.Wfm.from_file(str(path), selected=selected)
            return _traces(file, path, head)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The library's parsers raise whatever a damaged field leads to.
        reason = str(error).replace(str(path), path.name).partition(". ")[0][:160]
        raise InputError(
            f"a scope's file that is damaged, or of a kind that cannot be read ({reason}); export it as CSV"
        ) from error


def _traces(file: Any, path: Path, head: bytes) -> tuple[list[Trace], list[str]]:
    if file.iq_info:
        raise InputError("holds I and Q of a radio signal; save the channel's waveform")
    stated, segments = _unit_and_segments(file.parser_name, path, head)
    traces: list[Trace] = []
    for channel in file.channels:
        symbol, scale = stated or Unit(_UNITS.get(getattr(channel.unit, "name", "").lower()[:1], ""))
        times_ns, values = _samples(channel)
        count = len(values) // segments
        times_ns, values = times_ns[:count], values[:count]
        if scale != 1:
            values = values * np.float32(scale)
        if traces and np.array_equal(times_ns, traces[-1].times_ns):
            times_ns = traces[-1].times_ns
        traces.append(Trace(f"CH{channel.channel_number}", symbol, times_ns, values))
    refuse_over(
        sum(len(each.values) for each in traces) + sum(map(len, file.logic_channels.values())),
        MOST_VALUES,
        "values",
    )
    if file.logic_times is not None:
        times_ns = file.logic_times * 1e9
        traces += [
            Trace(name.upper(), LOGIC, times_ns, bits.astype(np.float32))
            for name, bits in file.logic_channels.items()
        ]
    notes = []
    if (shots := max(segments, file.frame_count)) > 1:
        notes.append(f"the file holds {shots} acquisitions, and only the first is read")
    if file.parser_name == "wfm1000z":
        notes.append(
            "the levels in a Rigol 1000Z's .wfm may be offset, and its ends may hold stray samples; "
            "its CSV export has neither fault"
        )
    return traces, notes


def _samples(channel: Any) -> tuple[Floats, Volts]:
    """Return the times and the values of one of RigolWFM's channels."""
    if channel.enabled_and_selected:
        samples = channel.times * 1e9, channel.volts.astype(np.float32)
        channel.volts = channel.times = None  # This frees them for the next channel.
        return samples
    header, slot = channel.waveform.header, channel.channel_number - 1
    start_s, step_s = header.x_origin, header.x_increment
    if hasattr(header, "x_origins") and header.x_origins[slot] is not None:
        start_s, step_s = header.x_origins[slot], getattr(header, "x_increments", [step_s] * 4)[slot]
    values = np.asarray(header.channel_data[slot], np.float32)
    times_ns = np.arange(len(values), dtype=float)
    times_ns *= step_s * 1e9
    times_ns += start_s * 1e9
    return times_ns, values


def _unit_and_segments(parser: str, path: Path, head: bytes) -> tuple[Unit | None, int]:
    """Return the unit, where RigolWFM calls anything volts, and how many segments it joined end to end."""
    if parser == "lecroy_trc":
        start = head.index(b"WAVEDESC")
        template = "1_0" if head[start + 16 :].startswith(b"LECROY_1_0") else "2_3"
        order = "le" if head[start + 34] else "be"
        described = _parser(f"lecroy_{template}_{order}_trc").from_bytes(head[start:]).wavedesc
        return _unit(described.vert_unit, described.hor_unit), max(described.subarray_count, 1)
    if parser == "tek_wfm" and head[3:7] == b"WFM#":
        version, order = "001" if head[7:10] == b"001" else "002", "le" if head[0] == 0x0F else "be"
        with _parser(f"tektronix_wfm_{version}_{order}_wfm").from_file(str(path)) as raw:
            return _unit(raw.wfm_header.exp_dim1.units, raw.wfm_header.imp_dim1.units), 1
    return Unit() if parser.startswith(("tek", "rohde", "yokogawa")) else None, 1


def _parser(module: str) -> Any:
    """Return one of RigolWFM's low-level parsers, each of which is named after its module."""
    return getattr(import_module(f"RigolWFM.{module}"), module.title().replace("_", ""))


def _unit(vertical: bytes, horizontal: bytes) -> Unit:
    up, across = (text.partition(b"\0")[0].decode("latin-1").strip() for text in (vertical, horizontal))
    if across.lower() not in ("", "s"):
        raise InputError(f"its horizontal unit is {quoted(across)}; save the waveform against time")
    return unit_named(up) or Unit()
