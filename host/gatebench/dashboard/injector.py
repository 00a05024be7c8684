"""What the page can do to an emulated bench, and what it has done so far."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from ..device.api import Bridge
from ..device.sim import Sim
from ..errors import BadValue, Refused

_DIP_US = 20_000
# To each side. The emulator remembers an APWM duty that it has met, and a new one costs it dearly.
_LEVELS = 5


class _Switch(NamedTuple):
    group: str
    label: str
    apply: Callable[[], object]
    undo: Callable[[], object] | None = None  # None for what passes by itself
    shorts_a_pin: bool = False  # a pin takes one short, so each replaces the last


class Injector:
    def __init__(self, gd: Bridge) -> None:
        self._gd, self._sim = gd, gd.sim
        can = self._sim.can()
        self.sensors: list[str] = can["sensors"]
        switches = [*_switches(gd.sim, can), *_pin_shorts(gd)]
        self._switches = {f"{switch.group} {switch.label}": switch for switch in switches}
        self._applied: frozenset[str] = frozenset()
        self._values: dict[str, float] = {}
        self._swings: dict[str, float] = {}

    def describe(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "group": switch.group, "label": switch.label, "stays": bool(switch.undo)}
            for name, switch in self._switches.items()
        ]

    def report(self) -> dict[str, Any]:
        return {"applied": sorted(self._applied), "values": dict(self._values)}

    def inject(self, name: str, on: bool) -> None:
        if name not in self._switches:
            raise BadValue(f"this bench has no {name!r}")
        switch = self._switches[name]
        if on and switch.shorts_a_pin:
            self._prepare_to_short()
        if on or not switch.undo:
            switch.apply()
        elif name in self._applied:
            switch.undo()
        self._applied = self._applied | {name} if on and switch.undo else self._applied - {name}

    def _prepare_to_short(self) -> None:
        # With live drivers a short can turn both switches on, and the emulator's monitor ends the run.
        if self._gd.status()["state"] != "off":
            raise Refused("a pin can be shorted only while the state is off; clear any fault, and disarm")
        for name in self._applied:
            if self._switches[name].shorts_a_pin:
                self.inject(name, False)

    def set(self, sensor: str, value: float) -> None:
        self._sim.set(sensor, value)
        self._values[sensor] = value

    def wander(self, sensor: str, value: float, swing: float) -> None:
        """Keep a sensor moving, to either side of whatever it was last set to."""
        self.set(sensor, value)
        self._swings[sensor] = swing

    def step(self, device_s: float) -> None:
        for index, (sensor, swing) in enumerate([*self._swings.items()]):
            turn = device_s * (1 + index / 2)
            level = round(_LEVELS * (0.7 * math.sin(0.35 * turn) + 0.3 * math.sin(0.9 * turn)))
            with suppress(BadValue):  # it was set at the very end of its range
                self._sim.set(sensor, self._values[sensor] + swing * level / _LEVELS)


def _switches(sim: Sim, can: dict[str, Any]) -> Iterator[_Switch]:
    for gate in can["desat"]:
        yield _Switch("Short circuit", gate, partial(sim.desat, gate), partial(sim.desat, gate, False))
    for name in sorted(can["supplies"]):
        yield _Switch("Dip a supply", name.upper(), partial(sim.dip, name, _DIP_US))
    for wire in can["wires"]:
        yield _Switch("Pull a wire", wire, partial(sim.unplug, wire), partial(sim.plug, wire))


def _pin_shorts(gd: Bridge) -> Iterator[_Switch]:
    gates = gd.board["gates"]
    shorts = [(f"Pin to {rail.upper()}", gate, gate, rail) for rail in ("gnd", "3v3") for gate in gates]
    shorts += [
        ("Pin to pin", f"{one}+{other}", one, other)
        for one, other in zip(gates[::2], gates[1::2], strict=False)
    ]
    for group, label, gate, to in shorts:
        yield _Switch(group, label, partial(gd.sim.short, gate, to), partial(gd.sim.short, gate, None), True)
