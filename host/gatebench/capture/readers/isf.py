"""Tektronix's .isf: for each channel, the scope's reply to WFMPRE? and then its reply to CURVE?.

RigolWFM is not used for these. It takes unsigned samples as signed, drops the unit and the channel's name,
and accepts a file that was cut short.
"""

import re

import numpy as np

from ...cells import quoted
from ...errors import InputError
from ..model import MOST_VALUES, Trace, refuse_over
from .labels import Unit, unit_named

_CURVE = re.compile(rb":CURVE? +#([1-9])")
_LONGEST_HEADER = 8192
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def is_isf(head: bytes) -> bool:
    return _CURVE.search(head, 0, _LONGEST_HEADER) is not None


def read_isf(data: bytes) -> tuple[list[Trace], list[str]]:
    traces: list[Trace] = []
    notes: list[str] = []
    at = 0
    while curve := _CURVE.search(data, at, at + _LONGEST_HEADER):
        start = curve.end() + int(curve[1])
        length = data[curve.end() : start]
        if not length.isdigit() or start + int(length) > len(data):
            raise InputError("the file ends before its samples do; save or copy it again")
        header = _Header(data[at : curve.start()].decode("latin-1"))
        at = start + int(length)
        traces.append(_trace(header, memoryview(data)[start:at], notes))
        refuse_over(sum(len(trace.values) for trace in traces), MOST_VALUES, "values")
    return traces, notes


class _Header:
    """The settings before a curve. A scope may write a name in full or cut short, as in YMULT or YMU."""

    def __init__(self, text: str) -> None:
        self._settings = re.findall(r'(?:^|[;:])\s*(\w+) +("[^"]*"|[^;]*)', text)

    def text(self, short_name: str, default: str = "") -> str:
        found = (value for name, value in reversed(self._settings) if name.upper().startswith(short_name))
        return str(next(found, default)).strip('" ')

    def number(self, short_name: str, default: str = "") -> float:
        try:
            return float(self.text(short_name, default))
        except ValueError as error:
            raise InputError(f"its header has no number for {short_name}; save or copy it again") from error


def _trace(header: _Header, curve: memoryview, notes: list[str]) -> Trace:
    if (across := header.text("XUN", "s")).lower() != "s":
        raise InputError(f"its horizontal unit is {quoted(across)}; save the waveform against time")
    kind, width = _KINDS.get(header.text("BN_F", "RI").upper()), header.text("BYT_N")
    if not kind or width not in (("4", "8") if kind == "f" else ("1", "2", "4")) or len(curve) % int(width):
        raise InputError("its header does not describe its samples; save or copy it again")
    codes = np.frombuffer(curve, f"{'<' if header.text('BYT_O').upper() == 'LSB' else '>'}{kind}{width}")
    symbol, scale = unit_named(header.text("YUN")) or Unit()
    values = codes.astype(np.float32)
    values -= header.number("YOF", "0")
    values *= header.number("YMU") * scale
    values += header.number("YZE", "0") * scale
    step_ns = header.number("XIN") * 1e9
    times_ns = np.arange(len(values), dtype=float)
    times_ns *= step_ns
    times_ns += header.number("XZE", "0") * 1e9 - header.number("PT_O", "0") * step_ns
    name = header.text("WFI").partition(",")[0].strip().upper() or "CH1"
    if header.text("PT_F").upper() == "ENV":
        pairs = len(values) // 2
        times_ns, values = times_ns[: 2 * pairs : 2], values[: 2 * pairs].reshape(pairs, 2).mean(axis=1)
        notes.append(f"{name} was saved in peak-detect mode; the middle of each minimum and maximum is used")
    return Trace(name, symbol, times_ns, values)
