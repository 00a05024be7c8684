"""The Python API: `gd`'s calls, under the same names, over a serial port."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self, cast

from ..contract import Fault, Reading, SelfTest, State, Status, Waveform
from ..errors import BadType, BadValue, GatebenchError, LineNoise, LinkError, Refused, stopping
from ..text import printable
from .blackbox import BlackBox, Download
from .link import Link
from .session import Session
from .sim import Sim
from .telemetry import Stream

_POLL_S = 0.08  # a fifth of the lease
_ASLEEP_S = 10.0  # A longer gap between two polls means that the process was suspended.
_STOPPED = "the bridge was stopped during this call"
_HELP = "__import__('gatedrive').start().help()"
_log = logging.getLogger("gatebench")


def connect(port: str | None = None, *, interrupt: bool = False) -> "Bridge":
    """Open the one board that is plugged in, or `port`. A bridge that is switching goes on switching.

    With `interrupt`, a program that is running on the board is ended by Ctrl-C.
    """
    with ExitStack() as stack:
        return open_bridge(stack, port, interrupt)


def open_bridge(stack: ExitStack, port: str | None, interrupt: bool) -> "Bridge":
    """Connect to `port`. The bridge takes over what `stack` holds, and closes it with the connection."""
    link = Link(port)
    stack.callback(link.close)
    link.enter(interrupt)
    return Bridge(Session(link), stack.pop_all())


def _given(**arguments: object) -> dict[str, object]:
    return {key: value for key, value in arguments.items() if value is not None}


class Bridge:
    """As a context manager, it stops the switching on exit, whoever started it."""

    def __init__(self, session: Session, resources: ExitStack) -> None:
        self.port: str = session.link.port
        self.board: dict[str, Any] = session.hello["board"]  # as flashed: name, limits, sensors
        self.emulated: bool = "(emulated)" in session.hello["runtime"]
        # Firmware from before `adjust` and the stop that holds was flashed with no such table.
        self.old_firmware: bool = "pulse" not in self.board
        self._session = session
        self._resources = resources
        self._closed = threading.Event()
        self._holds_lease = False
        self._stops = 0  # A call that began before the latest stop may no longer be sent.
        self._disarmed_to_hold = False  # by a stop() on old firmware
        self._downloading = threading.Lock()  # the device serves one reader at a time
        self._decoding: list[dict[str, Any]] | None = None
        self._fault_watch = threading.Event()
        threading.Thread(target=self._keep_lease, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        try:
            if not self._closed.is_set():
                self.stop()
        except LinkError as error:
            if not failed:
                raise
            _log.error("%s", error)  # The first error is the one to raise.
        finally:
            self.close()

    def close(self) -> None:
        """Stops only switching that this connection started."""
        self._closed.set()
        self._fault_watch.set()
        with self._resources:
            self._resources.callback(self._session.close)
            if self._holds_lease:
                with suppress(LinkError):  # then the lease stops it
                    self._end("stop")

    def help(self) -> None:
        print(printable(self._session.run(_HELP)[0].decode(errors="replace").replace("\r", "")), end="")

    def arm(self) -> State:
        state = self._act(self._stops, "arm")
        self._disarmed_to_hold = False
        return cast(State, state)

    def pwm(
        self,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | None = None,
        phase_deg: float | None = None,
        ramp_ms: float | None = None,
    ) -> Waveform:
        """The switching lasts only as long as this connection."""
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        return self._switch(self._stops, "pwm", **request, ramp_ms=ramp_ms)

    def sine(
        self,
        fundamental_hz: float | None = None,
        index: float | None = None,
        freq_hz: float | None = None,
        modulation: str | None = None,
        deadtime_ns: float | None = None,
    ) -> Waveform:
        curve = {"fundamental_hz": fundamental_hz, "index": index, "modulation": modulation}
        return self._switch(self._stops, "sine", **curve, freq_hz=freq_hz, deadtime_ns=deadtime_ns)

    def adjust(
        self,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | None = None,
        phase_deg: float | None = None,
        ramp_ms: float | None = None,
        fundamental_hz: float | None = None,
        index: float | None = None,
        modulation: str | None = None,
    ) -> Waveform | None:
        """Change the running PWM or sine, which then lasts only as long as this connection.

        If neither runs, return None: this never starts switching.
        """
        self._require_current_firmware("adjust()")
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        curve = {"fundamental_hz": fundamental_hz, "index": index, "modulation": modulation}
        given = _given(**request, **curve, ramp_ms=ramp_ms)
        held, self._holds_lease = self._holds_lease, True  # first, so that Ctrl-C in the call ends in a stop
        try:
            report = self._session.call("adjust", **given)
        except (Refused, BadValue, BadType):
            self._holds_lease &= held
            raise
        if report is None:
            self._holds_lease &= held
        return cast(Waveform | None, report)

    def burst(
        self,
        count: int,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | None = None,
        phase_deg: float | None = None,
        wait: bool = True,
    ) -> Waveform:
        """The board is polled meanwhile, so the lease holds and another thread can `stop`."""
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        report = self._switch(self._stops, "burst", count=count, **request, wait=False)
        if wait:
            self._await_end()
        return report

    def pulse(self, width_ns: float | None = None, gate: str | None = None, **options: Any) -> Waveform:
        return self._shoot("pulse", width_ns=width_ns, gate=gate, **options)

    def double_pulse(
        self,
        first_ns: float | None = None,
        gap_ns: float | None = None,
        second_ns: float | None = None,
        gate: str | None = None,
        **options: Any,
    ) -> Waveform:
        times_ns = {"first_ns": first_ns, "gap_ns": gap_ns, "second_ns": second_ns}
        return self._shoot("double_pulse", **times_ns, gate=gate, **options)

    def short_circuit(self, width_ns: float | None = None, gate: str | None = None) -> Waveform:
        return self._shoot("short_circuit", width_ns=width_ns, gate=gate)

    def selftest(self) -> SelfTest:
        return cast(SelfTest, self._act(self._stops, "selftest"))

    def stop(self) -> State:
        """Turn every gate off, for good. A signal handler may call this.

        Old firmware lets a callback on the board start again, so there this disarms too.
        """
        with stopping():
            state = self._end("stop")
            if state != "off" and self.old_firmware:
                was_armed, state = state != "fault", self._end("disarm")
                self._disarmed_to_hold = was_armed
                _log.warning(
                    "The drivers were disabled too, because the firmware on %s is too old to hold a stop. "
                    "A callback that arms can still undo it; run `gatebench flash BOARD` again.",
                    self.port,
                )
        return state

    def disarm(self) -> State:
        self._disarmed_to_hold = False
        return self._end("disarm")

    def reset(self, arm: bool = True) -> State:
        """Clear a fault. With `arm=False`, a board that was disarmed stays disarmed."""
        stops = self._stops
        # A Nucleo can lose bytes while it saves a new fault. A question may be repeated, so it goes first.
        self.status()
        if not arm and not self.old_firmware:
            return cast(State, self._act(stops, "reset", arm=False))
        if not arm and self._reset_would_arm():
            self._require_current_firmware("a reset that leaves the drivers disabled")
        return cast(State, self._act(stops, "reset"))

    def status(self) -> Status:
        return cast(Status, self._session.call("status"))

    def read(self) -> dict[str, Reading]:
        return cast(dict[str, Reading], self._session.call("read"))

    def faults(self) -> list[Fault]:
        return cast(list[Fault], self._session.call("faults"))

    def blackbox(self) -> dict[str, Any]:
        """`rate_hz`, and each sensor's values, oldest first. The last is at the fault."""
        box = self.last_trip()
        return {"rate_hz": box.rate_hz, **box.values}

    def last_trip(self) -> BlackBox:
        """The black box with its fault, its times and a way to save it."""
        with self._downloading:
            download = self.blackbox_download()
            while not (box := download.step()):
                pass
        return box

    def blackbox_download(self) -> Download:
        """For a loop that has other calls to make meanwhile."""
        return Download(self.board, lambda start: self._session.call("blackbox", start=start))

    def calibrate(self, sensor: str, value: float | None, second: bool = False) -> Reading:
        try:
            with self._armed_again(self._stops):
                reading = self._session.call("calibrate", sensor=sensor, value=value, second=second)
            return cast(Reading, reading)
        finally:
            self._decoding = None

    def keepalive(self) -> None:
        """A thread does this for you."""
        self._session.call("keepalive")

    def on_fault(self, callback: Callable[[Fault], object] | None) -> None:
        """Call `callback`, on another thread, for each later entry in the fault log."""
        if callback is not None and not callable(callback):
            raise BadType(f"on_fault takes a function or None, not {callback!r}")
        self._fault_watch.set()
        self._fault_watch = threading.Event()
        if callback:
            newest = self.status()["log"]["entries"]
            threading.Thread(
                target=self._watch, args=(callback, newest, self._fault_watch), daemon=True
            ).start()

    def telemetry(self) -> Stream:
        """Every sample from now on."""
        return Stream(self.board, self._sensors, lambda cursor: self._session.call("samples", cursor=cursor))

    @property
    def sim(self) -> Sim:
        if not self.emulated:
            raise Refused(f"{self.port} is a real board, so it has no sim")
        return Sim(self._session)

    def _require_current_firmware(self, feature: str) -> None:
        if self.old_firmware:
            raise Refused(
                f"the firmware on {self.port} is too old for {feature}; run `gatebench flash BOARD` again"
            )

    def _reset_would_arm(self) -> bool:
        """A board with no enable line does not show whether it is disarmed, so it is taken to be."""
        status: dict[str, object] = dict(self.status())
        enabled = [status[name] == on for name, on in self.board["enables"].items()]
        return status["state"] == "fault" and not any(enabled)

    def _end(self, name: str) -> State:
        self._holds_lease = False  # If the request does not get through, the lease runs out.
        self._stops += 1
        with stopping():
            return cast(State, self._session.call(name))

    def _act(self, stops: int, name: str, /, **arguments: object) -> Any:
        """Send a call that began when `_stops` was `stops`, unless it would slip in behind a later stop."""

        def refuse_if_stopped() -> None:
            if self._stops != stops:
                raise Refused(_STOPPED)

        return self._session.call(name, refuse_if_stopped, **arguments)

    @contextmanager
    def _armed_again(self, stops: int) -> Iterator[None]:
        """A script may start again after stop(), so undo the disarm that stop() added on old firmware."""
        if not self._disarmed_to_hold:
            yield
            return
        self._act(stops, "arm")
        try:
            yield
        except GatebenchError:
            self._end("disarm")
            raise
        self._disarmed_to_hold &= self._stops != stops  # It stays set if another stop came meanwhile.

    def _shoot(self, name: str, **arguments: object) -> Waveform:
        stops = self._stops
        self._await_cool_down(stops)
        if self._closed.is_set():
            raise Refused(_STOPPED)
        report = self._switch(stops, name, **arguments)
        self._holds_lease = False
        return report

    def _await_cool_down(self, stops: int) -> None:
        """It is waited out on the PC, where a stop cancels the shot."""
        status = self.status()
        while status["cooldown_ms"] and self._stops == stops:
            if status["state"] != ("off" if self._disarmed_to_hold else "armed"):
                return  # The board will refuse the shot, and say why.
            polled_s = time.time()  # Unlike the monotonic clock, this runs on while a PC sleeps.
            self._closed.wait(min(status["cooldown_ms"] / 1000, _POLL_S))
            status = self.status()
            if time.time() - polled_s > _ASLEEP_S:
                raise Refused("this program was suspended during the cool-down, so the shot was not fired")

    def _await_end(self) -> None:
        try:
            while (status := self.status())["state"] == "running":
                self._closed.wait(_POLL_S / 4)
        except KeyboardInterrupt:
            self._end("stop")  # as at the REPL
            raise
        self._holds_lease = False
        if fault := status["fault"]:
            raise Refused(f"{fault['cause']} fault: {fault['detail']}. Fix that, then call gd.reset()")
        if not status["completed"]:
            raise Refused(_STOPPED)

    def _switch(self, stops: int, name: str, /, **arguments: object) -> Waveform:
        held, self._holds_lease = self._holds_lease, True  # first, so that Ctrl-C in the call ends in a stop
        try:
            with self._armed_again(stops):
                return cast(Waveform, self._act(stops, name, **_given(**arguments)))
        except (Refused, BadValue, BadType):
            self._holds_lease &= held
            raise

    def _sensors(self) -> list[dict[str, Any]]:
        if self._decoding is None:
            self._decoding = self._session.call("sensors")
        return self._decoding

    def _keep_lease(self) -> None:
        with suppress(LinkError):
            while not self._closed.wait(_POLL_S):
                with suppress(LineNoise):
                    if self._holds_lease:
                        self.keepalive()

    def _watch(self, callback: Callable[[Fault], object], newest: int, cancelled: threading.Event) -> None:
        with suppress(LinkError):
            while not cancelled.wait(_POLL_S):
                with suppress(LineNoise):
                    faults = self.faults() if self.status()["log"]["entries"] > newest else []
                    for fault in [fault for fault in faults if fault["number"] > newest]:
                        newest = fault["number"]
                        try:
                            callback(fault)
                        except Exception:
                            _log.exception("an on_fault callback raised")
