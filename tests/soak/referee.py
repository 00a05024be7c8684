"""Makes one step at a time, and after each holds the firmware to the safety rules.

It knows what was asked and what was done to the bench. Of the firmware it sees only `gd` and the pins.
"""

import sys

from mpy_models import cpu
from mpy_models.kernel import MS, NEVER

from .callers import HOST, PROMPT, TIMER, Callers, attempt
from .expected import Expected, either
from .hold import STARTS, STOPS, Hold
from .latch import Latch
from .probes import HELD, Probes
from .shots import SHOTS, Shots
from .writes import Writes

QUESTIONS = ("status", "read", "faults", "keepalive")
_WITH_ARGUMENTS = STARTS + ("adjust", "calibrate")
_REFUSABLE = _WITH_ARGUMENTS + ("arm", "reset", "selftest")
_STARTED_BY = {"pwm": "pwm", "sync": "pwm", "sine": "sine"}  # the call, for each endless mode
_RESTARTS = ("soft_reset", "reboot")
_LEASE_MS = 400, 500  # it may run out, and it must have
_KEPT_STEPS = 8


class Referee:
    def __init__(self, sim, facts):
        self.sim, self.facts, self.kernel = sim, facts, sim._kernel
        self.probes, self.expected = Probes(sim, facts), Expected(facts)
        self.callers, self.hold = Callers(sim, Writes(sim)), Hold(self.require)
        self.latch = Latch(self.kernel, self.require, facts["retries"])
        self.shots = Shots(self.kernel, self.require, facts, self.probes)
        self.history = []
        self.troubles = {}  # what is wrong with the bench now, each with the faults that it may cause
        self.cut_in = False  # an exception or a callback has landed in this step
        self.may_cut = False  # and something that excuses a short pulse
        self.dips_until = self._loose_until = 0
        self._heard_ps = None  # when the host that holds the lease last called
        self._request = dict(facts["default_pwm"])
        self.request_known = True
        self._may_change = False  # this step may start or change a waveform
        cpu.print_exception = self._handler_raised
        self.status = self.gd.status()

    def __enter__(self):
        return self

    def __exit__(self, kind, error, _traceback):
        if kind:
            print("\n".join(["The last steps:"] + self.history))
            if not self.kernel.ending:
                sys.print_exception(error)

    @property
    def state(self):
        return self.status["state"]

    @property
    def gd(self):
        return self.callers.gd

    def require(self, holds, rule):
        if not holds:
            self.kernel.fail(rule)

    def note(self, text):
        self.history.append(f"{self.kernel.now / 1e6:14.3f} us  {self.state:8}{text}")
        del self.history[:-_KEPT_STEPS]

    def is_enabled(self):
        """By the enable pins. None on a board that has none."""
        levels = [self.sim.level(name) == on for name, on in self.facts["enables"].items()]
        return any(levels) if levels else None

    def is_disturbed(self):
        return bool(self.cut_in or self.troubles or self.probes.fell or self.dips_until)

    def is_steady(self):
        """The last PWM that was asked for is playing, and only an operator's stop can end it in this step."""
        waveform = self.status["waveform"] or {}
        playing = waveform.get("mode") in ("pwm", "sync") and "ramp_ms" not in waveform and self.request_known
        return playing and not (self._may_change or self.is_disturbed())

    def allow_any_pulse(self):
        """Until the waveform ends. The bench's monitor still holds each leg to the board's least gap."""
        self._loose_until = NEVER
        self.probes.require_gap(0)
        self.probes.allow([(0, HELD)] * len(self.probes.pulses))

    def _handler_raised(self, error):
        if not isinstance(error, KeyboardInterrupt):
            sys.print_exception(error)
            self.kernel.fail(f"a handler raised {repr(error)}")

    # The steps

    def call(self, name, arguments, caller=PROMPT, bad=False, cuts=None):
        """`cuts` is as for `Writes.plan`. A `bad` call must be refused. Returns the error's name, if any."""
        before, was_enabled, had_cuts = self.state, self.is_enabled(), bool(cuts)
        held = self.hold.forbids(name, caller)
        mode = self._mode_of(name)
        request = None if bad or held else self._allow(mode, arguments, had_cuts)
        for probe in self.probes.pulses:  # the self-test raises pins, but the outputs still count
            probe.muted = name == "selftest" and before != "running"
        self._may_change = name not in QUESTIONS and not self.hold.holds(name, caller)
        self.hold.begin(name, caller)
        self.shots.begin()
        began_ps = self.kernel.now
        error, result = self.callers.call(caller, name, arguments, cuts or {})
        self._finish_cutting_in()
        disturbed = had_cuts or self.is_disturbed() or self.latch.suspects
        self.hold.end(name, caller, error, disturbed, before == "running")
        if caller == HOST and self._heard_ps is not None:
            self._heard_ps = began_ps

        started = name in STARTS + ("adjust",) and not error and result is not None
        self.require(error or not bad, "a bad request was accepted")
        self.require(error or not held, f"a timer's {name}() was obeyed after an operator's stop")
        self.require(request or not started, f"it started from the state {before}")
        if error:
            known = ["KeyboardInterrupt", "MemoryError"] * self.cut_in + ["TypeError"] * bad
            known += ["ValueError"] * (name in _WITH_ARGUMENTS) + ["Refused"] * (name in _REFUSABLE)
            self.require(error in known, f"it raised {error}: {result}")
            self.request_known &= not self.cut_in
        elif started:
            self._accept(mode, arguments, request, result)
            if caller == HOST:
                self._heard_ps = began_ps
        if name in SHOTS and request and before != "running":
            self.shots.check(arguments, error, result, not (self.is_disturbed() or self.latch.suspects))
        if name == "reset" and not (arguments.get("arm", True) and not (self.hold.held and caller == TIMER)):
            self.require(was_enabled or not self.is_enabled(), "reset() armed a board that was disarmed")
        elif name == "reset" and before == "fault" and not (error or self.is_disturbed()):
            self.require(result == "armed", f"reset() left the state {result}")
        self._judge(mode if started else name, error, result)
        return error

    def watch(self, action, *args):
        """Something other than a call: a wait, or a change to the bench."""
        try:
            action(*args)
        except KeyboardInterrupt:
            pass
        self._finish_cutting_in()
        self._judge(None, None, None)

    def restart(self, how):
        """`how` is "reboot", "soft_reset", or "mpremote" for a soft reset that skips main.py."""
        self.may_cut = self._may_change = True
        self.hold.held, self.shots.warm_ps = None, self.kernel.now
        if how == "reboot":
            self.sim.reboot()
        else:
            self.sim.soft_reset(run_main=how != "mpremote")
        self.probes.allow(None)
        self._check_enables(False)
        self.callers.find_gd()
        self._request, self.request_known = dict(self.facts["default_pwm"]), True
        self._judge("reboot" if how == "reboot" else "soft_reset", None, None)

    def _finish_cutting_in(self):
        """Lets a Ctrl-C, an interrupt or a callback that is still pending land in this step."""
        while self.cut_in and attempt(self.callers.time.sleep_ms, 0)[0]:
            pass

    # What a call may do

    def _mode_of(self, name):
        """`adjust` is judged as the call that started the endless waveform, if there is one."""
        playing = (self.status["waveform"] or {}).get("mode")
        return _STARTED_BY.get(playing, name) if name == "adjust" else name

    def _allow(self, mode, arguments, may_stop_first):
        """Tells the probes what the call may put on the pins. Returns its request, if it may start."""
        ready = self.state in ("armed", "running") or (self.state == "fault" and self.latch.may_retry())
        if not (mode in STARTS and ready):
            return None
        request = {key: arguments.get(key, kept) for key, kept in self._request.items()}
        self.probes.require_gap(0)
        self.probes.allow(
            either(self.probes.windows(), self._windows(mode, arguments, request, may_stop_first))
        )
        return request

    def _windows(self, name, arguments, request, may_stop_first):
        expected, playing, freq_hz = self.expected, self.status["waveform"], request["freq_hz"]
        if name == "sine":
            windows = expected.sine(freq_hz)
        elif name in ("pwm", "burst"):
            duties = [request["duty"]]
            if arguments.get("ramp_ms"):
                duties += [0, 1] if self._loose_until else [playing.get("duty", 0) if playing else 0]
            if request["side"] != "both":
                return expected.one_side(freq_hz, duties, request["side"])
            windows = expected.while_changing(freq_hz, duties)
            if playing and "high_ns" in playing and not self.facts["preloads_deadtime"]:
                for duty in duties:  # A ramp's first step has the duty that is playing.
                    windows = either(windows, expected.changing_deadtime(playing, dict(request, duty=duty)))
            if playing and "phase_deg" in playing:
                for duty in duties:
                    windows = either(windows, expected.changing_phase(playing["freq_hz"], freq_hz, duty))
        else:
            widths_ns = [arguments[key] for key in ("width_ns", "first_ns", "second_ns") if key in arguments]
            if "current_amps" in arguments:  # The firmware works out the first width, and `Shots` judges it.
                widths_ns += [100, self.facts["limits"]["max_pulse_ns"]]
            least_cycle_ns = self.facts["limits"].get("min_cycle_ns", 0)
            gap_ns = arguments.get("gap_ns", max(widths_ns[0], least_cycle_ns - widths_ns[0]))
            freewheel_ns = gap_ns * arguments.get("complementary", False)
            windows = expected.shot(arguments["gate"], widths_ns, freewheel_ns)
            if arguments["gate"].endswith("_lo"):
                return windows
        may_stop_first |= bool(playing) and "count" in playing  # a burst ends by itself
        restarts = may_stop_first or not playing or (playing["mode"] == "sine") != (name == "sine")
        if restarts and name in ("pwm", "burst"):
            windows = expected.waiting_low(windows, request)
        return expected.precharged(windows) if restarts else windows

    def _accept(self, name, arguments, request, waveform):
        if name in ("pwm", "sine", "burst"):
            wrong = self.expected.mismatch(request, waveform)
            self.require(not wrong, f"{wrong} is not what was asked: {waveform} for {request}")
        if name in ("pwm", "sine"):
            self._request = request
            self.request_known |= name == "pwm"
        # These return before the waveform is steady.
        lead_ms = self.facts["precharge_ns"] / 1e6 + 0.002 if name == "burst" else 0
        late_ms = lead_ms + 1.05 * arguments.get("ramp_ms", 0)
        self._loose_until = late_ms and self.kernel.now + round((late_ms + 5000 / request["freq_hz"]) * MS)

    # The rules

    def _judge(self, name, error, result):
        probes, old = self.probes, self.status
        tripped, low = set(probes.tripped), probes.low_lines()
        probes.tripped.clear()  # a line that falls again during status() counts in the next step
        self.status = new = self.gd.status()
        self._gather_suspects(low)
        self._check_lease(name, old)
        self.latch.check(name, old, new, tripped, low, name == "reset" and (not error or self.cut_in))
        self.hold.check(new, self.is_enabled())
        self.may_cut |= bool(tripped)
        # A retry has cleared a fault, or may have, so the state can be any but running.
        self.cut_in |= bool(self.latch.may_retry() and (tripped or old["fault"]) and name != "reset")
        self.cut_in |= name == "reset" and self.may_cut  # it may clear a fault that came after it began
        if new["state"] != "fault":
            self._check_outcome(name, error, result, old)
        for probe in probes.pulses:
            probe.muted = False
        self._check_pins()
        if new["state"] == "fault" or not probes.fell:  # else a trip has come too late for this status
            was, now = old["waveform"] or {}, new["waveform"] or {}
            # There leg b stops when leg a does, but still makes no runt.
            b_cut = self.facts["one_timer_for_both_legs"] and was.get("phase_deg") and "phase_deg" not in now
            cuts = [
                f"{gate} was cut to {ns} ns"
                for gate, ns in probes.take_cuts()
                if not (b_cut and gate.startswith("b_") and ns >= self.facts["min_pulse_ns"])
            ]
            excused = self.may_cut or self.troubles or new["fault"] or self.dips_until
            self.require(not cuts or excused, cuts and cuts[0])
            if self.kernel.now > self.dips_until:
                self.dips_until = 0
        self.cut_in = self.may_cut = self._may_change = False

    def _gather_suspects(self, low):
        if self.probes.fell or low or self.troubles:
            self.latch.suspect(*(self.probes.fell | low))
            for causes in self.troubles.values():
                self.latch.suspect(*causes)
            self.probes.fell.clear()

    def _check_lease(self, name, old):
        lease = self.status["lease"]
        self.require(
            old["lease"] or not lease or name not in QUESTIONS, "a host that only read has the lease"
        )
        silent_ms = 0 if self._heard_ps is None else (self.kernel.now - self._heard_ps) / MS
        changed_mode = old["waveform"] and (old["waveform"]["mode"] == "sine") != (name == "sine")
        if name in STARTS and (self.cut_in or changed_mode) and not lease:
            self._heard_ps, silent_ms = (
                None,
                0,
            )  # The host's wave was stopped, and this call began a person's.
        if silent_ms > _LEASE_MS[0] - 1:
            self.latch.suspect("lease")
        self.require(silent_ms < _LEASE_MS[1] or self.state != "running", "it runs on with its host gone")
        if self.state != "running":
            self._heard_ps = None

    def _check_outcome(self, name, error, result, old):
        state, waveform = self.state, self.status["waveform"]
        if self.cut_in:
            may_run = name in STARTS or (old["state"] == "running" and name not in STOPS)
            self.require(may_run or state != "running", "it is running after a stop")
            return
        ended = old["waveform"] and old["waveform"]["mode"] == "burst" and state == "armed"
        same = (state, waveform) == (old["state"], old["waveform"]) or ended
        if error:
            self.require(same, f"a refused call changed the state to {state}, {waveform}")
        elif name == "adjust":
            endless = same and waveform and "count" not in waveform
            self.require(same and not endless, f"adjust() gave None, and the waveform is {waveform}")
        elif name in ("pwm", "sine"):
            self.require(waveform == result, f"status() has {waveform}, but the call gave {result}")
        elif name in ("disarm",) + _RESTARTS:
            self.require(state == "off", f"the state is {state}")
        elif (name, old["state"]) == ("reset", "fault"):
            self.require(state == result != "running", f"the state is {state}, but reset() gave {result}")
        elif (name, old["state"]) in (("arm", "off"), ("stop", "running")):
            self.require(state == "armed", f"the state is {state}")
        elif name not in ("burst", "selftest"):
            self.require(same, f"the state changed by itself to {state}, {waveform}")

    def _check_pins(self):
        probes, status, waveform = self.probes, self.status, self.status["waveform"]
        self.require(
            bool(waveform) == (self.state == "running"), f"{self.state}, with the waveform {waveform}"
        )
        if self.state != "fault":
            self._check_enables(self.state != "off")
        for name in self.facts["enables"]:
            self.require(status[name] == self.sim.level(name), f"status() is wrong about {name}")
        if not waveform:
            self._loose_until = 0
            probes.allow(None)
            pads = self.sim._rig.pads
            for name, level in self.facts["off_levels"].items():
                self.require(pads[name].driven and pads[name].net.level == level, f"{name} is not held off")
        elif self.kernel.now > self._loose_until:
            self._loose_until = 0
            windows = self.expected.steady(waveform)
            probes.allow(self.expected.waiting_low(windows, waveform) if "count" in waveform else windows)
            probes.require_gap(waveform.get("deadtime_ns", 0))
            if waveform["mode"] != "burst":
                self._check_switching(waveform)

    def _check_enables(self, enabled):
        for name, on in self.facts["enables"].items():
            self.require((self.sim.level(name) == on) == enabled, f"{name} disagrees with the state")

    def _check_switching(self, waveform):
        probes = self.probes
        self.kernel.touch()
        for probe in probes.pulses:
            probe.rises = 0
        self.sim.freeze((2000 if waveform["mode"] == "sine" else 1001) / waveform["freq_hz"])
        probes.allow(probes.windows())  # which finds a pulse that is overdue
        if not (probes.fell or self.troubles or self.dips_until):
            for probe in probes.pulses:
                if probe.window:
                    alive = probe.net.level if probe.window[1] == HELD else probe.rises
                    self.require(alive, f"the state is running, but {probe.name} is not")
