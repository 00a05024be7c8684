"""A UCC280x in a converter whose loop asks for a steady duty. Sections are those of TI's data sheet."""

from ..kernel import MS, NEVER, NS, Event, Stateful
from ..rig import Rig
from .channel import LockOut

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from ..signals import Level

_LOOP_DUTY = 0.4  # the duty that the converter's loop asks for
_SILENT_SHARE = 0.25  # the share of the soft start before COMP is high enough for a pulse
_RAMP_STEP_PS = MS // 2


class Oscillator(Stateful):
    """The RC oscillator. A sync pulse restarts it if it lifts the ramp to its peak (7.3.6)."""

    def __init__(self, kernel: "Kernel", figures: "dict[str, float]", changed: "Callable[[], None]") -> None:
        self.period_ps = self._free_ps = round(1e9 / figures["free_hz"]) * NS
        self.origin_ps = 0
        self._kernel = kernel
        self._changed = changed
        self._soonest_ps = self._free_ps * (1 - figures["sync_volts"] / figures["ramp_volts"])
        self._timeout = Event(kernel, lambda: self._run_at(self._free_ps))
        kernel.parts.append(self)

    def pulse(self) -> None:
        now, due = self._kernel.now, self._timeout.at
        if due != NEVER and now - (due - self._free_ps) >= self._soonest_ps:
            self._run_at(now - (due - self._free_ps))
        self._timeout.set(now + self._free_ps)

    def _run_at(self, period_ps: int) -> None:
        if abs(period_ps - self.period_ps) > 1:  # Allow 1 ps: a chip's tick is not a whole number of ps.
            self.period_ps, self.origin_ps = period_ps, self._kernel.now
            self._changed()

    def fingerprint(self) -> object:
        return self.period_ps


class Bench(Rig):
    def build(self) -> None:
        self._figures = figures = self.spec["figures"]
        self.nominal_volts = {"vcc": figures["vcc_on_volts"] + 0.5}
        self._vcc = LockOut(self.kernel, figures, "vcc", self._power_changed)
        self._oscillator = Oscillator(self.kernel, figures, self._schedule_period)
        self._next_period = Event(self.kernel, self._start_period, coupled=False)
        self._soft_start_ps = 0
        self._overloaded = self._hiccuping = self._sync = self._stopped = False
        self.supplies = {"vcc": {"gate": self._vcc.set}}
        self.shorts = {"gate": self._overload}
        self.watch(["sync", "shutdown"], self.update)

    def update(self) -> None:
        sync, stopped = self.at_driver("sync"), self.at_driver("shutdown") or not self._vcc.good.high
        if sync and not self._sync:
            self._oscillator.pulse()
        self._sync = sync
        if stopped != self._stopped:
            self._stopped = stopped
            self._output(0)
            self._schedule_period()
        self.to_controller("ref", int(self._vcc.good.high))  # REF is up only out of UVLO (7.4.2).
        self.to_controller("out", self.outputs["gate"].level)

    def _power_changed(self) -> None:
        self._soft_start_ps = self.kernel.now  # UVLO restarts the soft start; COMP does not (7.3.13).
        self.update()

    def _overload(self, overloaded: bool) -> None:
        self._overloaded = overloaded
        self._schedule_period()

    def _output(self, level: "Level") -> None:
        self.outputs["gate"].set(level)
        self.to_controller("out", level)

    def _schedule_period(self, after_ps: int = 0) -> None:
        """Run `_start_period` at the first start of a period of OUT that is at least `after_ps` away."""
        at, period_ps = self.kernel.now + after_ps, self._out_period_ps()
        self._next_period.set(at + (self._oscillator.origin_ps - at) % period_ps)

    def _out_period_ps(self) -> int:
        return self._oscillator.period_ps * int(self._figures["out_divider"])

    def _start_period(self) -> None:
        """Set OUT's square wave from the soft start, the overload and the shutdown pin."""
        figures, now, period_ps = self._figures, self.kernel.now, self._out_period_ps()
        ramp = (now - self._soft_start_ps) / (figures["soft_start_ns"] * NS)
        if self._hiccuping and ramp >= 1:  # The capacitor charges fully before each new try (7.3.12).
            self._hiccuping, self._soft_start_ps, ramp = False, now, 0
        allowed = min(1, (ramp - _SILENT_SHARE) / (1 - _SILENT_SHARE)) * min(figures["max_duty"], 0.99)
        blanking_ps = int(figures["blanking_ns"] * NS)
        if self._stopped or self._hiccuping or allowed <= 0:
            self._output(0)
        elif self._overloaded:
            self._hiccuping, self._soft_start_ps = True, now if ramp >= 1 else self._soft_start_ps
            self._output((now, period_ps, blanking_ps))
            return self._schedule_period(1)
        else:
            self._output((now, period_ps, max(blanking_ps, int(min(allowed, _LOOP_DUTY) * period_ps))))
        if not self._stopped and (ramp < 1 or self._hiccuping):
            self._schedule_period(_RAMP_STEP_PS)
