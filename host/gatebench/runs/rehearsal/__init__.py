"""A made-up power stage for an emulated device. It is the plan's supply and scope, and it warms up."""

import math
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...contract import Waveform
from ...device.api import Bridge
from ...errors import BadValue
from ..instruments import InstrumentError
from .waveforms import PowerLoop

_ROOM_C = 25
_WARMING_S = 90  # the time constant of the heat sink
_HALF_RISE_HZ = 50_000  # At this frequency it rises half way to the sensor's limit, and it never gets there.
_USUAL_LIMIT_C = 100
_DISCHARGE_S = 0.15  # the time constant of the bus, once the supply is off


class Stage:
    """`speed` shortens every step that is held, and the warming with it.

    The load is the inductor that each shot was planned for, times `inductance_factor`.
    """

    def __init__(self, gd: Bridge, speed: float = 1, inductance_factor: float = 1) -> None:
        self.speed = speed
        self._gd, self._sim, self._inductance_factor = gd, gd.sim, inductance_factor
        self._volts = 0.0
        self._off_s: float | None = None
        self._shot: Waveform = {}
        thermometers = [sensor for sensor in gd.board["sensors"] if sensor["unit"] == "C"]
        self._limits_c = {
            s["name"]: s["limit"]["value"] if s["limit"] else _USUAL_LIMIT_C for s in thermometers
        }
        self._heat, self._warmed_s = 0.0, time.monotonic()  # 0 is the room, and 1 a sensor's limit.

    def __str__(self) -> str:
        return "with a made-up power stage" + f", {self.speed:g} times as fast as planned" * (self.speed != 1)

    def warm(self) -> None:
        """Move each temperature towards the one at which the present waveform would hold it."""
        freq_hz, now_s = (self._gd.status()["waveform"] or {}).get("freq_hz", 0), time.monotonic()
        share = 1 - math.exp(-(now_s - self._warmed_s) * self.speed / _WARMING_S)
        self._heat += (0.9 * freq_hz / (freq_hz + 0.8 * _HALF_RISE_HZ) - self._heat) * share
        self._warmed_s = now_s
        for name, limit_c in self._limits_c.items():
            if self._heat:
                self._show(name, _ROOM_C + self._heat * (limit_c - _ROOM_C))

    def set_volts(self, volts: float) -> None:
        self._volts, self._off_s = volts, None
        self.read_volts()

    def read_volts(self) -> float:
        volts = self._volts
        if self._off_s is not None:
            volts *= math.exp((self._off_s - time.monotonic()) / _DISCHARGE_S)
        if sensor := self._gd.board["pulse"]["bus_sensor"]:
            self._show(sensor, volts)
        return volts

    def off(self) -> bool:
        self._off_s = self._off_s or time.monotonic()
        return True

    def arm(self, shot: Waveform) -> None:
        self._shot = shot
        self._sim.record()

    def fetch(self, folder: Path) -> list[Path]:
        """Save what the stage would have done, given the edges that the emulated driver really made."""
        shot = self._shot
        edges_ns = [ns for ns, _ in self._sim.edges(f"{shot['gate']}_out")[1:]]
        self._sim.record(False)  # Recording would make any later PWM slow, and fill the emulator's heap.
        if len(edges_ns) < 2:
            raise InstrumentError("it did not trigger, because the gate made no pulse")
        edges_ns = [ns - edges_ns[0] for ns in edges_ns]
        planned_uh = shot["bus_volts"] * shot["first_ns"] / shot["current_amps"] / 1000
        pulses = list(zip(edges_ns[::2], edges_ns[1::2], strict=False))
        ns, *waves = PowerLoop(planned_uh * self._inductance_factor).waveforms(self._volts, pulses)
        path, header = folder / "made-up.csv", "Time (s),vds (V),id (A),vgs (V)"
        np.savetxt(
            path,
            np.column_stack([ns / 1e9, *waves]),
            ["%.8g", *["%.5g"] * 3],
            ",",
            header=header,
            comments="",
        )
        return [path]

    def _show(self, sensor: str, value: float) -> None:
        with suppress(BadValue):  # A value outside the sensor's range leaves its reading as it was.
            self._sim.set(sensor, value)
