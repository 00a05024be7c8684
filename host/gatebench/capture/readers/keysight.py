"""Keysight's and Agilent's .bin, through RigolWFM's low-level parser.

Its high-level reader drops logic channels, takes a spectrum for a waveform, and needs twice the memory.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..model import LOGIC, MOST_VALUES, Floats, Trace, refuse_over

_POD_BITS = 8


def read_keysight(path: Path) -> tuple[list[Trace], list[str]]:
    from RigolWFM.agilent_agxx_bin import AgilentAgxxBin

    with AgilentAgxxBin.from_file(str(path)) as file:
        waveforms = file.waveforms
    traces: list[Trace] = []
    notes: list[str] = []
    clocks: dict[tuple[float, float, int], Floats] = {}
    segments = {waveform.wfm_header.segment_index for waveform in waveforms}
    if len(segments) > 1:
        notes.append(f"the file holds {len(segments)} acquisitions, and only the first is read")
    for waveform in waveforms:
        header = waveform.wfm_header
        name = re.sub(r"^(?=\d$)", "CH", header.waveform_label.strip()) or f"CH{len(traces) + 1}"
        if header.segment_index != min(segments):
            continue
        if header.x_units != AgilentAgxxBin.UnitEnum.s:
            notes.append(f"{name} is left out, since it is not a waveform against time")
            continue
        channels = _channels(name, waveform, notes)
        refuse_over(
            sum(len(each.values) for each in traces) + len(channels) * header.n_pts, MOST_VALUES, "values"
        )
        start_s, step_s, count = clock = header.x_origin, header.x_increment, len(channels[0][2])
        if clock not in clocks:
            clocks[clock] = np.linspace(start_s * 1e9, (start_s + (count - 1) * step_s) * 1e9, count)
        traces += [
            Trace(name, unit, clocks[clock], np.asarray(values, np.float32))
            for name, unit, values in channels
        ]
    return traces, notes


def _channels(name: str, waveform: Any, notes: list[str]) -> list[tuple[str, str, Any]]:
    """Return the name, the unit and the values of each channel in one of the file's waveforms."""
    first = waveform.buffers[0]
    if first.data_header.bytes_per_point == 1:
        word = np.frombuffer(first.data_raw, np.uint8)
        if not (pod := re.fullmatch(r"POD ?(\d)", name.upper())):
            return [(name, LOGIC, word != 0)]
        lowest = (int(pod[1]) - 1) * _POD_BITS
        return [(f"D{lowest + bit}", LOGIC, word >> bit & 1) for bit in range(_POD_BITS)]
    if not getattr(first.data_header.buffer_type, "name", "").endswith("float32"):
        raise InputError(f"{name} holds counts, not samples; save the channel's waveform")
    values, *others = (np.frombuffer(buffer.data_raw, "<f4") for buffer in waveform.buffers)
    if others:
        values = (values + others[0]) / 2
        notes.append(f"{name} was saved in peak-detect mode; the middle of each minimum and maximum is used")
    unit = getattr(waveform.wfm_header.y_units, "name", "").upper()
    return [(name, unit if unit in ("V", "A") else "", values.copy())]
