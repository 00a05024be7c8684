"""`gd`: the calls that users type. It keeps no state, and hands each call to the bridge or to a mode."""

from . import target
from .bridge import Bridge
from .continuous import Continuous
from .errors import Refused
from .modes import open_blackbox, open_mode, refuse_without

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Unpack

    from gatebench.contract import (
        BlackBoxValues,
        DeviceTable,
        Fault,
        Reading,
        SelfTest,
        ShotOptions,
        State,
        Status,
        Waveform,
    )

    from .planner import Planner
    from .ports import Port
    from .wave import Wave


class Controller:
    """A call that plays something returns what was achieved. One that is refused changes nothing."""

    def __init__(self, board: "DeviceTable", port: "Port", planner: "Planner") -> None:
        self.board, self._planner = board, planner
        self.bridge = Bridge(board, port, planner)
        self._continuous = Continuous(self.bridge, planner)
        self._calibration = None
        if board["calibrated"]:
            from .sensing.calibration import Calibration

            self._calibration = Calibration(self.bridge.sensors)
        self.bridge.start_tick()

    def __repr__(self) -> str:
        return f"<gatebench {self.board['name']}: {self.bridge.state()}>"

    def __str__(self) -> str:
        return f"{repr(self)}\n{self._help()}\n"  # This is what help(gd) prints.

    def __enter__(self) -> "Controller":
        return self

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self.bridge.irq_stop(True)

    def help(self) -> None:
        """Print each call that this board has."""
        for line in self._help().split("\n"):  # Through a UART, all at once would stall the tick.
            print(line)

    def arm(self) -> "State":
        """Enable the drivers, with every gate off."""
        with self.bridge:
            self.bridge.arm(True)
            return self.bridge.state()

    def pwm(
        self,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | Sequence[float] | None" = None,
        phase_deg: "float | None" = None,
        ramp_ms: "float | None" = None,
        side: "str | None" = None,
    ) -> "Waveform":
        """Start or change PWM. An omitted argument keeps its last value."""
        with self.bridge:
            self.bridge.note_steering()
            return self._continuous.pwm((freq_hz, deadtime_ns, duty, phase_deg, side, ramp_ms), True)

    def sine(
        self,
        fundamental_hz: "float | None" = None,
        index: "float | None" = None,
        freq_hz: "float | None" = None,
        modulation: "str | None" = None,
        deadtime_ns: "float | None" = None,
    ) -> "Waveform":
        """Start or change sine or space-vector PWM. An omitted argument keeps its last value."""
        with self.bridge:
            self.bridge.note_steering()
            return self._continuous.sine((freq_hz, deadtime_ns), (fundamental_hz, index, modulation), True)

    def adjust(
        self,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | Sequence[float] | None" = None,
        phase_deg: "float | None" = None,
        ramp_ms: "float | None" = None,
        fundamental_hz: "float | None" = None,
        index: "float | None" = None,
        modulation: "str | None" = None,
        side: "str | None" = None,
    ) -> "Waveform | None":
        """Change the running PWM or sine. If neither runs, change nothing and return None."""
        return self._continuous.adjust(
            (freq_hz, deadtime_ns, duty, phase_deg, side, ramp_ms), (fundamental_hz, index, modulation)
        )

    def burst(
        self,
        count: int,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | Sequence[float] | None" = None,
        phase_deg: "float | None" = None,
        wait: bool = True,
        side: "str | None" = None,
    ) -> "Waveform":
        """Play exactly `count` periods of PWM."""
        with self.bridge:
            plan = open_mode(self.bridge, "burst").plan
            request = self._continuous.request((freq_hz, deadtime_ns, duty, phase_deg, side))
            return self._fire(plan(self._planner, count, request), wait)

    def pulse(
        self, width_ns: "float | None" = None, gate: "str | None" = None, **options: "Unpack[ShotOptions]"
    ) -> "Waveform":
        """Turn one gate on, once."""
        return self._shoot("pulse", [("width_ns", width_ns)], gate, **options)

    def double_pulse(
        self,
        first_ns: "float | None" = None,
        gap_ns: "float | None" = None,
        second_ns: "float | None" = None,
        gate: "str | None" = None,
        **options: "Unpack[ShotOptions]",
    ) -> "Waveform":
        """Fire two pulses on one gate. The first builds up the current at which the second switches."""
        times_ns = [("first_ns", first_ns), ("gap_ns", gap_ns), ("second_ns", second_ns)]
        return self._shoot("double_pulse", times_ns, gate, **options)

    def short_circuit(self, width_ns: "float | None" = None, gate: "str | None" = None) -> "Waveform":
        """Fire one pulse into a short circuit. A trip is the answer and no error, but it still latches."""
        refuse_without(self.bridge, "short_circuit")
        if width_ns is None:
            width_ns = self.board["limits"]["max_short_ns"][0] / 2
        report = self._shoot("short_circuit", [("width_ns", width_ns)], gate)
        report["flt_fell"] = self.bridge.state() == "fault"
        return report

    def selftest(self) -> "SelfTest":
        """Check the wiring, with no switch turned on."""
        with self.bridge:
            report: SelfTest = open_mode(self.bridge, "selftest").run(self.bridge)
            return report

    def stop(self) -> "State":
        """Turn every gate off at the end of the period. It works from any context, and needs no heap."""
        self.bridge.irq_stop()
        return self.bridge.state()

    def disarm(self) -> "State":
        """Stop, and disable the drivers. It works wherever `stop` does."""
        self.bridge.irq_disarm()
        return self.bridge.state()

    def reset(self, arm: bool = True) -> "State":
        """Clear a fault, without restarting. With `arm=False`, a disarmed board stays disarmed."""
        with self.bridge:
            self.bridge.reset(arm)
        return self.bridge.state()

    def status(self) -> "Status":
        """Return the state, the achieved waveform, the active fault and each line's level."""
        status = self.bridge.report()
        if self._calibration:
            status["calibration"] = self._calibration.report()
        if target.MORE_LEVELS:
            status["warnings"] = {
                name: each["warning"] for name, each in self.read().items() if "warning" in each
            }
        return status

    def read(self) -> "dict[str, Reading]":
        """Return each sensor's value and bounds, or the reason that it has none."""
        self.bridge.poll()
        return {sensor.name: sensor.read() for sensor in self.bridge.sensors}

    def faults(self) -> "list[Fault]":
        """Return the fault log, oldest first."""
        self.bridge.catch_up()
        return list(self.bridge.log.entries())

    def blackbox(self) -> "BlackBoxValues":
        """Return each sensor's values up to the last fault."""
        box: BlackBoxValues = open_blackbox(self.bridge).read(self.bridge)
        return box

    def on_fault(self, callback: "Callable[[Fault], object] | None") -> None:
        """Call `callback(fault)` after each trip. None removes it."""
        if callback is not None and not callable(callback):
            raise TypeError(f"on_fault takes a function or None, not {repr(callback)}")
        self.bridge.on_fault(callback)

    def calibrate(self, sensor: str, value: "float | None", second: bool = False) -> "Reading":
        """Say what a sensor should read now, as its only or its `second` point. None forgets both."""
        if not self._calibration:
            raise Refused("this board has no sensor to calibrate")
        with self.bridge:
            open_mode(self.bridge, "calibrate").run(self.bridge, self._calibration, sensor, value, second)
        return self.read()[sensor]

    def keepalive(self) -> None:
        """Renew the lease, where the board file asks the prompt for one."""
        self.bridge.keep_alive()

    def _help(self) -> "Any":
        with self.bridge:
            return open_mode(self.bridge, "help").HELP

    def _shoot(
        self,
        mode: str,
        times_ns: "list[tuple[str, float | None]]",
        gate: "str | None",
        deadtime_ns: "float | None" = None,
        wait: bool = True,
        **options: "Any",
    ) -> "Waveform":
        with self.bridge:
            plan = open_mode(self.bridge, "pulse").plan
            deadtime_ns = self._continuous.one_deadtime_ns(deadtime_ns)
            shot = plan(self.bridge, self._planner, mode, times_ns, gate, deadtime_ns, **options)
            return self._fire(shot, wait)

    def _fire(self, wave: "Wave", wait: bool) -> "Waveform":
        if wait:
            self.bridge.fire(wave)
        else:
            self.bridge.play(wave, True)
        return wave.report()
