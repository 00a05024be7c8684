"""The Python API: `gd`'s calls, under the same names, over a serial port."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self, Unpack, cast
from weakref import WeakSet

from ..contract import (
    BlackBoxValues,
    DeviceTable,
    Fault,
    Reading,
    RingLayout,
    SampleBatch,
    SelfTest,
    ShotOptions,
    State,
    Status,
    Waveform,
)
from ..errors import BadType, BadValue, DeviceError, GatebenchError, LineNoise, LinkError, Refused, stopping
from ..text import printable
from .blackbox import BlackBox, Download
from .link import Link
from .points import Points
from .recorder import Recorder
from .recording import Recording
from .session import Session
from .sim import Sim
from .telemetry import Sample, Stream

_POLL_S = 0.08  # This is a fifth of the lease.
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
    gd = Bridge(Session(link), stack.pop_all())
    link.claim.on_stop = partial(gd.stop_for, "`gatebench stop`, in another terminal")
    return gd


def _given(**arguments: object) -> dict[str, object]:
    return {key: value for key, value in arguments.items() if value is not None}


class Bridge:
    """A connection to one controller, from `connect` or `emulate`. It has the calls of the device's `gd`.

    Leaving a `with` block stops the switching, whoever started it. A call that the state does not allow
    raises `Refused`, and an argument outside the board's limits raises `BadValue`; neither changes anything.

    Switching that this connection starts is on a lease: the device stops it unless a thread here keeps
    renewing that, so a dead process or a pulled cable turns the gates off.
    """

    def __init__(self, session: Session, resources: ExitStack) -> None:
        self.port: str = session.link.port
        self.board: DeviceTable = session.hello["board"]
        self.emulated: bool = "(emulated)" in session.hello["runtime"]
        # Old firmware has no `adjust()`, and lets a callback undo a stop. Its table has no `pulse` key.
        self.old_firmware: bool = "pulse" not in self.board
        self.stopped_by: str | None = (
            None  # Who stopped the bridge from outside this program, until `resume`.
        )
        self._session = session
        self._resources = resources
        self._closed = threading.Event()
        self._holds_lease = False
        self._stops = 0  # This counts stops. A start that began before the latest one is never sent.
        self._failed_stop: str | None = None  # "stop" or "disarm", while one has yet to get through
        self._disarmed_to_hold = False  # stop() also disarmed old firmware, so the next start arms it.
        self._downloading = threading.Lock()  # The device serves the black box to one reader at a time.
        self._layouts: list[RingLayout] | None = None
        self._cancel_on_fault = threading.Event()
        self._recordings: WeakSet[Recording] = WeakSet()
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
        """End the connection. This stops only switching that this connection started."""
        self._closed.set()
        self._cancel_on_fault.set()
        with self._resources:
            self._resources.callback(self._session.close)
            for recording in list(self._recordings):
                self._resources.callback(recording.end)  # This runs after the stop, and so records it.
            if self._holds_lease:
                with suppress(LinkError):  # With the link gone, the lease runs out and stops it.
                    self._send_stop("stop")

    def help(self) -> None:
        """Print the device's own summary of its calls."""
        print(printable(self._session.run(_HELP)[0].decode(errors="replace").replace("\r", "")), end="")

    def arm(self) -> State:
        """Enable the drivers, with every gate off. Return the new state."""
        state = self._send_unless_stopped(self._stops, "arm")
        self._disarmed_to_hold = False
        return cast(State, state)

    def pwm(
        self,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | Sequence[float] | None = None,
        phase_deg: float | None = None,
        ramp_ms: float | None = None,
        side: str | None = None,
    ) -> Waveform:
        """Start PWM, or change it, and return what was achieved. It lasts only as long as this connection.

        An argument that is left out keeps its last value. `duty` is from 0 to 1, and may be a list on
        independent channels. `phase_deg` delays leg b of a full bridge. `ramp_ms` moves the duty gradually.
        `deadtime_ns` may be a pair: the gap before the high side, and before the low. With `side` "high" or
        "low", that switch alone is on for `duty` of each period.
        """
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        return self._switch(self._stops, "pwm", **request, ramp_ms=ramp_ms, side=side)

    def sine(
        self,
        fundamental_hz: float | None = None,
        index: float | None = None,
        freq_hz: float | None = None,
        modulation: str | None = None,
        deadtime_ns: float | None = None,
    ) -> Waveform:
        """Start sine PWM, or change it, and return what was achieved.

        `freq_hz` is the carrier, `index` the modulation index, and `modulation` "sine" or "svpwm".
        """
        curve = {"fundamental_hz": fundamental_hz, "index": index, "modulation": modulation}
        return self._switch(self._stops, "sine", **curve, freq_hz=freq_hz, deadtime_ns=deadtime_ns)

    def adjust(
        self,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | Sequence[float] | None = None,
        phase_deg: float | None = None,
        ramp_ms: float | None = None,
        fundamental_hz: float | None = None,
        index: float | None = None,
        modulation: str | None = None,
        side: str | None = None,
    ) -> Waveform | None:
        """Change the running PWM or sine, which then lasts only as long as this connection.

        If neither runs, return None: this never starts switching.
        """
        self._require_current_firmware("adjust()")
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        curve = {"fundamental_hz": fundamental_hz, "index": index, "modulation": modulation}
        given = _given(**request, **curve, ramp_ms=ramp_ms, side=side)
        with self._taking_lease() as held:
            report = self._session.call("adjust", **given)
        if report is None:
            self._holds_lease &= held
        return cast(Waveform | None, report)

    def burst(
        self,
        count: int,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | Sequence[float] | None = None,
        phase_deg: float | None = None,
        wait: bool = True,
        side: str | None = None,
    ) -> Waveform:
        """Play exactly `count` periods of PWM, and return what was achieved.

        With `wait`, return after the last period, or raise `Refused` if a fault or a stop comes first.
        """
        request = {"freq_hz": freq_hz, "duty": duty, "deadtime_ns": deadtime_ns, "phase_deg": phase_deg}
        report = self._switch(self._stops, "burst", count=count, **request, wait=False, side=side)
        if wait:
            self._await_end()
        return report

    def pulse(
        self, width_ns: float | None = None, gate: str | None = None, **options: Unpack[ShotOptions]
    ) -> Waveform:
        """Wait out the cool-down, fire one pulse on `gate`, and return what was achieved.

        `gate` is by default the low side of leg a. `current_amps` may take the place of `width_ns`.
        """
        return self._shoot("pulse", width_ns=width_ns, gate=gate, **options)

    def double_pulse(
        self,
        first_ns: float | None = None,
        gap_ns: float | None = None,
        second_ns: float | None = None,
        gate: str | None = None,
        **options: Unpack[ShotOptions],
    ) -> Waveform:
        """Wait out the cool-down, fire two pulses `gap_ns` apart, and return what was achieved.

        `current_amps` may take the place of `first_ns`. A peak over the board's limit is refused.
        """
        times_ns = {"first_ns": first_ns, "gap_ns": gap_ns, "second_ns": second_ns}
        return self._shoot("double_pulse", **times_ns, gate=gate, **options)

    def short_circuit(self, width_ns: float | None = None, gate: str | None = None) -> Waveform:
        """Fire one pulse into a short circuit. The result's `flt_fell` says whether the driver tripped."""
        return self._shoot("short_circuit", width_ns=width_ns, gate=gate)

    def selftest(self) -> SelfTest:
        """Check the wiring with the gates off. Return what is wrong, and what could not be checked."""
        return cast(SelfTest, self._send_unless_stopped(self._stops, "selftest"))

    def stop(self) -> State:
        """Turn every gate off, and return the new state. Any thread or signal handler may call this.

        No callback on the board can then start the switching. Old firmware cannot promise that, so there
        this also disarms.
        """
        with stopping():
            state = self._send_stop("stop")
            if state != "off" and self.old_firmware:
                was_armed, state = state != "fault", self._send_stop("disarm")
                self._disarmed_to_hold = was_armed
                _log.warning(
                    "The drivers were disabled too, because the firmware on %s is too old to hold a stop. "
                    "A callback that arms can still undo it; run `gatebench flash BOARD` again.",
                    self.port,
                )
        return state

    def disarm(self) -> State:
        """Stop as `stop` does, and disable the drivers too. Return the new state."""
        self._disarmed_to_hold = False
        return self._send_stop("disarm")

    def stop_for(self, operator: str, disarm: bool = False) -> State:
        """Stop on behalf of an `operator` outside this program, and refuse to arm or start until `resume`.

        Without that refusal, the next turn of a script's loop would undo the stop.
        """
        self.stopped_by = operator
        state = self.disarm() if disarm else self.stop()
        _log.warning("The bridge was stopped by %s.", operator)
        return state

    def resume(self) -> None:
        """Allow arming and starting again after an operator's stop. Call it only when a person asks."""
        self.stopped_by = None

    def reset(self, arm: bool = True) -> State:
        """Clear a fault, and return the new state. This never restarts the switching.

        With `arm=False`, a board that was disarmed stays disarmed.
        """
        stops = self._stops
        # A Nucleo can lose bytes while it saves a new fault. Wait for that with a repeatable call.
        self.status()
        if not arm and not self.old_firmware:
            return cast(State, self._send_unless_stopped(stops, "reset", arm=False))
        if not arm and self._reset_would_arm():
            self._require_current_firmware("a reset that leaves the drivers disabled")
        return cast(State, self._send_unless_stopped(stops, "reset"))

    def status(self) -> Status:
        """Return the state, the achieved waveform, the active fault and the level of each line."""
        return cast(Status, self._session.call("status"))

    def read(self) -> dict[str, Reading]:
        """Return each sensor's newest value with its bounds, or the reason why it has none."""
        return cast(dict[str, Reading], self._session.call("read"))

    def faults(self) -> list[Fault]:
        """Return the fault log, oldest first."""
        return cast(list[Fault], self._session.call("faults"))

    def blackbox(self) -> BlackBoxValues:
        """Return `rate_hz`, and each sensor's values up to the last fault, oldest first."""
        box = self.last_trip()
        return {"rate_hz": box.rate_hz, **box.values}

    def last_trip(self) -> BlackBox:
        """Return the black box as an object that also has its fault, its times and `save()`."""
        with self._downloading:
            download = self.blackbox_download()
            while not (box := download.step()):
                pass
        return box

    def blackbox_download(self) -> Download:
        """Begin to fetch the black box in steps, for a loop that has other calls to make meanwhile."""
        return Download(self.board, lambda start: self._session.call("blackbox", start=start))

    def calibrate(self, sensor: str, value: float | None, second: bool = False) -> Reading:
        """Tell the board that `sensor` should now read `value`, and return the corrected reading.

        `second` keeps the first point and corrects the gain too. A `value` of None forgets the calibration.
        """
        try:
            with self._armed_again(self._stops):
                reading = self._session.call("calibrate", sensor=sensor, value=value, second=second)
            return cast(Reading, reading)
        finally:
            self._layouts = None

    def keepalive(self) -> None:
        """Renew the lease. A script need not call this, because a background thread does."""
        self._session.call("keepalive")

    def on_fault(self, callback: Callable[[Fault], object] | None) -> None:
        """Call `callback`, on another thread, for each later entry in the fault log. None ends that."""
        if callback is not None and not callable(callback):
            raise BadType(f"on_fault takes a function or None, not {callback!r}")
        self._cancel_on_fault.set()
        self._cancel_on_fault = threading.Event()
        if callback:
            newest = self.status()["log"]["entries"]
            threading.Thread(
                target=self._watch_faults, args=(callback, newest, self._cancel_on_fault), daemon=True
            ).start()

    def telemetry(self) -> Stream:
        """Return a stream of every sample from now on."""
        points = Points()

        def fetch(cursor: int | None) -> SampleBatch:
            return cast(SampleBatch, self._session.call("samples", cursor=cursor, change=points.cursor))

        return Stream(self.board, self._ring_layouts, fetch, points)

    def record(
        self,
        path: str | Path,
        overwrite: bool = False,
        interval_s: float | None = None,
        on_samples: Callable[[list[Sample]], object] | None = None,
    ) -> Recording:
        """Record every sample to a CSV file in the background, until the recording or this connection ends.

        With `interval_s`, a row has the mean, least and greatest of that long. `on_samples` is given each
        new list of samples, on the recording's thread.
        """
        stream = self.telemetry()
        recorder = Recorder(path, stream.units, overwrite, interval_s, self.about(stream))
        recording = Recording(stream, recorder, on_samples)
        self._recordings.add(recording)
        return recording

    def about(self, stream: Stream) -> dict[str, Any]:
        """Return what a recording of the new `stream` keeps beside it: when it began, and on what."""
        started, status = datetime.now().astimezone(), self.status()
        points = zip(stream.units, self._ring_layouts(), strict=True)
        return {
            "started": started.isoformat(timespec="milliseconds"),
            "started_time_s": stream.now_s,
            "boot": status["log"]["boot"],
            "gatebench": version("gatebench"),
            "runtime": self._session.hello["runtime"],
            "protocol": self._session.hello["protocol"],
            "emulated": self.emulated,
            "calibration": {
                name: {"kind": status["calibration"].get(name), "points": layout["points"]}
                for name, layout in points
            },
            "board": self.board,
        }

    @property
    def sim(self) -> Sim:
        """The controls of an emulated device's bench, such as `gd.sim.desat("a_hi")`."""
        if not self.emulated:
            raise Refused(f"{self.port} is a real board, so it has no sim")
        return Sim(self._session)

    def _require_current_firmware(self, feature: str) -> None:
        if self.old_firmware:
            raise Refused(
                f"the firmware on {self.port} is too old for {feature}; run `gatebench flash BOARD` again"
            )

    def _reset_would_arm(self) -> bool:
        """Say whether the board is faulted and disarmed. One with no enable line counts as disarmed."""
        status = self.status()
        enabled = [status.get(name) == on for name, on in self.board["enables"].items()]
        return status["state"] == "fault" and not any(enabled)

    def _send_stop(self, name: str) -> State:
        """Send `stop` or `disarm`, and cancel every start that has not been sent yet."""
        self._holds_lease = False  # Renewals end first, in case the request does not get through.
        self._stops += 1
        try:
            with stopping():
                return cast(State, self._session.call(name))
        except GatebenchError:
            self._failed_stop = name  # Any poll would keep the lease alive, so `_keep_lease` sends it again.
            raise

    def _send_unless_stopped(self, stops: int, name: str, /, **arguments: object) -> Any:
        """Send a call, unless a stop has come since it began. `stops` is the count of stops back then."""

        def refuse_if_stopped() -> None:
            if operator := self.stopped_by:
                raise Refused(f"the bridge was stopped by {operator}; run this again, or call gd.resume()")
            if self._stops != stops:
                raise Refused(_STOPPED)

        return self._session.call(name, refuse_if_stopped, **arguments)

    @contextmanager
    def _armed_again(self, stops: int) -> Iterator[None]:
        """Arm old firmware that stop() disarmed, so that a script can still start after its own stop."""
        if not self._disarmed_to_hold:
            yield
            return
        self._send_unless_stopped(stops, "arm")
        try:
            yield
        except GatebenchError:
            self._send_stop("disarm")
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
        """Wait until the next shot may fire. The PC waits, not the board, so that a stop can cancel it."""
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
        """Poll until the burst is over, and raise `Refused` if it was cut short."""
        try:
            while (status := self.status())["state"] == "running":
                self._closed.wait(_POLL_S / 4)
        except KeyboardInterrupt:
            self._send_stop("stop")  # Ctrl-C ends a burst, as it does at the REPL.
            raise
        self._holds_lease = False
        if fault := status["fault"]:
            raise Refused(f"{fault['cause']} fault: {fault['detail']}. Fix that, then call gd.reset()")
        if not status["completed"]:
            raise Refused(f"the bridge was stopped by {self.stopped_by}" if self.stopped_by else _STOPPED)

    def _switch(self, stops: int, name: str, /, **arguments: object) -> Waveform:
        """Send a call that starts the switching, with those of its arguments that are not None."""
        self._failed_stop = None
        with self._taking_lease(), self._armed_again(stops):
            return cast(Waveform, self._send_unless_stopped(stops, name, **_given(**arguments)))

    @contextmanager
    def _taking_lease(self) -> Iterator[bool]:
        """Take the lease, and give it back if the call is refused. Yield whether it was held already.

        It is taken before the call, so that `close` sends a stop even if Ctrl-C cuts the call short.
        """
        held, self._holds_lease = self._holds_lease, True
        try:
            yield held
        except (Refused, BadValue, BadType):
            self._holds_lease &= held
            raise

    def _ring_layouts(self) -> list[RingLayout]:
        if self._layouts is None:
            self._layouts = self._session.call("sensors")
        return self._layouts

    def _keep_lease(self) -> None:
        """Renew the lease, or repeat a stop that failed. Noise or a full heap costs only one attempt."""
        with suppress(LinkError):
            while not self._closed.wait(_POLL_S):
                with suppress(LineNoise, DeviceError):
                    if name := self._failed_stop:
                        self._session.call(name)
                        self._failed_stop = None
                    elif self._holds_lease:
                        self.keepalive()

    def _watch_faults(
        self, callback: Callable[[Fault], object], newest: int, cancelled: threading.Event
    ) -> None:
        """Poll the fault log, and call `callback` for each entry after the one numbered `newest`."""
        with suppress(LinkError):
            while not cancelled.wait(_POLL_S):
                with suppress(LineNoise, DeviceError):
                    faults = self.faults() if self.status()["log"]["entries"] > newest else []
                    for fault in [fault for fault in faults if fault["number"] > newest]:
                        newest = fault["number"]
                        try:
                            callback(fault)
                        except Exception:
                            _log.exception("an on_fault callback raised")
