"""A working day on a Nucleo, in one heap: every call that the board has, each checked at the pins.

A mode is first used while the bridge switches wherever that is allowed, since loading it holds up the tick.
"""

from functools import partial
from itertools import pairwise

from chip_serial import PORT
from harness import duties, phasor, pulses
from pytest import approx

import gatebench
from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns

_CARRIER_HZ = 20_000
_SENSORS = {"temp": (40, 0.5), "vbus": (600, 1.6), "load": (10, 0.1)}  # a value, and a tenth of a point there
_KEEPALIVE_MS = 80


def exactly(ns):
    """As near as the models' picoseconds and the device's 32-bit floats allow."""
    return approx(ns, rel=3e-7, abs=0.01)


class Day:
    def __init__(self, chip):
        """`chip` has booted, and is plugged in."""
        self.chip, self.board, self.scheme = chip, chip.board, chip.board.scheme
        self.gates, self.gd = self.scheme.gates, None
        self._tick_ns = 1000 / self.board.controller_facts.clock_mhz

    def steps(self):
        """In their order."""
        has = {mode: mode not in self.board.refused_modes for mode in ("ramp", "burst", "pulse", "sine")}
        sensors, causes = bool(self.board.sensors), self.scheme.trips
        steps = {
            self.start: True,
            self.switch_at_the_prompt: True,
            self.connect: True,
            self.stream: sensors,
            self.ramp: has["ramp"],
            self.sine: has["sine"],
            self.pwm: "duty" in self.scheme.pwm_arguments,
            self.shift_phase: "phase_deg" in self.scheme.pwm_arguments,
            self.uneven_legs: self.board.controller_facts.uneven_legs
            and self.scheme.planner_name == "complementary",
            self.burst: has["burst"],
            self.shots: has["pulse"],
            self.selftest: True,
            self.calibrate: sensors,
            self.short_circuit: "short_circuit" not in self.board.refused_modes,
            self.desat: bool(self.scheme.fault_lines),
            self.uvlo: "uvlo" in causes,
            self.other_trips: bool(self._other_trips()),
            self.stall: True,
            self.fill_the_log: True,
            self.soft_reset: True,
            self.power_cycle: True,
        }
        return [step for step, wanted in steps.items() if wanted]

    def _other_trips(self):
        """The emergency stop and the named trips, each of which has one name for its cause and its line."""
        return [cause for cause, line in self.scheme.trips.items() if cause == line]

    def wait(self, ms):
        """As the lease's thread would."""
        for _ in range(ms // _KEEPALIVE_MS):
            self.chip.run(_KEEPALIVE_MS * 1e6)
            self.gd.keepalive()
        self.chip.run(ms % _KEEPALIVE_MS * 1e6)

    def record(self, ns):
        with self.chip.watch(*self.gates) as edges:
            self.chip.run(ns)
        return edges

    def assert_off(self):
        assert [self.chip.driven(gate) for gate in self.gates] == [
            self.scheme.level(g, 0) for g in self.gates
        ]
        assert not any(self.chip.sim.level(f"{switch}_out") for switch in self.scheme.switches)

    def assert_disabled(self):
        self.assert_off()
        assert all(self.chip.driven(name) == 1 - on for name, on in self.scheme.enables.items())
        assert not self.scheme.inhibit or self.chip.driven(self.scheme.inhibit) == 1

    def assert_playing(self, report):
        """Returns each gate's edges."""
        period_ns = 1e9 / report["freq_hz"]
        gates = self.record(4 * period_ns)
        for gate, edges in zip(self.gates, gates, strict=True):
            width_ns = report.get("on_ns") or report["low_ns" if gate.endswith("_lo") else "high_ns"]
            if gate == "pwm":  # its driver takes the dead time off
                width_ns += report["deadtime_ns"]
            assert periods_ns(edges)[:2] == exactly([period_ns] * 2)
            assert widths_ns(edges)[:2] == exactly([width_ns] * 2)
        if self.scheme.drive == "complementary":
            assert dead_times_ns(*gates[:2])[:4] == exactly([report["deadtime_ns"]] * 4)
        return gates

    def assert_running(self):
        status = self.gd.status()
        assert (status["state"], status["fault"]) == ("running", None)

    def stop(self):
        assert self.gd.stop() == "armed"
        self.assert_off()

    def start(self):
        assert self.chip.eval("repr(gd)") == f"<gatebench {self.board.name}: off>"
        self.assert_disabled()
        for name in self.board.sensors:
            self.chip.sim.set(name, _SENSORS[name][0])

    def switch_at_the_prompt(self):
        assert self.chip.eval("gd.arm()") == "armed"
        self.assert_off()
        report = self.chip.eval("gd.pwm()")
        assert report["freq_hz"] == approx(self.board.pwm.freq_hz, rel=1e-3)
        assert "gd.selftest()" in self.chip.exec("gd.help()")
        self.assert_playing(report)

    def connect(self):
        self.gd = gd = gatebench.connect(PORT)
        assert (gd.emulated, gd.board["name"], gd.faults()) == (False, self.board.name, [])
        self.assert_running()
        assert all(reading["valid"] for reading in gd.read().values())

    def stream(self):
        stream, samples = self.gd.telemetry(), []
        for _ in range(3):
            self.wait(200)
            samples += stream.poll()
        due = round((stream.now_s - stream.start_s) * 1000 / stream.period_ms)
        # DMA keeps APWM through a garbage collection, but only the tick reads the ADC.
        most_lost = due // 50 if any(pin.startswith("adc_") for pin in self.board.gpios) else 1
        assert due >= 150 and len(samples) >= due - most_lost and stream.lost <= most_lost
        assert {sample.state for sample in samples} == {"running"}
        for name in self.board.sensors:
            value, error = _SENSORS[name]
            assert [sample.values[name].value for sample in samples] == approx(
                [value] * len(samples), abs=error
            )

    def ramp(self):
        self.gd.pwm(_CARRIER_HZ, 0.1)
        with self.chip.watch(self.gates[0]) as [edges]:
            report = self.gd.pwm(duty=0.4, ramp_ms=50)
            self.wait(55)
        widths = [round(ns) for ns in widths_ns(edges)]
        assert widths == sorted(widths) and len(set(widths)) > 90
        self.assert_playing(report)
        self.assert_running()

    def sine(self):
        report = self.gd.sine(200, 0.8, _CARRIER_HZ)
        highs = self.record(11e6)[::2]
        for edges in highs:
            assert abs(phasor(duties(edges, report), report["fundamental_hz"])) == approx(0.8, abs=0.01)
        # A change holds both tables at once.
        report = self.gd.sine(index=0.5, modulation="svpwm" if len(highs) == 3 else "sine")
        edges = self.record(11e6)[0]
        assert abs(phasor(duties(edges, report), report["fundamental_hz"])) == approx(0.5, abs=0.01)
        self.assert_running()

    def pwm(self):
        for freq_hz, duty in ((2000, 0.45), (250_000, 0.3), (None, 0.2), (_CARRIER_HZ, 0.4)):
            report = self.gd.pwm(freq_hz, duty)
            assert (report["freq_hz"], report["duty"]) == approx((freq_hz or 250_000, duty), rel=5e-3)
            self.assert_playing(report)
        if "deadtime_ns" in self.scheme.pwm_arguments:
            report = self.gd.pwm(deadtime_ns=750)
            assert 750 <= report["deadtime_ns"] < 750 + 2 * self._tick_ns
            self.assert_playing(report)
        self.assert_running()

    def shift_phase(self):
        a_hi, _, b_hi, _ = self.assert_playing(self.gd.pwm(phase_deg=90))
        period_ns = 1e9 / _CARRIER_HZ
        lag_ns = (times_ns(b_hi, 1)[0] - times_ns(a_hi, 1)[0]) % period_ns
        assert lag_ns == approx(period_ns / 4, abs=self._tick_ns)
        self.gd.pwm(phase_deg=0)

    def uneven_legs(self):
        report = self.gd.pwm(_CARRIER_HZ, 0.4, [300, 700])
        hi, lo = self.record(2e5)[:2]
        assert [widths_ns(hi)[0], widths_ns(lo)[0]] == exactly([20_000 - 300, 30_000 - 700])
        assert sorted(dead_times_ns(hi, lo)[:2]) == exactly([300, 700])
        assert [report["deadtime_high_ns"], report["deadtime_low_ns"]] == exactly([300, 700])
        self.stop()
        self.gd.pwm(duty=0.2, side="low")
        hi, lo = self.record(2e5)[:2]
        assert (len(hi), hi[0][1], widths_ns(lo)[0]) == (1, 0, exactly(10_000))
        self.stop()
        self.assert_playing(self.gd.pwm(duty=0.4, deadtime_ns=750, side="both"))

    def burst(self):
        self.stop()
        with self.chip.watch(self.gates[0]) as [edges]:
            self.gd.burst(700, 100_000, 0.3, wait=False)
            self.wait(20)
        assert (len(pulses(edges)), self.gd.status()["completed"]) == (700, True)
        self.gd.burst(self.board.controller_facts.max_burst_count, 100_000, wait=False)  # its longest list
        self.assert_running()
        self.stop()

    def shots(self):
        gate = self.gates[0]
        with self.chip.watch(*self.gates) as [edges, *others]:
            single = self.gd.pulse(2000, gate)
            self.wait(self.board.pulse.cooldown_ms + 10)
            double = self.gd.double_pulse(5000, 1000, 300, gate)
            self.wait(self.board.pulse.cooldown_ms + 10)
        reported = [single["width_ns"], double["first_ns"], double["second_ns"], double["gap_ns"]]
        assert reported == approx([2000, 5000, 300, 1000], abs=self._tick_ns)
        assert [*widths_ns(edges), widths_ns(edges, 0)[-1]] == exactly(reported)
        assert not any(map(pulses, others))

    def selftest(self):
        self.stop()
        assert self.gd.selftest()["findings"] == []
        assert self.gd.arm() == "armed"
        self.assert_off()

    def calibrate(self):
        assert self.gd.calibrate("vbus", 610)["value"] == approx(610, abs=1.6)
        self.chip.sim.set("vbus", 800)
        self.wait(10)
        assert self.gd.calibrate("vbus", 805, second=True)["value"] == approx(805, abs=1.6)

    def short_circuit(self):
        self.chip.sim.desat(self.gates[1])
        assert self.gd.short_circuit(gate=self.gates[1])["flt_fell"]
        self.chip.sim.desat(self.gates[1], False)
        self.recover("desat")

    def recover(self, cause):
        self.assert_off()
        assert self.gd.status()["fault"]["cause"] == self.gd.faults()[-1]["cause"] == cause
        assert self.gd.reset() == "armed"
        self.assert_off()

    def trip(self, line, cause_it):
        """The gate pins go off with the line, whatever the core is doing."""
        self.gd.pwm()
        self.wait(100)
        with self.chip.watch(line, *self.gates) as [fell, *gates]:
            cause_it()
            self.chip.run(2e6)
        assert max(edges[-1][0] for edges in gates) <= times_ns(fell, 0)[0] + 250
        assert not self.chip.received  # as from an interrupt that tried to allocate

    def desat(self):
        line = self.scheme.fault_lines[0]
        self.trip(line, lambda: self.chip.sim.desat(self.gates[0]))
        self.chip.sim.desat(self.gates[0], False)
        self.assert_off()
        if self.board.sensors:
            self.read_the_black_box()
        self.recover("driver" if line == "fault" else "desat")

    def read_the_black_box(self):
        box, reading = self.gd.last_trip(), self.gd.read()["vbus"]["value"]
        assert box.fault["cause"] == "desat" and box.times_ms()[0] < -55
        assert box.values["vbus"][:-1] == approx([reading] * (len(box.times_ms()) - 1), abs=3)
        assert self.chip.eval("len(gd.blackbox()['vbus'])") == len(box.times_ms())

    def uvlo(self):
        supply = max(self.chip.sim.can()["supplies"])
        self.trip(self.scheme.trips["uvlo"], lambda: self.chip.sim.dip(supply, 1000))
        self.wait(10)
        self.recover("uvlo")

    def other_trips(self):
        for line in self._other_trips():
            self.trip(line, partial(self.chip.sim.glitch, line, 300))
            self.recover(line)

    def stall(self):
        """A long print blocks the tick."""
        self.gd.close()
        self.chip.enter_raw_repl()
        self.chip.exec("gd.pwm()")
        with self.chip.watch(self.gates[0]) as [edges]:
            self.chip.exec("print(*['x' * 200] * 10)")
        assert 70e6 < edges[-1][0] - edges[0][0] < 100e6
        self.gd = gatebench.connect(PORT)
        self.recover("stall")

    def fill_the_log(self):
        """Its entries stay in the heap, and the whole of it is the longest reply."""
        kept = self.gd.board["kept_faults"]
        for _ in range(kept):
            self.gd.pwm()
            self.chip.run(500e6)
            self.assert_off()
            assert self.gd.reset() == "armed"
        self._log = self.gd.faults()
        assert [fault["cause"] for fault in self._log] == ["lease"] * kept
        assert {after["number"] - before["number"] for before, after in pairwise(self._log)} == {1}

    def soft_reset(self):
        """Ctrl-D at the prompt, while DMA reads from the heap if the board has a way to."""
        self.gd.close()
        self.chip.enter_raw_repl()
        has_burst = "burst" not in self.board.refused_modes
        self.chip.exec("gd.burst(60_000, wait=False)" if has_burst else "gd.pwm()")
        longest_ns = [max(widths_ns(edges)) for edges in self.record(2e5)]
        with self.chip.watch(*self.gates) as gates:
            self.chip.received.clear()
            self.chip.send(b"\x02\x04")
            self.chip.until(lambda: self.chip.received.count(b">>> ") == 2, 20_000)
        for edges, limit_ns in zip(gates, longest_ns, strict=True):
            assert max(widths_ns(edges)) <= limit_ns + 0.01
        self.resume()

    def power_cycle(self):
        self.gd.close()
        self.chip.power_up()
        self.resume()
        self.gd.close()

    def resume(self):
        """What was stored is there, and the bridge switches again."""
        self.assert_disabled()
        self.gd = gd = gatebench.connect(PORT)
        status = gd.status()
        assert (status["state"], status["fault"], gd.faults()) == ("off", None, self._log)
        assert not self.board.sensors or status["calibration"]["vbus"] == "two-point"
        gd.arm()
        self.assert_playing(gd.pwm())
        self.stop()
