"""The UCC21756-Q1, from TI's data sheet SLUSEN8. The figures come from the host, at one corner."""

from ..kernel import NEVER, NS, Event, Stateful
from ..monitor import watch_enable
from ..rig import Rig
from ..signals import Deglitch, Delay, Net

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel

_LOGIC_HIGH_VOLTS = 2.0  # the least VCC at which the pull-ups make the controller read high
_SHORTEST_APWM_SHARE = 0.05  # This is assumed: the data sheet gives no duty for AIN under 0.6 V.


class Supply:
    """VCC or VDD, with its undervoltage lock-out (7.4, 8.3.3)."""

    def __init__(
        self, kernel: "Kernel", figures: "dict[str, float]", name: str, changed: "Callable[[], None]"
    ) -> None:
        self.volts = 0.0
        self._kernel = kernel
        self._figures = {key[4:]: value for key, value in figures.items() if key.startswith(name)}
        self._filter_ps = min(self._ps("filter_ns"), self._ps("off_to_out_ns"))
        self._hold_ps = int(figures["rdy_hold_ns"] * NS) if name == "vdd" else 0
        self._rdy_low_until_ps = 0
        self._above = False
        self._good = Deglitch(kernel, 0, self._filter_ps, self._lock_out_changed)
        self.allows_output = Delay(kernel, changed)
        self.allows_rdy = Delay(kernel, changed)

    def _ps(self, key: str) -> int:
        return int(self._figures[key] * NS)

    def set(self, volts: float) -> None:
        self.volts = volts
        self._above = volts >= self._figures["off_volts" if self._above else "on_volts"]
        self._good.feed(self._above)

    def _lock_out_changed(self) -> None:
        now = self._kernel.now
        if self._good.high:
            self.allows_output.send(True, self._ps("on_to_out_ns"))
            self.allows_rdy.send(True, max(self._ps("on_to_rdy_ns"), self._rdy_low_until_ps - now))
        else:
            to_rdy_ps = self._ps("off_to_rdy_ns") - self._filter_ps
            self.allows_output.send(False, self._ps("off_to_out_ns") - self._filter_ps)
            self.allows_rdy.send(False, to_rdy_ps)
            self._rdy_low_until_ps = now + to_rdy_ps + self._hold_ps


class Apwm:
    """AIN to APWM (8.3.10). A new voltage takes effect at the next period; the 10 kHz lag is left out."""

    def __init__(self, kernel: "Kernel", figures: "dict[str, float]") -> None:
        self.net = Net()
        self._kernel = kernel
        self._figures = figures
        # The period is an odd number of ns, since the driver is not locked to the controller's crystal.
        self._period_ps = (int(1e9 / figures["apwm_freq_hz"]) | 1) * NS
        self._high_ps = 0
        self._running = False
        self._event = Event(kernel, self._start_period, coupled=False)
        self.set_ain(None)

    def set_ain(self, volts: "float | None") -> None:
        """Set the voltage at AIN. None leaves the pin open."""
        figures = self._figures
        volts = figures["ain_max_volts"] if volts is None else min(volts, figures["ain_max_volts"])
        duty = 1 - volts / figures["apwm_span_volts"] + figures["apwm_duty_offset"]
        self._high_ps = round(min(duty, 1 - _SHORTEST_APWM_SHARE) * self._period_ps)
        level, now = self.net.level, self._kernel.now
        if isinstance(level, tuple):
            self._event.set(now + (level[0] - now) % self._period_ps)

    def run(self, running: bool) -> None:
        if running != self._running:
            self._running = running
            self._event.set((self._kernel.now + NS - 1) // NS * NS)

    def _start_period(self) -> None:
        self.net.set((self._kernel.now, self._period_ps, self._high_ps) if self._running else 0)


class Ucc21756(Stateful):
    """One driver. It calls `status_changed` when `pulls_flt_low` or `pulls_rdy_low` may have changed."""

    def __init__(
        self, kernel: "Kernel", figures: "dict[str, float]", out: Net, status_changed: "Callable[[], None]"
    ) -> None:
        self._kernel = kernel
        self._status_changed = status_changed
        self._ps = ps = {key[:-3]: int(value * NS) for key, value in figures.items() if key.endswith("_ns")}
        self._after_filter_ps = ps["propagation"] - ps["input_filter"]
        self.out = out
        self._figures = figures
        self.apwm: Apwm | None = None
        self.vcc = Supply(kernel, figures, "vcc", self._supply_changed)
        self.vdd = Supply(kernel, figures, "vdd", self._supply_changed)
        self._powered = False

        self.in_plus = Deglitch(kernel, ps["input_filter"], ps["input_filter"], self._update_output)
        self.in_minus = Deglitch(kernel, ps["input_filter"], ps["input_filter"], self._update_output)
        # Section 6.8 says that disabling passes the input filter, and 8.3.9 the reset filter. The model
        # takes the slower, which is the worse case.
        disable_ps = ps.get("disable", ps["reset_filter"])
        self._enabled = Deglitch(kernel, ps["input_filter"], disable_ps, self._power_changed)
        self._wanted = Delay(kernel, self._drive)

        self._shorted = self._faulted = self._rst_en = False
        self._unblanked = Deglitch(kernel, ps["desat_blanking"], 0, self._watch_desat)
        self._desat = Deglitch(kernel, ps["desat_filter"], 0, self._desat_changed)
        self._shut_down = Delay(kernel, self._drive)
        self._flt = Delay(kernel, status_changed)
        self._mute = Event(kernel, self._watch_reset)
        self._reset_ready = Deglitch(kernel, ps["reset_filter"], 0, lambda: None)
        kernel.parts.append(self)

    def fingerprint(self) -> object:
        return self._faulted, self._rst_en

    def restore(self, fingerprint: "tuple[bool, bool]") -> None:
        self._faulted, self._rst_en = fingerprint

    def add_sensor(self) -> Apwm:
        self.apwm = Apwm(self._kernel, self._figures)
        return self.apwm

    def pulls_flt_low(self) -> bool:
        return self._flt.high

    def pulls_rdy_low(self) -> bool:
        return not (self.vcc.allows_rdy.high and self.vdd.allows_rdy.high)

    def short_circuit(self, shorted: bool) -> None:
        """Short the switch, or end that. While shorted, it desaturates whenever it is on."""
        self._shorted = shorted
        self._watch_desat()

    def set_rst_en(self, high: bool) -> None:
        if high and self._reset_ready.high:
            self._faulted = False
            self._flt.send(False, self._ps["input_filter"])
            self._shut_down.send(False, 0)
        self._rst_en = high
        self._enabled.feed(high)
        self._watch_reset()

    def _watch_reset(self) -> None:
        """Time RST/EN's low pulse, which counts as a reset only once the mute time is over (8.3.9)."""
        self._reset_ready.feed(self._faulted and self._mute.at == NEVER and not self._rst_en)

    def _power_changed(self) -> None:
        self._powered = self.vcc.allows_output.high and self.vdd.allows_output.high
        if self.apwm:
            self.apwm.run(self._powered and self._enabled.high)
        self._update_output()
        self._drive()

    def _supply_changed(self) -> None:
        self._power_changed()
        self._status_changed()

    def _update_output(self) -> None:
        wanted = self.in_plus.high and not self.in_minus.high and self._enabled.high
        self._wanted.send(wanted, self._after_filter_ps)

    def _drive(self) -> None:
        on = self._wanted.high and self._powered and not self._shut_down.high
        self._unblanked.feed(on)
        self.out.set(int(on))

    def _watch_desat(self) -> None:
        self._desat.feed(self._shorted and self._unblanked.high)

    def _desat_changed(self) -> None:
        if self._desat.high and not self._faulted:
            ps = self._ps  # Both delays run from the threshold, so they include the filter.
            to_flt_ps = max(0, ps["desat_to_flt"] - ps["desat_filter"])
            self._faulted = True
            self._shut_down.send(True, ps["desat_to_off"] - ps["desat_filter"])
            self._flt.send(True, to_flt_ps)
            self._mute.set(self._kernel.now + to_flt_ps + ps["mute"])


class Bench(Rig):
    """A driver for each gate. With no `en` wire, each RST/EN is tied to its own IN+ (9.2.2.4).

    With a `rst` wire, that goes to RST/EN, and `en` blocks the gate signals ahead of the drivers.
    """

    nominal_volts = {"vcc": 3.3, "vdd": 15.0}
    other_wires: "tuple[str, ...]" = ("interlock",)

    def build(self) -> None:
        spec = self.spec
        self._drivers = {
            gate: Ucc21756(self.kernel, spec["figures"], net, self._update_status)
            for gate, net in self.outputs.items()
        }
        self._partners = {
            gate: other for pair in spec["legs"].values() for gate, other in (pair, (pair[1], pair[0]))
        }
        sensors = {name: sensor for name, sensor in spec["sensors"].items() if sensor["driver"]}
        self._apwm = {name: self._drivers[sensor["driver"]].add_sensor() for name, sensor in sensors.items()}
        self.ains = {name: apwm.set_ain for name, apwm in self._apwm.items()}
        self.shorts = {gate: driver.short_circuit for gate, driver in self._drivers.items()}
        for name in self.nominal_volts:
            self.supplies[name] = {gate: getattr(driver, name).set for gate, driver in self._drivers.items()}
        self._enable = "en" if "en" in self.pads else "dis" if "dis" in self.pads else None
        self._rst_en = "rst" if "rst" in self.pads else self._enable
        if spec["reset_line"] and "pwm" not in self.pads:
            # A disable is an enable that is inverted.
            inverted = set(self.inverted) ^ {"dis"}
            watch_enable(self.kernel, self.nets, spec["reset_line"], spec["gates"], inverted)
        self._blocker = self._enable if self._rst_en == "rst" else None
        for signal in list(spec["gates"]) + [self._blocker] * bool(self._blocker):
            # A gate's signal reaches only its own leg. Any other input may reach every driver.
            leg = [gate for gate in self._drivers if signal in (gate, self._partners.get(gate))]
            self.watch([signal], lambda leg=leg: self._update_gates(leg))  # type: ignore[misc]
        self.watch([self._rst_en] if self._rst_en else spec["gates"], self._update_enable)
        for apwm in self._apwm.values():
            apwm.net.watchers.append(self._update_apwm)

    def update(self) -> None:
        self._update_gates()
        self._update_enable()
        self._update_status()
        self._update_apwm()

    def _update_gates(self, gates: "list[str] | None" = None) -> None:
        passes = self._lets_through(self._blocker)
        for gate in gates or self._drivers:
            driver = self._drivers[gate]
            driver.in_plus.feed(passes and self._input(gate))
            driver.in_minus.feed(self._in_minus(gate))

    def _lets_through(self, line: "str | None") -> bool:
        """Return whether an enable, a disable or a reset lets the drivers work. A missing one does."""
        return not line or self.at_driver(line) != (line == "dis")

    def _input(self, gate: str) -> bool:
        return self.at_driver(gate)

    def _in_minus(self, gate: str) -> bool:
        """Return IN-: the other gate's signal, or GND for a lone driver. Open, it is high (6.8)."""
        if "interlock" in self.forced:
            return bool(self.forced["interlock"])
        if "interlock" in self.unplugged:
            return True
        other = self._partners.get(gate)
        if not other or (gate in self.inverted) != (other in self.inverted):
            return False  # A leg of mixed polarity cannot be interlocked.
        return self.at_driver(other)

    def _update_enable(self) -> None:
        for gate, driver in self._drivers.items():
            driver.set_rst_en(self._lets_through(gate if self.spec["auto_reset"] else self._rst_en))

    def _update_status(self) -> None:
        """Drive FLT and RDY, which are open drain, and float when their pull-ups have no VCC (table 8-1)."""
        supplied = {gate: each for gate, each in self._drivers.items() if each.vcc.volts >= _LOGIC_HIGH_VOLTS}
        flt = not any(driver.pulls_flt_low() for driver in supplied.values())
        rdy = not any(driver.pulls_rdy_low() for driver in supplied.values())
        for signal, high in (("rdy", rdy), ("flt", flt), ("fault", flt and rdy)):
            if signal in self.pads:
                self.to_controller(signal, int(high) if supplied else None)
        for gate, driver in self._drivers.items():
            if "flt_" + gate in self.pads:
                self.to_controller(
                    "flt_" + gate, int(not driver.pulls_flt_low()) if gate in supplied else None
                )

    def _update_apwm(self) -> None:
        for name, apwm in self._apwm.items():
            self.to_controller(self.spec["sensors"][name]["signal"], apwm.net.level)
