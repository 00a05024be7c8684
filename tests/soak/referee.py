"""Makes one step at a time, and after each holds the firmware to the safety rules.

It knows what was asked and what was done to the bench. Of the firmware it sees only `gd` and the pins.
"""

import sys

from bench import cpu
from bench.kernel import MS

from .expected import Expected, either
from .probes import HELD, Probes
from .writes import Writes

_STARTS = ("pwm", "sine", "burst", "pulse", "double_pulse", "short_circuit")
_REFUSABLE = ("arm", "reset", "selftest")
_MAY_DISABLE = ("disarm", "selftest", "reset", "restart")
_LEASE_MS = 400, 500  # it may run out, and it must have
_SUSPECT_MS = 30  # how long after its end a trouble can still cause a fault
_HOST = 7  # a connection's number
_KEPT_STEPS = 6


class Referee:
    def __init__(self, sim, facts):
        self.sim, self.facts, self.kernel = sim, facts, sim._kernel
        self.probes, self.expected, self.writes = Probes(sim, facts), Expected(facts), Writes(sim)
        self.history = []
        self.troubles = {}  # what is wrong with the bench now, each with the faults that it may cause
        self.cut_in = False  # an exception or a callback has landed in this step
        self.may_cut = False  # and something that excuses a short pulse
        self._suspects, self._suspects_until = set(), 0
        self.dips_until = self._loose_until = 0
        self._heard_ps = None  # when the host that holds the lease last called
        self._request = dict(facts["default_pwm"])
        self.request_known = True
        cpu.print_exception = self._handler_raised
        self.gd = sim._runtime.namespace["gd"]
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

    def require(self, holds, rule):
        if not holds:
            self.kernel.fail(rule)

    def note(self, text):
        self.history.append(f"{self.kernel.now / 1e6:14.3f} us  {self.state:8}{text}")
        del self.history[:-_KEPT_STEPS]

    def suspect(self, *causes):
        self._suspects.update(causes)
        self._suspects_until = self.kernel.now + _SUSPECT_MS * MS

    def _handler_raised(self, error):
        self.require(isinstance(error, KeyboardInterrupt), f"a handler raised {repr(error)}")

    # The steps

    def call(self, name, arguments, host=False, bad=False, cuts=None):
        """`cuts` is as for `Writes.plan`. A `bad` call must be refused. Returns the error's name, if any."""
        before, request = self.state, None
        if name in _STARTS and not bad and before in ("armed", "running"):
            request = {key: arguments.get(key, kept) for key, kept in self._request.items()}
            self.probes.require_gap(0)
            self.probes.allow(
                either(self.probes.windows(), self._windows(name, arguments, request, bool(cuts)))
            )
        for probe in self.probes.pulses:  # the self-test raises pins, but the outputs still count
            probe.muted = name == "selftest" and before != "running"
        began_ps = self.kernel.now
        error, result = self._invoke(name, arguments, host, cuts or {})
        if self.cut_in:
            self._wait_out_ctrl_c()
        if host and self._heard_ps is not None:
            self._heard_ps = began_ps

        self.require(error or not bad, "a bad request was accepted")
        self.require(error or name not in _STARTS or request, f"it started from the state {before}")
        if error:
            known = ["KeyboardInterrupt", "MemoryError"] * self.cut_in + ["TypeError"] * bad
            known += ["ValueError"] * (name in _STARTS) + ["Refused"] * (name in _STARTS + _REFUSABLE)
            self.require(error in known, f"it raised {error}: {result}")
            self.request_known &= not self.cut_in
        elif request:
            self._accept(name, arguments, request, result)
            if host:
                self._heard_ps = began_ps
        self._judge(name, error, result)
        return error

    def watch(self, action, *args):
        """Something other than a call: a wait, or a change to the bench."""
        try:
            action(*args)
        except KeyboardInterrupt:
            pass
        self._wait_out_ctrl_c()
        self._judge(None, None, None)

    def restart(self, how):
        self.may_cut = True
        if how == "mpremote":
            self.sim.soft_reset(run_main=False)
            self.probes.allow(None)
            self._check_enables(False)
            self.gd = __import__("main").gd
        else:
            getattr(self.sim, how)()
            self.gd = self.sim._runtime.namespace["gd"]
        self.probes.allow(None)
        self._request, self.request_known = dict(self.facts["default_pwm"]), True
        self._judge("restart", None, None)

    def _invoke(self, name, arguments, host, cuts):
        answer = host and __import__("gatedrive.remote", None, None, ["*"])._answer
        try:
            self.writes.plan(cuts)
            return answer(_HOST, name, arguments) if host else (None, getattr(self.gd, name)(**arguments))
        except (Exception, KeyboardInterrupt) as error:
            return type(error).__name__, str(error)
        finally:
            self.writes.plan({})

    def _wait_out_ctrl_c(self):
        while self.cut_in:
            try:
                return self.sim._runtime.time.sleep_ms(0)
            except KeyboardInterrupt:
                pass

    # What a call may do

    def _windows(self, name, arguments, request, may_stop_first):
        expected, playing, freq_hz = self.expected, self.status["waveform"], request["freq_hz"]
        if name == "sine":
            windows = expected.sine(freq_hz)
        elif name in ("pwm", "burst"):
            duties = [request["duty"]]
            if arguments.get("ramp_ms"):
                duties += [0, 1] if self._loose_until else [playing.get("duty", 0) if playing else 0]
            windows = expected.while_changing(freq_hz, duties)
            if playing and "high_ns" in playing and not self.facts["preloads_deadtime"]:
                windows = either(windows, expected.changing_deadtime(playing, request))
            if playing and "phase_deg" in playing:
                for duty in duties:
                    windows = either(windows, expected.changing_phase(playing["freq_hz"], freq_hz, duty))
        else:
            widths_ns = [arguments[key] for key in ("width_ns", "first_ns", "second_ns") if key in arguments]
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
        self._check_latch(name, error, old, tripped, low)
        self.may_cut |= bool(tripped)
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
        self.cut_in = self.may_cut = False

    def _check_latch(self, name, error, old, tripped, low):
        fault, probes, now = self.status["fault"], self.probes, self.kernel.now
        if probes.fell or low or self.troubles:
            self.suspect(*(probes.fell | low))
            for causes in self.troubles.values():
                self.suspect(*causes)
            probes.fell.clear()
        silent_ms = 0 if self._heard_ps is None else (now - self._heard_ps) / MS
        changed_mode = old["waveform"] and (old["waveform"]["mode"] == "sine") != (name == "sine")
        if name in _STARTS and (self.cut_in or changed_mode) and not self.status["lease"]:
            self._heard_ps = None  # the host's wave was stopped, and this call began a person's
        if silent_ms > _LEASE_MS[0] - 1:
            self.suspect("lease")

        cleared = name == "restart" or (name == "reset" and (not error or self.cut_in))
        if old["fault"] and not cleared:
            self.require(
                fault and fault["number"] == old["fault"]["number"], "the fault did not stay latched"
            )
        elif fault and not (old["fault"] and name == "reset"):
            self.require(fault["cause"] in self._suspects, f"nothing caused this fault: {fault}")
        elif not fault:
            if "uvlo" in tripped | low:  # an unpowered driver lets FLT fall too
                tripped, low = tripped - {"desat"}, low - {"desat"}
            # A supply may come and go while the drivers are disabled.
            excused = {"uvlo"} if self.state == "off" else set()
            if old["state"] == "off" or name in _MAY_DISABLE:
                tripped = set() if cleared else tripped - {"uvlo"}
            self.require(not (tripped | low) - excused, f"{sorted(tripped | low)} did not latch a fault")
            self.require(silent_ms < _LEASE_MS[1] or self.state != "running", "it runs on with its host gone")
            if now > self._suspects_until:
                self._suspects.clear()
        if self.state != "running":
            self._heard_ps = None

    def _check_outcome(self, name, error, result, old):
        state, waveform = self.state, self.status["waveform"]
        if self.cut_in:
            may_run = name in _STARTS or (old["state"] == "running" and name not in ("stop", "disarm"))
            self.require(may_run or state != "running", "it is running after a stop")
            return
        ended = old["waveform"] and old["waveform"]["mode"] == "burst" and state == "armed"
        same = (state, waveform) == (old["state"], old["waveform"]) or ended
        if error:
            self.require(same, f"a refused call changed the state to {state}, {waveform}")
        elif name in ("pwm", "sine"):
            self.require(waveform == result, f"status() has {waveform}, but the call gave {result}")
        elif name in ("disarm", "restart"):
            self.require(state == "off", f"the state is {state}")
        elif (name, old["state"]) in (("arm", "off"), ("stop", "running"), ("reset", "fault")):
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
