"""A seeded random walk: calls in every mode, good and bad, with hazards between them and inside them."""

import random
from math import exp, log

from .callers import HOST, PROMPT, TIMER, WITH
from .hazards import Hazards
from .loop import Loop
from .referee import QUESTIONS, Referee

_NONSENSE = (-1, float("nan"), float("inf"), "1", True, [], 10**30)
# How often each kind of step is taken, in each state. A step costs what it makes the bench simulate.
_WEIGHTS = {
    #            off armed running fault
    "arm":      (30,   2,    2,     3),
    "pwm":      ( 3,  30,   30,     3),
    "adjust":   ( 1,   2,    8,     1),
    "ramp":     ( 0,   1,    1,     0),
    "sine":     ( 1,   1,    1,     1),
    "burst":    ( 1,   5,    1,     1),
    "shot":     ( 1,   8,    1,     1),
    "load":     ( 0,   5,    0,     0),
    "recheck":  ( 0,   1,    0,     0),
    "calibrate": (0,   1,  0.3,     0),
    "loop":     ( 1,   2,    2,     1),
    "bad":      ( 5,  10,   15,     5),
    "stop":     ( 2,   2,   12,     3),
    "disarm":   ( 2,   1,    1,     2),
    "reset":    ( 2,   2,    2,    20),
    "selftest": ( 1,   1,    1,     1),
    "ask":      ( 4,   4,    6,     4),
    "wait":     ( 4,   4,    6,     4),
    "hazard":   ( 3,   2,    4,     3),
    "trouble":  ( 1,   1,    1,     2),
    "stray":    ( 0,   0,    2,     0),
    "silence":  ( 0,   0,  0.5,     0),
    "restart":  (0.2, 0.4,  0.6,   1.5),
}  # fmt: skip
_FAVOUR = 15  # how many times likelier a favoured kind of step is
_DMA_CHANNELS = 12
_STATES = ("off", "armed", "running", "fault")


def _chance(share):
    return random.random() < share


def _spread(lowest, highest):
    """As likely in each decade."""
    return min(highest, max(lowest, round(exp(random.uniform(log(lowest), log(highest))), 1)))


class Walk:
    def __init__(self, sim, facts, seed, favoured):
        if unknown := set(favoured) - set(_WEIGHTS):
            raise LookupError(f"no step is of the kind {unknown.pop()}; use: {', '.join(sorted(_WEIGHTS))}")
        random.seed(seed)
        self._weights = {
            kind: [weight * (_FAVOUR if kind in favoured else 1) for weight in weights]
            for kind, weights in _WEIGHTS.items()
        }
        self.referee = Referee(sim, facts)
        self.counts = {}  # of each kind of step, by the state that it was taken in and its outcome
        self._hazards, self._control_loop = Hazards(self.referee), Loop(self.referee)
        self._sim, self._facts, self._limits, self._can = sim, facts, facts["limits"], sim.can()

    def _sleep_us(self, us):
        """A long one lets callbacks run, which a Nucleo's `sleep_us` never does."""
        time = self.referee.callers.time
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
        left = random.uniform(0, sum(weights[column] for weights in self._weights.values()))
        for kind in sorted(_WEIGHTS):
            left -= self._weights[kind][column]
            if left <= 0:
                break
        if kind in ("arm", "stop", "disarm", "selftest"):
            return self._call(kind, {})
        return getattr(self, "_" + kind)()

    def _count(self, name, outcome):
        self.counts[name + outcome] = self.counts.get(name + outcome, 0) + 1

    def _call(self, name, arguments, bad=False):
        referee, cuts, text = self.referee, {}, ""
        caller = random.choice([PROMPT] * 5 + [HOST] * 3 + [TIMER] * 2 + [WITH] * (name == "stop"))
        bad = bad or {"double_pulse": "pulse"}.get(name, name) in self._facts["refused_modes"]
        while not bad and len(cuts) < 2 and _chance(0.2):
            point, (action, args) = int(_spread(1, 150)) - 1, self._pick_hazard(in_call=True)
            cuts[point] = lambda action=action, args=args: action(*args)
            text += f", {action.__name__}{args} at write {point}"
        referee.may_cut = len(cuts) > 1  # a second Ctrl-C is obeyed at once
        if caller == HOST and _chance(0.5):
            self._control_loop.turn_now()
            text += ", with a turn of the loop"
        self._make(name, arguments, caller, bad, cuts, text)

    def _make(self, name, arguments, caller=PROMPT, bad=False, cuts=None, text=""):
        self.referee.note(f"{caller}: {name}({arguments}){text}")
        error = self.referee.call(name, arguments, caller, bad, cuts)
        self._count(name, " raised" if error else "")
        return error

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
        return self._make_uneven(request, duty())

    def _make_uneven(self, request, duty):
        """Sometimes gives each edge its own dead time, or switches one side alone."""
        if not self._facts["uneven_legs"]:
            return request
        if "deadtime_ns" in request and _chance(0.25):
            lowest_ns = self._limits["min_deadtime_ns"]
            pair = request["deadtime_ns"], _spread(lowest_ns, 4 * lowest_ns)
            request["deadtime_ns"] = sorted(pair, reverse=_chance(0.5))
        if "phase_deg" not in self._facts["pwm_arguments"] and (
            _chance(0.3) or not self.referee.request_known
        ):
            request.update(side=random.choice(["both"] * 4 + ["high", "low"]), duty=duty)
        return request

    def _pwm(self):
        self._call("pwm", self._request())

    def _adjust(self):
        if self._costly:
            self._call("adjust", {"index": random.randint(0, 80) / 100, "freq_hz": _spread(15_000, 25_000)})
        else:
            self._call("adjust", self._request())

    def _reset(self):
        self._call("reset", {"arm": False} if _chance(0.3) else {})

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
        self._cool_down(2)
        self._call(name, dict(arguments, gate=gate))

    def _cool_down(self, left_ms):
        """Sleeps through most of it, because the firmware's own wait is dear to simulate."""
        cooldown_ms = self.referee.status["cooldown_ms"]
        if cooldown_ms > left_ms and self.referee.state == "armed":
            self.referee.watch(self._sleep_us, (cooldown_ms - left_ms) * 1000)

    def _loaded_shot(self, volts):
        """A double pulse of a tenth to three times the current limit, if the bus is at `volts`."""
        inductance_uh = self._facts["inductance_uh"] or _spread(20, 200)
        amps = self._limits["max_current_amps"] * _spread(1, 30) / 10
        first_ns = min(round(1000 * amps * inductance_uh / volts), self._limits["max_pulse_ns"])
        arguments = {"gate": random.choice(self._facts["gates"]), "gap_ns": 1000, "second_ns": 200}
        arguments.update({"current_amps": amps} if _chance(0.3) else {"first_ns": first_ns})
        if not self._facts["inductance_uh"]:
            arguments["inductance_uh"] = inductance_uh
        if not self._facts["bus_sensor"] or _chance(0.8):
            arguments["bus_volts"] = volts
        return arguments

    def _load(self):
        """A shot whose bus voltage is stated truly, far too low, too high, or not at all."""
        bus, true_volts = self._facts["bus_sensor"], random.choice([0, 400, 600])
        if "max_current_amps" not in self._limits:
            return self._shot()
        if bus:
            self._happen(self._hazards.move, bus, true_volts)
        self._cool_down(2)
        return self._call("double_pulse", self._loaded_shot(random.choice([true_volts or 400, 50, 100, 800])))

    def _recheck(self):
        """The bus rises, or a sensor is lost, while a shot waits for its cool-down."""
        bus, hazards = self._facts["bus_sensor"], self._hazards
        if not bus or "max_current_amps" not in self._limits or self.referee.troubles:
            return self._shot()
        self._happen(hazards.move, bus, 100)
        self._cool_down(2)
        self._make("pulse", {"width_ns": 200, "gate": self._facts["gates"][0]})
        self._cool_down(20)
        if self.referee.status["cooldown_ms"] < 16:
            return None
        lost = _chance(0.5) and random.choice(sorted(self._facts["sensors"]))
        if lost:
            self._happen(hazards.spoil, lost, "unplugged", False)
        else:
            self._happen(hazards.move, bus, 600, False)
        return self._make("double_pulse", self._loaded_shot(100), bad=bool(lost))

    def _calibrate(self):
        """Calibrates against a reference that is wrong, and then takes the sensor past its limit."""
        referee, hazards = self.referee, self._hazards
        if not self._facts["sensors"] or referee.troubles:
            return self._wait()
        name = random.choice(sorted(self._facts["sensors"]))
        sensor = self._facts["sensors"][name]
        value, off = 0.3 * sensor["limit"], random.uniform(-0.05, 0.05) * sensor["limit"]
        self._make("stop", {})
        self._happen(hazards.move, name, value)
        hazards.doubt_sensors()
        self._make("calibrate", {"sensor": name, "value": round(value + off, 1)})
        hazards.doubt_sensors()
        if _chance(0.7):
            self._make("pwm", self._request())
        # Calibration moves a trip by its own error, but never delays that of a nearly blind sensor.
        self._happen(hazards.exceed, name, 0 if sensor["blind"] else abs(off) + sensor["error"])
        self._make("stop", {})
        self._make("calibrate", {"sensor": name, "value": None})
        return self._happen(hazards.mend)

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
        self._call(random.choice(QUESTIONS), {})

    # Everything else

    def _loop(self):
        self._happen(self._control_loop.run, random.choice([0, 3, 20, 20]))

    def _wait(self):
        self._happen(self._sleep_us, int(_spread(1, 500 if self._costly else 10_000)))

    def _stray(self):
        if not self._facts["rp2040"]:
            return self._wait()
        channels = [0] + [random.randrange(_DMA_CHANNELS) for _ in range(3)]
        self._control_loop.run(0)
        self._happen(self._hazards.stray_triggers, channels, _spread(1, 200))
        return self._make("stop", {})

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
        choices += [(hazards.interrupt, (random.choice(["stop", "disarm"]),))] * 2
        choices += [(self._control_loop.turn_now, ())]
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
        for sensor, facts in sorted(self._facts["sensors"].items()):
            choices += [(hazards.move, sensor, random.uniform(0.3, 0.7) * facts["limit"])]
            choices += [(hazards.exceed, sensor)]
            choices += [(hazards.spoil, sensor, random.choice(["unplugged", "open", "over"]))]
        self._happen(*random.choice(choices))


def walk(sim, facts, seed, steps, favoured):
    walker = Walk(sim, facts, seed, favoured)
    with walker.referee:
        for _ in range(steps):
            walker.step()
    return walker.counts
