"""Lands a hazard at every point between the register writes of one call, with the referee watching."""

from .hazards import Hazards
from .loop import Loop
from .referee import Referee

_FIRST = {"freq_hz": 200_000, "duty": 0.4, "deadtime_ns": 200, "phase_deg": 0}
_SECOND = {"freq_hz": 150_000, "duty": 0.45, "deadtime_ns": 120, "phase_deg": 90}


def _calls(facts):
    """Each with the state that it starts from."""
    first, second = [
        {name: min(request[name], facts["limits"]["max_" + name]) for name in facts["pwm_arguments"]}
        for request in (_FIRST, _SECOND)
    ]
    calls = {
        "arm": ("off", "arm", {}),
        "start": ("armed", "pwm", first),
        "update": ("running", "pwm", second),
        "retune": ("running", "pwm", {"duty": 0.3} if "duty" in first else {}),
        "stop": ("running", "stop", {}),
        "disarm": ("running", "disarm", {}),
        "adjust": ("running", "adjust", second),
        "reset": ("fault", "reset", {}),
        "selftest": ("armed", "selftest", {}),
        "burst": ("armed", "burst", dict(first, count=3)),
        "sine_to_pwm": ("sine", "pwm", first),
        "ramp": ("running", "pwm", dict(second, ramp_ms=1)),
    }
    refused = facts["refused_modes"]
    return {name: call for name, call in calls.items() if name not in refused and call[0] not in refused}


class Cutter:
    def __init__(self, sim, facts):
        self.referee, self._calls = Referee(sim, facts), _calls(facts)
        hazards, line = Hazards(self.referee), min(facts["trips"].values())
        self._hazards = {
            "trip": lambda: hazards.glitch(line),
            "ctrl_c": hazards.ctrl_c,
            "no_memory": hazards.no_memory,
            "stop": lambda: hazards.callback("stop"),
            "disarm": lambda: hazards.callback("disarm"),
            "hard_stop": lambda: hazards.interrupt("stop"),
            "hard_disarm": lambda: hazards.interrupt("disarm"),
            "loop": Loop(self.referee).turn_now,
            "stall": lambda: hazards.stall(101),
        }

    def sweep(self, calls, hazards, stride):
        with self.referee:
            return {
                call: min([self._sweep(call, hazard, stride) for hazard in hazards or sorted(self._hazards)])
                for call in calls or sorted(self._calls)
            }

    def _sweep(self, call, hazard, stride):
        state, name, arguments = self._calls[call]
        point = 0
        while True:
            self._go_to(state)
            cuts = {point: self._hazards[hazard]}
            self.referee.note(f"gd.{name}({arguments}), {hazard} at write {point}")
            self.referee.call(name, arguments, cuts=cuts)
            if cuts:  # the call ended first
                return point
            point += stride

    def _go_to(self, state):
        """By way of whatever calls it takes, each of which must work."""
        referee = self.referee
        if state == "sine":
            self._go_to("running")
            self._call("sine", {"fundamental_hz": 1000, "index": 0.5, "freq_hz": 20_000})
            return
        if state == "running" and referee.state == "running":
            self._call("pwm", self._calls["start"][2])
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
                self._call(*(("pwm", self._calls["start"][2]) if state == "running" else ("stop", {})))
        referee.require(False, f"it cannot be brought to {state}")

    def _call(self, name, arguments):
        self.referee.note(f"gd.{name}({arguments})")
        self.referee.require(not self.referee.call(name, arguments), "it was refused")
