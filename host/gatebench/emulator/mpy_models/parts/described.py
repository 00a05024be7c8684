"""A driver that a board file describes: the UCC21756-Q1's channel, behind the inputs that the file gives."""

from ..kernel import NS
from ..signals import Deglitch
from . import ucc21756


class Bench(ucc21756.Bench):
    def build(self) -> None:
        spec, figures = self.spec, self.spec["figures"]
        self._kind = spec["part"]
        self.nominal_volts = {"vcc": 3.3, "vdd": max(15.0, figures["vdd_on_volts"] + 2)}
        self.other_wires = ("interlock",) if self._kind["interlock"] == "wired" else ()
        # A built-in interlock lets a channel on once the other's input has been off for the dead time.
        dead_ps = int(figures.get("deadtime_ns", 0) * NS)
        self._other_off = {
            gate: Deglitch(self.kernel, dead_ps, 0, self._update_gates) for gate in self.outputs
        }
        super().build()
        if not self._kind["latches"]:
            self.shorts = {}
        if not self._kind["isolated"]:  # It has no logic supply to lose.
            for set_volts in self.supplies.pop("vcc").values():
                set_volts(self.nominal_volts["vcc"])
            del self.nominal_volts["vcc"]

    def _input(self, gate: str) -> bool:
        if "pwm" in self.pads:
            return self.at_driver("pwm") == (gate == "a_hi")
        return self.at_driver(gate)

    def _in_minus(self, gate: str) -> bool:
        if self._kind["interlock"] == "wired":
            return super()._in_minus(gate)
        if gate not in self._partners or (self._kind["interlock"] == "none" and "pwm" not in self.pads):
            return False
        self._other_off[gate].feed(not self._input(self._partners[gate]))
        return not self._other_off[gate].high
