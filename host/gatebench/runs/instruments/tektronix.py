"""The Tektronix 4, 5 and 6 Series MSOs. This has run only against a simulated instrument.

The scope keeps the scales, the time base and the trigger that a person gave it.
"""

import re
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...contract import Waveform
from ...errors import InputError
from .interfaces import InstrumentError
from .visa import Connection

_SOURCE = re.compile(r"CH[1-8]")
_WAIT_S = 5.0  # how long the scope has to become ready, or to finish its acquisition
_SCALES = "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO"


class TektronixMso:
    def __init__(self, connection: Connection, channels: Sequence[str]) -> None:
        self._scpi, self._channels = connection, [name.upper() for name in channels]
        for name in self._channels:  # A name goes into a command, so it may be nothing else.
            if not _SOURCE.fullmatch(name):
                raise InputError(f"scope.channels: {name!r} is not an input of this scope; use CH1 to CH8")
        connection.require("TEKTRONIX", "MSO")

    def arm(self, shot: Waveform) -> None:
        scpi = self._scpi
        for command in (
            "HEADER OFF",
            "ACQUIRE:STATE 0",
            "TRIGGER:A:MODE NORMAL",
            "ACQUIRE:STOPAFTER SEQUENCE",
        ):
            scpi.write(command)
        shown = scpi.query("DATA:SOURCE:AVAILABLE?").upper().split(",")
        if missing := [name for name in self._channels if name not in shown]:
            raise InstrumentError(f"{' and '.join(missing)} must be turned on")
        span_s = scpi.number("HORIZONTAL:RECORDLENGTH?") / scpi.number("HORIZONTAL:SAMPLERATE?")
        shot_s = (shot["first_ns"] + shot["gap_ns"] + shot["second_ns"]) / 1e9
        if span_s < shot_s:
            raise InstrumentError(
                f"it records {span_s * 1e6:.3g} us, and this shot lasts {shot_s * 1e6:.3g} us"
            )
        scpi.write("ACQUIRE:STATE 1")
        self._await("TRIGGER:STATE?", "REA", "it did not become ready; is noise triggering it?")

    def fetch(self, folder: Path) -> list[Path]:
        self._await("ACQUIRE:STATE?", "0", "it did not trigger; check its trigger's source and level")
        points = round(self._scpi.number("HORIZONTAL:RECORDLENGTH?"))
        for command in ("DATA:ENCDG SRIBINARY", "DATA:WIDTH 2", "DATA:START 1", f"DATA:STOP {points}"):
            self._scpi.write(command)
        return [self._save(name, folder / f"{name}.csv") for name in self._channels]

    def _save(self, channel: str, path: Path) -> Path:
        scpi = self._scpi
        scpi.write(f"DATA:SOURCE {channel}")
        step_s, zero_s, trigger_index, gain, offset, zero = (
            scpi.number(f"WFMOUTPRE:{key}?") for key in _SCALES
        )
        unit = "A" if scpi.query("WFMOUTPRE:YUNIT?").strip('"') == "A" else "V"
        levels = np.frombuffer(scpi.block("CURVE?"), "<i2")
        times_s = zero_s + (np.arange(len(levels)) - trigger_index) * step_s
        columns = np.column_stack([times_s, zero + (levels - offset) * gain])
        np.savetxt(path, columns, ["%.10g", "%.6g"], ",", header=f"Time (s),{channel} ({unit})", comments="")
        return path

    def _await(self, query: str, start: str, problem: str) -> None:
        end_s = time.monotonic() + _WAIT_S
        while not self._scpi.query(query).upper().startswith(start):
            if time.monotonic() > end_s:
                raise InstrumentError(problem)
            time.sleep(0.05)
