"""Passes commands from the pages to the device, on three threads so that none holds up another.

The poller reads the device. The worker runs commands in order. The guard only stops the switching: for
STOP, and when no page is watching any more. Nothing that a page calls here waits for the device or the disk.
"""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..contract import Waveform
from ..device.api import Bridge, connect
from ..errors import MAY_BE_SWITCHING, BadValue, GatebenchError, LineNoise, LinkError, Refused
from ..modes import DESAT_VERDICTS, MODES
from .controls import PLAIN_CALLS, forms, setting_name
from .injector import Injector
from .recordings import Recordings
from .watch import Watch

_POLL_S = 0.1
_MAX_QUEUED_COMMANDS = 16


class _Command(NamedTuple):
    stops: int  # `Station._stops` when the command was given
    call: str
    arguments: dict[str, Any]
    answer: Callable[[bool], object]  # called with whether it was carried out


class Station:
    patience_s = 2.0  # A page that is silent for this long counts as closed.
    stale_s = 1.0  # The page greys out data that is older than this.

    def __init__(self, gd: Bridge, folder: Path) -> None:
        self.watch = Watch(gd)
        self.recordings = Recordings(folder)
        self._notice: str | None = None
        self._failed_stop: str | None = None  # This warning stays until a stop gets through.
        self._commands: queue.Queue[_Command | None] = queue.Queue()
        self._stops = 0  # A count of stops. A command given before the latest one is cancelled.
        self._stop_wanted = False
        self._shot_waits = False
        # The switching stops unless a page is heard by this time. It is infinite while there is no page.
        self._page_deadline_s = math.inf
        self._wake_guard = threading.Event()
        self._closed = threading.Event()
        self._connecting = threading.Lock()
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._poll, self._work, self._guard)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stops += 1
        self._closed.set()
        self._commands.put(None)
        self._wake_guard.set()
        self.watch.gd.close()  # This stops only what this connection started.
        for thread in self._threads:
            thread.join()
        self.watch.gd.close()  # A reconnection may have opened a new link meanwhile.
        self.recordings.end()

    # For the pages

    def heard_from_page(self) -> None:
        self._page_deadline_s = time.monotonic() + self.patience_s

    def last_page_closed(self) -> None:
        self._stops += 1
        self._page_deadline_s = -math.inf
        self._wake_guard.set()

    def stop(self) -> None:
        self._stops += 1
        self._notice = None
        self._stop_wanted = True
        self._wake_guard.set()

    def submit(
        self, call: str, arguments: dict[str, Any], answer: Callable[[bool], object] = lambda _: None
    ) -> None:
        """Queue a command. `answer` is later told whether it was carried out."""
        self.watch.gd.resume()  # A click is an operator's, so it may undo a `gatebench stop`.
        if call == "disarm":
            self._stops += 1  # This cancels a waiting shot, so that the disarm is not queued behind it.
        if call == "disarm" or self._commands.qsize() < _MAX_QUEUED_COMMANDS:
            self._commands.put(_Command(self._stops, call, arguments, answer))
        else:
            self._notice = f"The device is busy, so {call} was not sent."
            answer(False)

    def report(self) -> dict[str, Any]:
        failed_stop = self._failed_stop
        return {
            "notice": "\n".join(filter(None, (failed_stop, self._notice))) or None,
            "stop_failed": bool(failed_stop),
            "shot_waits": self._shot_waits,
            "recordings": self.recordings.report(),
            "stale_s": self.stale_s,
        }

    # The threads

    def _poll(self) -> None:
        while not self._closed.wait(_POLL_S):
            with self._reporting() as watch:
                if not watch.lost:
                    samples = watch.poll()
                    try:
                        self.recordings.write(samples)
                    except OSError as error:
                        self._notice = f"The recording has ended: {error.strerror}."
                        self.recordings.end()

    def _work(self) -> None:
        while command := self._commands.get():
            done = False
            with self._reporting(stopping="Disarm" if command.call == "disarm" else None) as watch:
                done = self._carry_out(watch, command.stops, command.call, command.arguments)
            command.answer(done)

    def _guard(self) -> None:
        while not self._closed.is_set():
            self._wake_guard.wait(_POLL_S)
            self._wake_guard.clear()
            if self._stop_wanted:
                self._stop_wanted = False
                with self._reporting(stopping="STOP"):
                    self._stop_device()
            if time.monotonic() > self._page_deadline_s:
                self._page_deadline_s = math.inf
                self._stops += 1
                with self._reporting() as watch:
                    self._end_lease(watch)

    def _stop_device(self) -> None:
        if not self._reconnect(to_stop=True):
            self.watch.gd.stop()
        self._failed_stop = None

    def _end_lease(self, watch: Watch) -> None:
        """Stop the switching if this dashboard started it, now that no page is watching."""
        if watch.lost:
            return  # With no link the lease runs out by itself.
        try:
            if watch.gd.status()["lease"] == "yours":
                watch.gd.stop()
                self._notice = time.strftime("Switching was stopped at %H:%M:%S: no page was watching.")
        except LineNoise as noise:
            raise LinkError(str(noise)) from noise  # Losing the link is sure to end the lease.

    # Commands

    def _carry_out(self, watch: Watch, stops: int, call: str, arguments: dict[str, Any]) -> bool:
        """Run a command, and return False if a later stop has cancelled it."""
        switching = call in ["adjust", *(form.call for form in forms(watch.gd.board))]
        if stops != self._stops and (switching or call in PLAIN_CALLS) and call != "disarm":
            return False
        self._notice = None
        for name, value in arguments.items():
            if value is None:  # `Bridge` would take an empty field to mean "keep the last value".
                raise BadValue(f"{name} must be a number")
        try:
            if switching:
                self._drive(watch, stops, call, arguments)
            else:
                self._action(watch, call)(**arguments)
        except TypeError as error:
            raise BadValue(f"{call}: {error}") from error
        finally:
            if switching and stops != self._stops:  # The stop may have overtaken this command.
                with self._reporting(stopping="STOP"):
                    watch.gd.stop()
        return not switching or stops == self._stops

    def _drive(self, watch: Watch, stops: int, call: str, arguments: dict[str, Any]) -> None:
        """Make a call that moves the gate pins, and keep its result for the pages."""
        if call == "adjust":
            return _adjust(watch, **arguments)
        kind, start = MODES[call].kind, partial(getattr(watch.gd, call), **arguments)
        if kind == "check":
            watch.selftest = None
            watch.selftest = start()
        elif kind == "continuous":
            watch.settings.asked(arguments, start())
            watch.shot = None
        elif kind == "counted":
            watch.shot = start(wait=False)  # Waiting for a long burst would hold up a Disarm.
        elif self._cool_down(watch.gd, stops):
            watch.shot = None  # A shot that trips must not leave the previous one on show.
            watch.shot = shot = start()
            self._notice = DESAT_VERDICTS[shot["flt_fell"]] if "flt_fell" in shot else None

    def _cool_down(self, gd: Bridge, stops: int) -> bool:
        """Wait out the cool-down, and return False if a stop came meanwhile.

        `Bridge` would wait too, but would still fire after the last page had closed.
        """
        try:
            while (
                stops == self._stops and (status := gd.status())["cooldown_ms"] and status["state"] == "armed"
            ):
                self._shot_waits = True
                self._closed.wait(min(status["cooldown_ms"] / 1000, _POLL_S))
        finally:
            self._shot_waits = False
        return stops == self._stops

    def _action(self, watch: Watch, call: str) -> Callable[..., object]:
        """Return the function for a command that moves no gate pin."""
        actions: dict[str, Callable[..., object]] = {
            "arm": watch.gd.arm,
            "disarm": partial(self._disarm, watch),
            "reset": lambda: watch.gd.reset(arm=False),
            "reconnect": lambda: self._reconnect(to_stop=False),
            "record": partial(self._record, watch),
            "end_recording": self.recordings.end,
            "inject": lambda name, on: _injector(watch).inject(name, on),
            "set": lambda sensor, value: _injector(watch).set(sensor, value),
        }
        if call not in actions:
            raise BadValue(f"the dashboard has no command {call!r}")
        return actions[call]

    def _disarm(self, watch: Watch) -> None:
        watch.gd.disarm()
        self._failed_stop = None

    def _record(self, watch: Watch) -> None:
        if watch.lost:
            raise Refused("there is nothing to record without a link")
        try:
            self.recordings.start(watch.gd.board["name"], watch.units)
        except OSError as error:
            raise Refused(f"cannot record to {error.filename}: {error.strerror}") from error

    def _reconnect(self, to_stop: bool) -> bool:
        """Open a lost link again, and return whether it did. Nothing is armed, and nothing is sent again."""
        with self._connecting:
            if not self.watch.lost or self._closed.is_set():
                return False
            with suppress(Exception):  # The old connection is of no more use, however it ends.
                self.watch.gd.close()
            gd = connect(self.watch.gd.port, interrupt=to_stop)
            try:
                if to_stop:
                    gd.stop()  # This comes first, since whatever lost the link may also fail the new `Watch`.
                self.watch = Watch(gd)
            except BaseException:
                gd.close()
                raise
            return True

    @contextmanager
    def _reporting(self, stopping: str | None = None) -> Iterator[Watch]:
        """Turn any error in the block into a notice on the page, so that the thread lives on.

        If the block is a stop, `stopping` names its button.
        """
        watch = self.watch
        try:
            yield watch
        except Exception as error:
            why, link_failed = str(error), isinstance(error, LinkError) and not isinstance(error, LineNoise)
            if not isinstance(error, GatebenchError):
                logging.getLogger("gatebench").exception("the dashboard met an unforeseen error")
                why, link_failed = f"the dashboard met an unforeseen error: {error!r}", True
            if stopping:
                self._failed_stop = _stop_warning(stopping, why)
            if link_failed and not watch.lost:
                self._lose(watch, why)
            if not stopping and why != watch.lost:
                self._notice = why

    def _lose(self, watch: Watch, why: str) -> None:
        """Mark the link as lost, close it, and end any recording."""
        watch.lost = why
        with self._connecting:
            with suppress(Exception):  # Closing may try a stop, which can fail just as the last one did.
                watch.gd.close()  # With the port free, a board that comes back gets the same name.
            if watch is self.watch:
                with suppress(OSError):
                    self.recordings.end()


def _adjust(watch: Watch, mode: str, **changes: Any) -> None:
    """Change the running waveform, if it is still of the `mode` that the page showed."""
    gd, achieved = watch.gd, None
    running = gd.status()["waveform"]
    if running and running["mode"] == mode and mode in [form.mode for form in forms(gd.board)]:
        watch.settings.saw(running)
        if isinstance(duties := changes.get("duty"), list):  # None stands for a channel that was not edited.
            now = watch.settings.report().get(setting_name(mode, "duty"))
            each = now if isinstance(now, list) else [now] * len(duties)
            changes["duty"] = [kept if new is None else new for kept, new in zip_longest(each, duties)]
        # Old firmware has no `adjust`, so there the check above is the only guard against a start.
        restate: Callable[..., Waveform] = gd.sine if mode == "sine" else gd.pwm
        achieved = restate(**changes) if gd.old_firmware else gd.adjust(**changes)
    if not achieved:
        raise Refused("Nothing was changed: that waveform is no longer running.")
    watch.settings.asked(changes, achieved)


def _stop_warning(button: str, why: str) -> str:
    """Return the warning for a failed stop. It gives the danger first, and only once."""
    cause = why.removeprefix(MAY_BE_SWITCHING).removeprefix(", because the stop failed").lstrip(":;,. ")
    return f"{MAY_BE_SWITCHING.capitalize()}. {button} failed: {cause}"


def _injector(watch: Watch) -> Injector:
    if not watch.injector:
        raise Refused("this is a real board, so nothing can be injected")
    return watch.injector
