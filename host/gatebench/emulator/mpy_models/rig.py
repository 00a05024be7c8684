"""The wires between the controller and the drivers, with what a user can do to them."""

from .kernel import NS, Stateful
from .monitor import LegMonitor
from .signals import Net

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .chip import Chip
    from .kernel import Kernel
    from .signals import Level

RAILS = {"gnd": 0, "3v3": 1}


class Rig(Stateful):
    """The base of each family's `Bench`, which fills in `build` and `update`."""

    nominal_volts: "dict[str, float]"
    other_wires: "tuple[str, ...]" = ()  # the wires that do not reach the controller

    def __init__(self, kernel: "Kernel", chip: "Chip", spec: "dict[str, Any]") -> None:
        self.kernel = kernel
        self.spec = spec
        self.pads = {signal: chip.pad(pin) for signal, pin in spec["gpios"].items()}
        self.nets: dict[str, Net] = {signal: pad.net for signal, pad in self.pads.items()}
        self.outputs = {name: Net() for name in spec["switches"]}
        self.nets.update({name + "_out": net for name, net in self.outputs.items()})
        self.unplugged: set[str] = set()
        self.forced: dict[str, Level] = {}
        self.bridged: dict[str, str] = {}  # pins that are shorted together, both ways round
        self._pin_monitors: list[LegMonitor] = []
        self.pulls: dict[str, int] = spec["pulls"]
        self.inverted: list[str] = spec["inverted"]  # The parts see these the usual way up.
        # These are the setters that `sim` calls to inject a fault or a value.
        self.supplies: dict[str, dict[str, Callable[[float], None]]] = {}  # by name, then by switch
        self.shorts: dict[str, Callable[[bool], None]] = {}
        self.ains: dict[str, Callable[[float | None], None]] = {}

        for pair in spec["legs"].values():
            gap_ps = round(spec["min_deadtime_ns"] * NS)
            LegMonitor(kernel, self.nets, [name + "_out" for name in pair], gap_ps)
            if pair[0] in self.nets:
                self._pin_monitors.append(LegMonitor(kernel, self.nets, pair, gap_ps, self.inverted))
        self._driven_pads = [self.pads[signal] for signal in spec["controller_outputs"]]
        kernel.parts.append(self)
        if "brk" in self.pads:
            self.watch(self._gated_lines(), self._and_gate)
        self.build()
        for name, setters in self.supplies.items():
            for set_volts in setters.values():
                set_volts(self.nominal_volts[name])
        self.rewire()

    def build(self) -> None:
        """Make the parts' models, and fill in `supplies`, `shorts` and `ains`."""
        raise NotImplementedError

    def update(self) -> None:
        """Pass the controller's levels to the parts, and the parts' levels back."""
        raise NotImplementedError

    def fingerprint(self) -> object:
        pins = [pad.net.level for pad in self._driven_pads]
        return tuple(pins), tuple([net.level for net in self.outputs.values()])

    def restore(self, fingerprint: "tuple[tuple[Level, ...], tuple[Level, ...]]") -> None:
        for pad, level in zip(self._driven_pads, fingerprint[0]):
            pad.restore(level)
        for net, level in zip(self.outputs.values(), fingerprint[1]):
            net.level = level

    def short(self, signal: str, to: "str | None") -> None:
        """Short an output to a rail or to another output. Two that are both driven keep their levels."""
        for monitor in self._pin_monitors:
            # The pins no longer show what the controller does. The drivers' outputs are still judged.
            monitor.muted = True
        self.bridged.pop(self.bridged.pop(signal, ""), None)
        self.pads[signal].short(RAILS.get(to or ""))
        if to and to not in RAILS:
            self.bridged.update({signal: to, to: signal})
            self.watch([signal, to], self._pull_outputs)

    def _pull_outputs(self) -> None:
        if self.bridged:
            self.kernel.steered = False  # No fingerprint holds what one pin passes to another.
        for signal in self.spec["controller_outputs"]:
            level = None if signal in self.unplugged else self.pulls[signal]
            other = self.pads.get(self.bridged.get(signal, ""))
            self.pads[signal].connect(other.net.level if other and other.driven else level)

    def rewire(self) -> None:
        """Work out every level again, after a wire or a supply has changed."""
        self._pull_outputs()
        for signal in self.spec["trip_inputs"]:  # Unplugged, each is left to its resistor at the controller.
            level = self.pulls[signal] ^ (signal not in self.unplugged)
            self.pads[signal].connect(self.forced.get(signal, level))
        self.update()
        if "brk" in self.pads:
            self._and_gate()

    def _and_gate(self) -> None:
        """Model the gate that joins each FLT and RDY, beside a chip that has too few break inputs."""
        self.to_controller("brk", int(all(self.nets[line].level for line in self._gated_lines())))

    def _gated_lines(self) -> "list[str]":
        return [signal for signal in self.pads if signal in ("flt", "rdy") or signal.startswith("flt_")]

    def watch(self, signals: "list[str]", changed: "Callable[[], None]") -> None:
        for signal in signals:
            self.nets[signal].watchers.append(changed)

    def at_driver(self, signal: str) -> bool:
        """Return the level of a controller's output at the far end of its wire, with any inversion undone."""
        level = self.pulls[signal] if signal in self.unplugged else self.nets[signal].level
        return bool(self.forced.get(signal, level)) != (signal in self.inverted)

    def to_controller(self, signal: str, level: "Level | None") -> None:
        """Put a part's level on a controller's input, unless that wire is forced or unplugged."""
        if level is not None and signal in self.inverted:
            level = int(not level)
        self.pads[signal].connect(self.forced.get(signal, None if signal in self.unplugged else level))
