"""The faults that the page can inject into an emulated bench, and the sensor values that it can set."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from ..device.api import Bridge
from ..device.sim import Sim
from ..errors import BadValue, Refused

_DIP_US = 20_000
# A wandering sensor takes this many values on each side of its centre. They are few because the
# emulator caches each APWM duty, and a new one is slow to compute.
_WANDER_STEPS = 5


class _Injection(NamedTuple):
    """One fault that the page has a button for."""

    group: str
    label: str
    apply: Callable[[], object]
    undo: Callable[[], object] | None = None  # None for a fault that ends by itself, such as a dip
    in_force: tuple[str, ...] = ()  # how `sim.in_force` lists it
    shorts_a_pin: bool = False  # Only one pin short is kept, so a new one replaces the last.


class Injector:
    def __init__(self, gd: Bridge) -> None:
        self._gd, self._sim = gd, gd.sim
        can = self._sim.can()
        self.sensors: list[str] = can["sensors"]
        injections = [*_injections(gd.sim, can), *_pin_shorts(gd)]
        self._injections = {f"{injection.group} {injection.label}": injection for injection in injections}
        self.spans: dict[str, list[float]] = {name: self._sim.span(name) for name in self.sensors}
        self._centres: dict[str, float] = {}  # what each wandering sensor was last set to
        self._swings: dict[str, float] = {}
        self._reading_back = threading.Lock()  # Without it, an older answer could replace a newer one.
        self.read_back()

    def read_back(self) -> None:
        """Ask the emulator what is in force, which an earlier connection or a script may have set."""
        with self._reading_back:
            faults, self._values = self._sim.in_force()
            listed = {tuple(fault) for fault in faults}
            self._applied = {name for name, each in self._injections.items() if each.in_force in listed}

    def describe(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "group": injection.group, "label": injection.label, "stays": bool(injection.undo)}
            for name, injection in self._injections.items()
        ]

    def report(self) -> dict[str, Any]:
        return {"applied": sorted(self._applied), "values": self._values | self._centres}

    def inject(self, name: str, on: bool) -> None:
        if name not in self._injections:
            raise BadValue(f"this bench has no {name!r}")
        injection = self._injections[name]
        if on and injection.shorts_a_pin:
            self._prepare_to_short()
        try:
            if on or not injection.undo:
                injection.apply()
            elif name in self._applied:
                injection.undo()
        finally:
            self.read_back()

    def _prepare_to_short(self) -> None:
        # With live drivers a short can turn both switches on, and the emulator's monitor ends the run.
        if self._gd.status()["state"] != "off":
            raise Refused("a pin can be shorted only while the state is off; clear any fault, and disarm")
        for name in self._applied:
            if self._injections[name].shorts_a_pin:
                self.inject(name, False)

    def set(self, sensor: str, value: float) -> None:
        self._sim.set(sensor, value)
        if sensor in self._swings:
            self._centres[sensor] = value
        self.read_back()

    def wander(self, sensor: str, value: float, swing: float) -> None:
        """Make a sensor drift by up to `swing` around the value that it was last set to."""
        self.set(sensor, value)
        self._centres[sensor] = value
        self._swings[sensor] = swing

    def step(self, device_s: float) -> None:
        """Move each wandering sensor to its value for this moment of the device's time."""
        for index, (sensor, swing) in enumerate([*self._swings.items()]):
            turn = device_s * (1 + index / 2)
            level = round(_WANDER_STEPS * (0.7 * math.sin(0.35 * turn) + 0.3 * math.sin(0.9 * turn)))
            with suppress(BadValue):  # The swing would take it past the end of its range.
                self._sim.set(sensor, self._centres[sensor] + swing * level / _WANDER_STEPS)


def _injections(sim: Sim, can: dict[str, Any]) -> Iterator[_Injection]:
    for gate in can["desat"]:
        short, mend = partial(sim.desat, gate), partial(sim.desat, gate, False)
        yield _Injection("Short circuit", gate, short, mend, ("desat", gate))
    for name in sorted(can["supplies"]):
        yield _Injection("Dip a supply", name.upper(), partial(sim.dip, name, _DIP_US))
    for wire in can["wires"]:
        yield _Injection(
            "Pull a wire", wire, partial(sim.unplug, wire), partial(sim.plug, wire), ("unplug", wire)
        )


def _pin_shorts(gd: Bridge) -> Iterator[_Injection]:
    gates = gd.board["gates"]
    shorts = [(f"Pin to {rail.upper()}", gate, gate, rail) for rail in ("gnd", "3v3") for gate in gates]
    shorts += [
        ("Pin to pin", f"{one}+{other}", one, other)
        for one, other in zip(gates[::2], gates[1::2], strict=False)
    ]
    for group, label, gate, to in shorts:
        short, mend = partial(gd.sim.short, gate, to), partial(gd.sim.short, gate, None)
        yield _Injection(group, label, short, mend, ("short", gate, to), True)
