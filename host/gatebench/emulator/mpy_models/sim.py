"""`sim`: what a script can do to the bench. docs/guides/emulator.md is its reference."""

import json

from .agenda import Agenda
from .analogue import AdcPin
from .bare import Jumper, lift
from .kernel import MS, NS, US
from .rig import RAILS
from .signals import level_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from .chip import Chip
    from .kernel import Kernel
    from .pace import Pace
    from .pad import WiredPad
    from .rig import Rig
    from .runtime import Runtime
    from .signals import Level


def _check_name(name: str, names: "Iterable[str]", what: str) -> str:
    """Return `name` if it is one of `names`, and otherwise raise an error that lists them."""
    if not names:
        raise ValueError(f"this bench has no {what}")
    if name not in names:
        raise ValueError(f"no {what} is named {repr(name)}; use one of: {', '.join(sorted(names))}")
    return name


def _duration_ps(amount: float, unit_ps: int) -> int:
    if not amount >= 0:
        raise ValueError(f"a time cannot be {amount}")
    return round(amount * unit_ps)


def _value_at(curve: "list[tuple[float, float]]", volts: "float | None") -> "float | None":
    """Return the value that a sensor's voltage stands for, or None if it is open or off the curve."""
    for (value_0, volts_0), (value_1, volts_1) in zip(curve, curve[1:]):
        if volts is not None and volts_0 != volts_1 and (volts - volts_0) * (volts - volts_1) <= 0:
            return round(value_0 + (value_1 - value_0) * (volts - volts_0) / (volts_1 - volts_0), 6)
    return None


class Sim:
    def __init__(
        self,
        kernel: "Kernel",
        chip: "Chip",
        rig: "Rig",
        runtime: "Runtime",
        sensors: "Any",
        pace: "Pace | None" = None,
    ) -> None:
        self._kernel = kernel
        self._chip = chip
        self._rig = rig
        self._runtime = runtime
        self._sensors = sensors
        self._pace = pace
        self._agenda = Agenda(kernel)
        self._lifted: dict[str, WiredPad] = {}  # the controller's pads, once it is off the bench
        self._edges: dict[str, list[tuple[int, Level]]] = {}
        self._recording = False
        self._adc_pins: list[AdcPin] = []
        # These three hold what has been asked for, which `in_force` reports.
        self._desats = {gate: False for gate in rig.shorts}
        self._pin_shorts: dict[str, str | None] = {}
        self._volts: dict[str, float | None] = {}
        for name, sensor in sensors.items():
            if sensor["adc"]:
                pin = rig.pads[sensor["signal"]].adc = AdcPin(kernel, rig, sensor)
                self._adc_pins.append(pin)
                rig.ains.setdefault(name, pin.set)  # APWM's voltage is set at its driver.
            self.ain(name, sensor["initial_volts"])

    def _serve(self, request: str) -> str:
        """Carry out one JSON call from the host's `gd.sim`, and return its result as JSON."""
        name, arguments, keywords = json.loads(request)
        return json.dumps(getattr(self, name)(*arguments, **keywords))

    # Time

    def now_ns(self) -> float:
        with self._chip.cpu.heap:
            return self._kernel.now / NS

    def speed(self) -> float:
        return self._pace.speed if self._pace else 1.0

    def after(self, ns: float, action: "Callable[..., object]", *args: object) -> None:
        self._agenda.add(self._kernel.now + _duration_ps(ns, NS), lambda: action(*args))

    def freeze(self, ms: float) -> None:
        self._chip.cpu.freeze(_duration_ps(ms, MS))

    def stall(self, ms: float) -> None:
        self._chip.cpu.wait(_duration_ps(ms, MS), callbacks=False)

    # The power stage

    def can(self) -> "dict[str, Any]":
        """Return the switches, supplies, sensors and wires that a script may name."""
        rig = self._rig
        return {
            "desat": sorted(rig.shorts),
            "supplies": rig.nominal_volts,
            "sensors": sorted(rig.ains),
            "wires": sorted(rig.pads) + list(rig.other_wires),
        }

    def in_force(self) -> "tuple[list[tuple[str, ...]], dict[str, float | None]]":
        """Return each standing short and pulled wire as the call that made it, and each sensor's value."""
        calls: list[tuple[str, ...]] = [("unplug", signal) for signal in sorted(self._rig.unplugged)]
        calls += [("desat", gate) for gate, shorted in self._desats.items() if shorted]
        calls += [("short", signal, to) for signal, to in self._pin_shorts.items() if to]
        return calls, {
            name: _value_at(self._sensors[name]["curve"], volts) for name, volts in self._volts.items()
        }

    def span(self, sensor: str) -> "tuple[float, float]":
        curve = self._sensors[_check_name(sensor, self._sensors, "sensor")]["curve"]
        return curve[0][0], curve[-1][0]

    def desat(self, gate: "str | None" = None, shorted: bool = True) -> None:
        shorts = self._rig.shorts
        gate = _check_name(gate or min(shorts or [""]), shorts, "protected switch")
        self._kernel.touch()
        self._desats[gate] = shorted
        shorts[gate](shorted)

    def supply(self, name: str, volts: float, gate: "str | None" = None) -> None:
        setters = self._rig.supplies[_check_name(name, self._rig.supplies, "supply")]
        gates = setters if gate is None else [_check_name(gate, setters, "gate")]
        self._kernel.touch()
        for each in gates:
            setters[each](volts)
        self._rig.rewire()

    def dip(self, name: str, us: float, volts: float = 0, gate: "str | None" = None) -> None:
        ns = _duration_ps(us, US) / NS
        self.supply(name, volts, gate)
        self.after(ns, self.supply, name, self._rig.nominal_volts[name], gate)

    def ain(self, sensor: str, volts: "float | None") -> None:
        self._rig.ains[_check_name(sensor, self._sensors, "sensor")](volts)
        self._volts[sensor] = volts

    def set(self, sensor: str, value: float) -> None:
        curve = self._sensors[_check_name(sensor, self._sensors, "sensor")]["curve"]
        for (value_0, volts_0), (value_1, volts_1) in zip(curve, curve[1:]):
            if value_0 <= value <= value_1:
                return self.ain(
                    sensor, volts_0 + (volts_1 - volts_0) * (value - value_0) / (value_1 - value_0)
                )
        raise ValueError(
            f"{sensor} spans {curve[0][0]:.0f} to {curve[-1][0]:.0f}, not {value}; try sim.ain()"
        )

    # The wires

    def unplug(self, signal: str) -> None:
        self._rewire(signal, lambda: self._rig.unplugged.add(signal))

    def plug(self, signal: str) -> None:
        self._rewire(signal, lambda: self._rig.unplugged.discard(signal))

    def force(self, signal: str, level: "int | None") -> None:
        if level is None:
            self._rewire(signal, lambda: self._rig.forced.pop(signal, None))
        else:
            self._rewire(signal, lambda: self._rig.forced.update({signal: int(bool(level))}))

    def short(self, signal: str, to: "str | None") -> None:
        outputs = self._rig.spec["controller_outputs"]
        _check_name(signal, outputs, "controller output")
        if to is not None:
            _check_name(to, (set(RAILS) | set(outputs)) - {signal}, "rail or other output")
        self._rewire(signal, lambda: self._rig.short(signal, to))
        self._pin_shorts[signal] = to

    def lift(self) -> None:
        self._kernel.touch()
        self._lifted = self._lifted or lift(self._rig, self._chip)

    def jumper(self, signal: str, pin: "int | str") -> None:
        if not self._lifted:
            raise ValueError("call sim.lift() first")
        Jumper(self._kernel, self._lifted[_check_name(signal, self._lifted, "signal")], self._chip.pad(pin))

    def glitch(self, signal: str, ns: float) -> None:
        _duration_ps(ns, NS)
        self.force(signal, signal in self._rig.inverted)
        self.after(ns, self.force, signal, None)

    def square(self, sensor: str, freq_hz: float, duty: float) -> None:
        signal = self._sensors[_check_name(sensor, self._sensors, "sensor")]["signal"]
        if not (1 <= freq_hz <= 50e6 and 0 < duty < 1):
            raise ValueError("freq_hz must be 1 to 50e6, and duty between 0 and 1")
        wave = self._kernel.now, round(1e12 / freq_hz), round(duty * 1e12 / freq_hz)
        self._rewire(signal, lambda: self._rig.forced.update({signal: wave}))

    def _rewire(self, signal: str, change: "Callable[[], object]") -> None:
        _check_name(signal, self.can()["wires"], "wire")
        self._kernel.touch()
        change()
        self._rig.rewire()
        for pin in self._adc_pins:
            pin.update()

    # The controller

    def ctrl_c(self) -> None:
        self._chip.cpu.ctrl_c()

    def soft_reset(self, run_main: bool = True) -> None:
        self._runtime.soft_reset(run_main)

    def reboot(self) -> None:
        self._runtime.reboot()

    def cut_flash(self, writes: int) -> None:
        self._chip.flash.cut_after(writes)

    def flash_writes(self) -> int:
        return self._chip.flash.writes

    # Observing signals

    def level(self, signal: str) -> int:
        with self._chip.cpu.heap:
            net = self._rig.nets[_check_name(signal, self._rig.nets, "signal")]
            self._kernel.wake()
            return level_at(net.level, self._kernel.now)[0]

    def record(self, on: bool = True) -> None:
        self._kernel.touch()
        self._recording = on
        for signal, net in self._rig.nets.items():
            if signal not in self._edges:
                net.watchers.append(lambda signal=signal: self._note_edge(signal))  # type: ignore[misc]
            self._edges[signal] = [(self._kernel.now, net.level)]

    def _note_edge(self, signal: str) -> None:
        if not self._recording:
            return
        self._kernel.recorded()
        self._edges[signal].append((self._kernel.now, self._rig.nets[signal].level))

    def edges(self, signal: str) -> "list[tuple[float, int]]":
        if not self._recording:
            raise ValueError("call sim.record() first")
        changes = self._edges[_check_name(signal, self._edges, "signal")]
        ends = [ps for ps, _ in changes[1:]] + [self._kernel.now]
        edges: list[tuple[float, int]] = []
        for (ps, level), end in zip(changes, ends):
            while True:  # This expands a square wave into its edges.
                bit, next_ps = level_at(level, ps)
                if not edges or bit != edges[-1][1]:
                    edges.append((ps / NS, bit))
                if next_ps >= end:
                    break
                ps = next_ps
        return edges
