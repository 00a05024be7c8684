"""A seeded random walk: calls in every mode, good and bad, with hazards between them and inside them."""

import random
from math import exp, log

from .hazards import Hazards
from .referee import Referee

_NONSENSE = (-1, float("nan"), float("inf"), "1", True, [], 10**30)
# How often each kind of step is taken, in each state. A step costs what it makes the bench simulate.
_WEIGHTS = {
    #            off armed running fault
    "arm":      (30,   2,    2,     3),
    "pwm":      ( 3,  30,   30,     3),
    "ramp":     ( 0,   1,    1,     0),
    "sine":     ( 1,   1,    1,     1),
    "burst":    ( 1,   5,    1,     1),
    "shot":     ( 1,   8,    1,     1),
    "bad":      ( 5,  10,   15,     5),
    "stop":     ( 2,   2,   12,     3),
    "disarm":   ( 2,   1,    1,     2),
    "reset":    ( 2,   2,    2,    20),
    "selftest": ( 1,   1,    1,     1),
    "ask":      ( 4,   4,    6,     4),
    "wait":     ( 4,   4,    6,     4),
    "hazard":   ( 3,   2,    4,     3),
    "trouble":  ( 1,   1,    1,     1),
    "silence":  ( 0,   0,  0.5,     0),
    "restart":  (0.2, 0.2,  0.6,   0.3),
}  # fmt: skip
_STATES = ("off", "armed", "running", "fault")


def _chance(share):
    return random.random() < share


def _spread(lowest, highest):
    """As likely in each decade."""
    return min(highest, max(lowest, round(exp(random.uniform(log(lowest), log(highest))), 1)))


class Walk:
    def __init__(self, sim, facts, seed):
        random.seed(seed)
        self.referee = Referee(sim, facts)
        self.counts = {}  # of each kind of step, by the state that it was taken in and its outcome
        self._hazards = Hazards(self.referee)
        self._sim, self._facts, self._limits, self._can = sim, facts, facts["limits"], sim.can()

    def _sleep_us(self, us):
        """A long one lets callbacks run, which a Nucleo's `sleep_us` never does."""
        time = self._sim._runtime.time
        if us > 1000:
            time.sleep_ms(us / 1000)
        else:
            time.sleep_us(us)

    def step(self):
        referee = self.referee
        self._sim.freeze(random.uniform(0, 0.02))
        waveform = referee.status["waveform"]
        self._costly = bool(waveform) and waveform["mode"] == "sine"  # the bench cannot sleep through one
        if referee.troubles and _chance(0.3):
            return self._happen(self._hazards.mend)
        column = _STATES.index(referee.state)
        left = random.uniform(0, sum(weights[column] for weights in _WEIGHTS.values()))
        for kind in sorted(_WEIGHTS):
            left -= _WEIGHTS[kind][column]
            if left <= 0:
                break
        if kind in ("arm", "stop", "disarm", "reset", "selftest"):
            return self._call(kind, {})
        return getattr(self, "_" + kind)()

    def _count(self, name, outcome):
        self.counts[name + outcome] = self.counts.get(name + outcome, 0) + 1

    def _call(self, name, arguments, bad=False):
        referee, host, cuts, text = self.referee, _chance(0.3), {}, ""
        bad = bad or {"double_pulse": "pulse"}.get(name, name) in self._facts["refused_modes"]
        while not bad and len(cuts) < 2 and _chance(0.2):
            point, (action, args) = int(_spread(1, 150)) - 1, self._pick_hazard(in_call=True)
            cuts[point] = lambda action=action, args=args: action(*args)
            text += f", {action.__name__}{args} at write {point}"
        referee.may_cut = len(cuts) > 1  # a second Ctrl-C is obeyed at once
        referee.note(f"{'host' if host else 'gd'}.{name}({arguments}){text}")
        self._count(name, " raised" if referee.call(name, arguments, host, bad, cuts) else "")

    def _happen(self, action, *args):
        self.referee.note(f"{action.__name__}{args}")
        self.referee.watch(action, *args)
        self._count(action.__name__, "")

    # Calls

    def _request(self, every=False):
        limits, request = self._limits, {}
        top = limits["max_duty"]

        def duty():
            return random.choice(
                [0, top, _spread(1, 1e3) / 1e4, top - _spread(1, 1e3) / 1e4]
                + [round(random.uniform(0, top), 4)] * 4
            )

        for name in self._facts["pwm_arguments"]:
            if every or not self.referee.request_known or _chance(0.6):
                lowest, highest = limits["min_" + name], limits["max_" + name]
                if name == "duty":
                    request[name] = (
                        [duty(), duty()] if self._facts["independent"] and _chance(0.5) else duty()
                    )
                elif name == "phase_deg":
                    request[name] = random.choice([0, 180, random.randint(0, 180)])
                else:
                    # A slow wave takes long to settle, so most are fast.
                    usual = max(lowest, 10_000) if name == "freq_hz" and _chance(0.9) else lowest
                    most = highest if name == "freq_hz" or _chance(0.2) else min(highest, 4 * lowest)
                    request[name] = random.choice([usual, most] + [_spread(usual, most)] * 6)
        return request

    def _pwm(self):
        self._call("pwm", self._request())

    def _ramp(self):
        request = dict(self._request(), ramp_ms=random.randint(1, 2))
        if "ramp" not in self._facts["refused_modes"]:
            request["freq_hz"] = _spread(10_000, 50_000)
        self._call("pwm", request, bad="ramp" in self._facts["refused_modes"])

    def _sine(self):
        request = {"fundamental_hz": random.randint(600, 1000), "index": random.randint(0, 100) / 100}
        request.update(freq_hz=_spread(15_000, 25_000), modulation=random.choice(["sine", "sine", "svpwm"]))
        if not self.referee.request_known and "deadtime_ns" in self._facts["pwm_arguments"]:
            request["deadtime_ns"] = self._limits["min_deadtime_ns"]
        self._call("sine", request)

    def _burst(self):
        self._call("burst", dict(self._request(), count=int(_spread(1, 30)), wait=_chance(0.7)))

    def _shot(self):
        gate = random.choice(self._facts["gates"])
        name = random.choice(["pulse", "double_pulse", "double_pulse", "short_circuit"])
        keys = ("first_ns", "gap_ns", "second_ns") if name == "double_pulse" else ("width_ns",)
        longest_ns = self._limits.get("max_short_ns" if name == "short_circuit" else "max_pulse_ns", 1000)
        arguments = {key: _spread(100, longest_ns) for key in keys}
        if name != "short_circuit" and self._facts["high_and_low"]:
            arguments["complementary"] = _chance(0.4)
        cooldown_ms = self.referee.status["cooldown_ms"]
        if cooldown_ms > 2 and self.referee.state == "armed":  # the firmware's own wait is dear to simulate
            self.referee.watch(self._sleep_us, (cooldown_ms - 2) * 1000)
        self._call(name, dict(arguments, gate=gate))

    def _bad(self):
        """One argument is wrong, among good ones that must not be kept."""
        limits, arguments = self._limits, self._request()
        name = random.choice(["pwm", "pwm", "pwm", "burst", "sine", "pulse"])
        if name == "pwm":
            key = random.choice(self._facts["pwm_arguments"])
            outside = [limits["min_" + key] - 0.01, limits["max_" + key] + 0.01]
        elif name == "burst":
            key, outside = "count", [0, 1.5, limits["max_count"] + 1]
        elif name == "sine":
            arguments, key, outside = {"freq_hz": 20_000}, random.choice(["index", "fundamental_hz"]), [1e4]
        else:
            arguments, key, outside = {}, "width_ns", [99, limits["max_pulse_ns"] + 1]
        arguments[key] = random.choice(outside if _chance(0.6) else _NONSENSE)
        self._call(name, arguments, bad=True)

    def _ask(self):
        self._call(random.choice(["status", "read", "faults", "keepalive"]), {})

    # Everything else

    def _wait(self):
        self._happen(self._sleep_us, int(_spread(1, 500 if self._costly else 10_000)))

    def _silence(self):
        """If a host started the wave, its link is lost."""
        self._happen(self._sleep_us, 1000 if self._costly and _chance(0.98) else 501_000)

    def _restart(self):
        how = random.choice(["soft_reset", "mpremote", "reboot"])
        self.referee.watch(self._hazards.mend)
        self.referee.note(how)
        self.referee.restart(how)
        self._count("restart", "")

    def _pick_hazard(self, in_call):
        hazards, lines = self._hazards, sorted(self._facts["trips"].values())
        supply = random.choice(sorted(self._can["supplies"]))
        choices = [(hazards.ctrl_c, ()), (hazards.callback, (random.choice(["stop", "disarm"]),))] * 2
        choices += [(hazards.no_memory, ())] * in_call + [(hazards.dip, (supply, _spread(1, 2000)))]
        if lines:
            timing = _spread(300, 100_000), random.randint(0, 19_000) * in_call
            choices += [(hazards.glitch, (random.choice(lines),) + timing)] * 3
        if not self._costly:
            choices.append((hazards.stall, (random.choice([25, 101]), not in_call and _chance(0.5))))
        return random.choice(choices)

    def _hazard(self):
        action, args = self._pick_hazard(in_call=False)
        self._happen(action, *args)

    def _trouble(self):
        hazards, choices = self._hazards, [(self._hazards.change_clock,)]
        choices += [(hazards.short, gate) for gate in self._can["desat"]]
        choices += [(hazards.unplug, line) for line in sorted(self._facts["trips"].values())]
        for sensor in sorted(self._facts["healthy"]):
            choices += [(hazards.move, sensor, random.random())]
            choices += [(hazards.spoil, sensor, random.choice(["unplugged", "open", "over"]))]
        self._happen(*random.choice(choices))


def walk(sim, facts, seed, steps):
    walker = Walk(sim, facts, seed)
    with walker.referee:
        for _ in range(steps):
            walker.step()
    return walker.counts
