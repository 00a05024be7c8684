"""`gd`: the calls that users type."""

from micropython import const, heap_lock, heap_unlock

from . import sequences
from .errors import Refused
from .loader import load_mode
from .retry import Retry
from .supervisor import Supervisor
from .wave import BURST, RAMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from .planner import Planner
    from .ports import Port
    from .storage.config import Table
    from .wave import Wave

# MicroPython runs the tick inside its own file operations, and the filesystem is not re-entrant.
# Writing holds the tick up, so this many timely ones mean that the user's code is not writing.
_CALM_SAMPLES = const(5)
_PWM_ARGUMENTS = "freq_hz", "duty", "deadtime_ns", "phase_deg"


class Controller:
    def __init__(self, board: "Table", port: "Port", planner: "Planner") -> None:
        self.board = board
        self._planner = planner
        self._request: Table = board["default_pwm"]
        self._steady: Wave | None = None  # what that request gave, on a bridge and with no ramp
        self._curve: list[float] = [50, 0]  # a sine's fundamental_hz and index
        self.bridge = Supervisor(board, port)
        self._retry = Retry(board["retry"])
        self._calibration = None
        if board["calibrated"]:
            from .sensing.calibration import Calibration

            self._calibration = Calibration(self.bridge.sensors)
        self._callback: Callable[[Table], object] | None = None
        self._callback_error: str | None = None
        self.bridge.watch(self._tick)

    def __repr__(self) -> str:
        return f"<gatebench {self.board['name']}: {self.bridge.state()}>"

    def __str__(self) -> str:
        return f"{repr(self)}\n{self._help()}\n"  # help(gd) prints this

    def __enter__(self) -> "Controller":
        return self

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        try:
            self.bridge.held |= not self.bridge.caller.in_callback()
        finally:
            self.stop()

    def help(self) -> None:
        for line in self._help().split("\n"):  # through a UART, all at once would stall the tick
            print(line)

    def _help(self) -> "Any":
        with self.bridge:
            return self._mode("help").HELP

    def arm(self) -> str:
        with self.bridge:
            sequences.arm_and_release(self.bridge)
            return self.bridge.state()

    def pwm(
        self,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | None" = None,
        phase_deg: "float | None" = None,
        ramp_ms: "float | None" = None,
    ) -> "Table":
        with self.bridge:
            self._note_steering()
            return self._pwm(sequences.play, freq_hz, duty, deadtime_ns, phase_deg, ramp_ms)

    def adjust(
        self,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | None" = None,
        phase_deg: "float | None" = None,
        ramp_ms: "float | None" = None,
        fundamental_hz: "float | None" = None,
        index: "float | None" = None,
        modulation: "str | None" = None,
    ) -> "Table | None":
        """Change the running PWM or sine. If neither runs, change nothing and return None."""
        playing = self.bridge.wave
        if not playing or playing.count:
            return None
        try:
            with self.bridge:
                if playing.splits and duty is phase_deg is ramp_ms is None:
                    return self._sine(
                        sequences.change, fundamental_hz, index, freq_hz, modulation, deadtime_ns
                    )
                if not playing.splits and fundamental_hz is index is modulation is None:
                    return self._pwm(sequences.change, freq_hz, duty, deadtime_ns, phase_deg, ramp_ms)
        except Refused:
            if self.bridge.started:
                raise
            return None
        lacks = "duty, phase_deg or ramp_ms" if playing.splits else "fundamental_hz, index or modulation"
        raise ValueError(f"the running {playing.achieved['mode']} has no {lacks}")

    def _note_steering(self) -> None:
        bridge = self.bridge
        if bridge.wave and not bridge.steered:
            bridge.steered = bridge.caller.in_callback()

    def _pwm(
        self,
        sequence: "Callable[..., None]",
        freq_hz: "float | None",
        duty: "float | Sequence[float] | None",
        deadtime_ns: "float | None",
        phase_deg: "float | None",
        ramp_ms: "float | None",
    ) -> "Table":
        bridge = self.bridge
        playing = bridge.wave
        duty_alone = freq_hz is deadtime_ns is phase_deg is ramp_ms is None is not duty
        if duty_alone and playing and playing is self._steady:
            # A control loop's call, so `_changed` is left out.
            wave = self._planner.with_duty(playing, duty, self._request)
            sequences.retune(bridge, playing, wave)
            self._request["duty"], self._steady = duty, wave
            return wave.achieved.copy()
        request = self._changed(freq_hz, duty, deadtime_ns, phase_deg)
        wave = self._planner.pwm(**request)
        if ramp_ms is not None and ramp_ms != 0:
            wave.ramp = self._mode("ramp").plan(self._planner, request, playing, ramp_ms, bridge.log.now_ms)
            wave.kind, wave.achieved["ramp_ms"] = RAMP, ramp_ms
        sequence(self.bridge, wave, self._planner)
        self._request = request
        self._steady = wave if self.board["drive"] == "complementary" and not wave.ramp else None
        return wave.report()

    def sine(
        self,
        fundamental_hz: "float | None" = None,
        index: "float | None" = None,
        freq_hz: "float | None" = None,
        modulation: "str | None" = None,
        deadtime_ns: "float | None" = None,
    ) -> "Table":
        with self.bridge:
            self._note_steering()
            return self._sine(sequences.play, fundamental_hz, index, freq_hz, modulation, deadtime_ns)

    def _sine(
        self,
        sequence: "Callable[..., None]",
        fundamental_hz: "float | None",
        index: "float | None",
        freq_hz: "float | None",
        modulation: "str | None",
        deadtime_ns: "float | None",
    ) -> "Table":
        plan, playing = self._mode("sine").plan, self.bridge.wave
        request = self._changed(freq_hz, None, deadtime_ns, None)
        curve = [kept if new is None else new for kept, new in zip(self._curve, (fundamental_hz, index))]
        if modulation is None:
            modulation = playing.achieved["modulation"] if playing and playing.splits else "sine"
        wave: Wave = plan(
            self._planner, curve[0], curve[1], modulation, request["freq_hz"], request["deadtime_ns"]
        )
        sequence(self.bridge, wave, self._planner)
        self._request, self._curve = request, curve
        return wave.report()

    def burst(
        self,
        count: int,
        freq_hz: "float | None" = None,
        duty: "float | Sequence[float] | None" = None,
        deadtime_ns: "float | None" = None,
        phase_deg: "float | None" = None,
        wait: bool = True,
    ) -> "Table":
        with self.bridge:
            self._mode("burst")
            self._planner.check("count", count)
            if count != int(count):
                raise ValueError(f"count must be a whole number, not {count}")
            wave = self._planner.pwm(**self._changed(freq_hz, duty, deadtime_ns, phase_deg))
            wave.kind, wave.count = BURST, int(count)
            wave.achieved.update(mode="burst", count=wave.count)
            return self._fire(wave, wait)

    def pulse(self, width_ns: "float | None" = None, gate: "str | None" = None, **options: "Any") -> "Table":
        return self._shoot("pulse", [("width_ns", width_ns)], gate, **options)

    def double_pulse(
        self,
        first_ns: "float | None" = None,
        gap_ns: "float | None" = None,
        second_ns: "float | None" = None,
        gate: "str | None" = None,
        **options: "Any",
    ) -> "Table":
        times_ns = [("first_ns", first_ns), ("gap_ns", gap_ns), ("second_ns", second_ns)]
        return self._shoot("double_pulse", times_ns, gate, **options)

    def short_circuit(self, width_ns: "float | None" = None, gate: "str | None" = None) -> "Table":
        """A trip is the answer here, not an error. It still latches."""
        self._refuse_without("short_circuit")
        if width_ns is None:
            width_ns = self.board["limits"]["max_short_ns"][0] / 2
        report = self._shoot("short_circuit", [("width_ns", width_ns)], gate)
        return dict(report, flt_fell=self.bridge.fault is not None)

    def selftest(self) -> "Table":
        with self.bridge:
            report: Table = self._mode("selftest").run(self.bridge)
            return report

    def stop(self) -> str:
        """It may cut into any call, from any context, and needs no heap."""
        bridge, was_in_call = self.bridge, self.bridge.in_call
        heap_lock()
        in_interrupt = heap_unlock() > 0
        try:
            bridge.in_call = bridge.stopped = True
            if in_interrupt or (bridge.steered and not bridge.caller.in_callback()):
                bridge.held = True
        finally:
            try:
                sequences.stop(bridge)
            finally:
                bridge.in_call = was_in_call
        return bridge.state()

    def disarm(self) -> str:
        try:
            self.bridge.disarmed = True
            self.stop()
        finally:
            self.bridge.enable(False)
        return self.bridge.state()

    def reset(self, arm: bool = True) -> str:
        bridge = self.bridge
        with bridge:
            bridge.poll()
            if not bridge.wave:
                bridge.log.save()
            if bridge.fault:
                sequences.reset(bridge, arm and not (bridge.held and bridge.caller.in_callback()), False)
                self._retry.renew()
        return bridge.state()

    def status(self) -> "Table":
        self._catch_up()
        bridge = self.bridge
        wave = bridge.wave
        status = {
            "state": bridge.state(),
            "board": self.board["name"],
            "waveform": wave.report() if wave else None,
            "fault": _copy(bridge.fault),
            "causes": bridge.cause_names(),
            "held": bridge.held,
            "retry": self._retry.report(bridge.fault is not None),
            "completed": bridge.completed,
            "cooldown_ms": bridge.cooldown_ms(),
            "lease": bridge.lease.report(),
            "calibration": self._calibration.report() if self._calibration else {},
            "log": bridge.log.report(),
            "callback_error": self._callback_error,
        }
        for cause, name in self.board["trips"].items():
            status[name] = int(bridge.is_high(cause))
        for name, on in self.board["enables"].items():
            status[name] = on if bridge.enabled else 1 - on
        if self.board["inhibit"]:
            status[self.board["inhibit"]] = int(not wave)
        return status

    def read(self) -> "Table":
        self.bridge.poll()
        return self.bridge.read()

    def faults(self) -> "list[Table]":
        self._catch_up()
        return list(self.bridge.log.entries())

    def blackbox(self) -> "Table":
        box: Table = self._open_blackbox().read(self.bridge)
        return box

    def _open_blackbox(self) -> "Any":
        if not self.bridge.sensors:
            raise Refused("this board has no sensor, so it has no black box")
        with self.bridge:
            return self._mode("blackbox")

    def on_fault(self, callback: "Callable[[Table], object] | None") -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"on_fault takes a function or None, not {repr(callback)}")
        self._callback, self._callback_error = callback, None

    def calibrate(self, sensor: str, value: "float | None", second: bool = False) -> "Table":
        if not self._calibration:
            raise Refused("this board has no sensor to calibrate")
        with self.bridge:
            self._mode("calibrate").run(self.bridge, self._calibration, sensor, value, second)
        return self.read()[sensor]

    def keepalive(self) -> None:
        self.bridge.lease.renew(self.bridge.caller.who())

    def _changed(self, *values: "Any") -> "Table":
        """The arguments of `pwm`, with the last value for each that is None."""
        request, fixed = self._request.copy(), self.board["no_arguments"]
        for name, value in zip(_PWM_ARGUMENTS, values):
            if value is not None:
                if name in fixed:
                    raise ValueError(f"{name} cannot be set: {fixed[name]}")
                request[name] = _copy(value)
        return request

    def _refuse_without(self, mode: str) -> None:
        if mode in self.board["no_modes"]:
            raise Refused(f"this board has no {mode}: {self.board['no_modes'][mode]}")

    def _mode(self, name: str) -> "Any":
        self._refuse_without(name)
        if not self.bridge.wave:
            self.bridge.port.forget()
        return load_mode(name)

    def _shoot(
        self,
        mode: str,
        times_ns: "list[tuple[str, float | None]]",
        gate: "str | None",
        deadtime_ns: "float | None" = None,
        wait: bool = True,
        **options: "Any",
    ) -> "Table":
        with self.bridge:
            plan = self._mode("pulse").plan
            deadtime_ns = self._changed(None, None, deadtime_ns)["deadtime_ns"]
            return self._fire(
                plan(self.bridge, self._planner, mode, times_ns, gate, deadtime_ns, **options), wait
            )

    def _fire(self, wave: "Wave", wait: bool) -> "Table":
        (sequences.fire if wait else sequences.play)(self.bridge, wave, self._planner)
        return wave.report()

    def _catch_up(self) -> None:
        """Whoever is told of a fault can count on its being in flash."""
        bridge = self.bridge
        bridge.poll()
        if bridge.log.unsaved and not (bridge.wave or bridge.in_call or bridge.polling):
            with bridge:
                bridge.log.save()

    def _tick(self, _timer: object) -> None:
        """Its frame is kept small, so that MicroPython puts it on the stack."""
        self.bridge.poll_with_heap_locked()
        if self.bridge.in_call or self.bridge.polling:
            return  # this tick cut into a call; user code and retries wait for the next
        try:
            self._do_chores()
        except MemoryError:
            pass  # the next tick tries again

    def _do_chores(self) -> None:
        bridge = self.bridge
        if bridge.unannounced:
            self._announce(bridge.unannounced.pop(0))
            return
        if bridge.fault and bridge.enabled and self._retry.take(bridge.causes):
            self._try_to_clear()
        if bridge.log.unsaved and bridge.timely_samples >= _CALM_SAMPLES:
            self._catch_up()

    def _try_to_clear(self) -> None:
        try:
            with self.bridge:
                sequences.reset(self.bridge, True, True)
        except Refused:
            pass  # the fault stays latched, and status() shows the attempts left

    def _announce(self, fault: "Table") -> None:
        if self._callback:
            try:
                self._callback(_copy(fault))
            except BaseException as error:
                self._callback_error = repr(error)  # kept, since the device never prints unasked


def _copy(value: "Any") -> "Any":
    """User code gets its own dicts: emptying the real one would clear the latch."""
    if isinstance(value, dict):
        return {key: _copy(item) for key, item in value.items()}
    return list(value) if isinstance(value, list) else value
