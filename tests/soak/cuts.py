"""Lands a hazard at every point between the register writes of one call, with the referee watching."""

from .hazards import Hazards
from .referee import Referee

_FAST = {"freq_hz": 200_000, "duty": 0.4, "deadtime_ns": 200}
# Each with the state that it starts from
CALLS = {
    "arm": ("off", "arm", {}),
    "start": ("armed", "pwm", _FAST),
    "update": ("running", "pwm", {"freq_hz": 150_000, "duty": 0.7, "deadtime_ns": 120}),
    "retune": ("running", "pwm", {"duty": 0.6}),
    "stop": ("running", "stop", {}),
    "disarm": ("running", "disarm", {}),
    "reset": ("fault", "reset", {}),
    "selftest": ("armed", "selftest", {}),
    "burst": ("armed", "burst", dict(_FAST, count=3)),
}


class Cutter:
    def __init__(self, sim, facts):
        self.referee = Referee(sim, facts)
        hazards, line = Hazards(self.referee), min(facts["trips"].values())
        self._hazards = {
            "trip": lambda: hazards.glitch(line),
            "ctrl_c": hazards.ctrl_c,
            "no_memory": hazards.no_memory,
            "stop": lambda: hazards.callback("stop"),
            "disarm": lambda: hazards.callback("disarm"),
            "stall": lambda: hazards.stall(101),
        }

    def sweep(self, call, hazard):
        """Returns how many points the call has."""
        referee, (state, name, arguments) = self.referee, CALLS[call]
        point = 0
        with referee:
            while True:
                self._go_to(state)
                cuts = {point: self._hazards[hazard]}
                referee.note(f"gd.{name}({arguments}), {hazard} at write {point}")
                referee.call(name, arguments, cuts=cuts)
                if cuts:
                    return point
                point += 1

    def _go_to(self, state):
        """By way of whatever calls it takes, each of which must work."""
        referee = self.referee
        if state == "running" and referee.state == "running":
            self._call("pwm", _FAST)
        for _ in range(4):
            if referee.state == state:
                return
            if state == "fault":
                referee.watch(lambda: (self._hazards["trip"](), referee.sim.freeze(0.001)))
            elif referee.state == "fault":
                self._call("reset", {})
            elif state == "off":
                self._call("disarm", {})
            elif referee.state == "off":
                self._call("arm", {})
            else:
                self._call(*(("pwm", _FAST) if state == "running" else ("stop", {})))
        referee.require(False, f"it cannot be brought to {state}")

    def _call(self, name, arguments):
        self.referee.note(f"gd.{name}({arguments})")
        self.referee.require(not self.referee.call(name, arguments), "it was refused")
