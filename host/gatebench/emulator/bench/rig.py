"""The wires between the controller and a half bridge of two drivers, as `gatebench pins` lists them."""

from .kernel import NS
from .monitor import LegMonitor, watch_enable
from .ucc21756 import Ucc21756

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .kernel import Kernel
    from .rp2040.gpio import Pad
    from .signals import Level, Net

GATES = ("a_hi", "a_lo")
INTERLOCK = "interlock"
NOMINAL_VOLTS = {"vcc": 3.3, "vdd": 15.0}
_LOGIC_HIGH_VOLTS = 2.0  # the least VCC at which the pull-ups make the controller read high


class Rig:
    def __init__(self, kernel: "Kernel", pads: "list[Pad]", spec: "dict[str, Any]") -> None:
        self.pads = {signal: pads[gpio] for signal, gpio in spec["gpios"].items()}
        self.drivers = {gate: Ucc21756(kernel, spec["figures"], self._update_status) for gate in GATES}
        self.apwm = {name: self.drivers[sensor["driver"]].apwm for name, sensor in spec["sensors"].items()}
        self.nets: dict[str, Net] = {signal: pad.net for signal, pad in self.pads.items()}
        self.nets.update({gate + "_out": driver.out for gate, driver in self.drivers.items()})
        self.unplugged: set[str] = set()
        self.forced: dict[str, Level] = {}
        self._pulls: dict[str, int] = spec["pulls"]

        min_gap_ps = round(spec["min_deadtime_ns"] * NS)
        LegMonitor(kernel, self.nets, GATES, min_gap_ps)
        LegMonitor(kernel, self.nets, ("a_hi_out", "a_lo_out"), min_gap_ps)
        watch_enable(kernel, self.nets, GATES)
        for gate in GATES:
            self.nets[gate].watchers.append(self._update_gates)
        self.nets["en"].watchers.append(self._update_enable)
        for apwm in self.apwm.values():
            apwm.net.watchers.append(self._update_apwm)
        for driver in self.drivers.values():
            driver.vcc.set(NOMINAL_VOLTS["vcc"])
            driver.vdd.set(NOMINAL_VOLTS["vdd"])
        self.update()

    def update(self) -> None:
        for signal in GATES + ("en",):
            self.pads[signal].connect(None if signal in self.unplugged else self._pulls[signal])
        self._update_gates()
        self._update_enable()
        self._update_status()
        self._update_apwm()

    def _at_driver(self, signal: str) -> bool:
        if signal in self.forced:
            return bool(self.forced[signal])
        return bool(self._pulls[signal] if signal in self.unplugged else self.nets[signal].level)

    def _to_controller(self, signal: str, level: "Level | None") -> None:
        self.pads[signal].connect(self.forced.get(signal, None if signal in self.unplugged else level))

    def _update_gates(self) -> None:
        hi, lo = self._at_driver("a_hi"), self._at_driver("a_lo")
        interlocked = INTERLOCK not in self.unplugged
        for driver, own, other in ((self.drivers["a_hi"], hi, lo), (self.drivers["a_lo"], lo, hi)):
            driver.in_plus.feed(own)
            driver.in_minus.feed(other and interlocked)

    def _update_enable(self) -> None:
        for driver in self.drivers.values():
            driver.set_rst_en(self._at_driver("en"))

    def _update_status(self) -> None:
        """Both lines are open drain, and float when the pull-ups have no supply (table 8-1)."""
        drivers = self.drivers.values()
        supplied = [driver for driver in drivers if driver.vcc.volts >= _LOGIC_HIGH_VOLTS]
        flt = 0 if any(driver.pulls_flt_low() for driver in supplied) else self._pulls["flt"]
        rdy = 0 if any(driver.pulls_rdy_low() for driver in supplied) else self._pulls["rdy"]
        self._to_controller("rdy", rdy if supplied else None)
        self._to_controller("flt", flt if supplied else None)

    def _update_apwm(self) -> None:
        for name, apwm in self.apwm.items():
            self._to_controller("apwm_" + name, apwm.net.level)
