"""Passes commands from the pages to a device that the dashboard has to itself.

A worker runs them in order, on a thread beside the viewer's two. The guard also stops the switching when
no page is watching any more. Nothing that a page calls here waits for the device or the disk.
"""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from ..contract import Waveform
from ..device.api import Bridge, connect
from ..device.telemetry import Sample
from ..errors import BadType, BadValue, LineNoise, LinkError, Refused
from ..modes import DESAT_VERDICTS, MODES
from .controls import PLAIN_CALLS, SAME_GAP, setting_name
from .injector import Injector
from .recordings import Recordings
from .refusals import Refusal, reword
from .situation import own_words
from .viewer import POLL_S, Viewer
from .watch import Watch

_MAX_QUEUED_COMMANDS = 16


class _Command(NamedTuple):
    stops: int  # `Station._stops` when the command was given
    call: str
    arguments: dict[str, Any]
    answer: Callable[[bool], object]  # called with whether it was carried out
    refuse: Callable[[Refusal], object] | None  # called before that with why not, for its own page alone


class Station(Viewer):
    drives = True

    def __init__(self, gd: Bridge, folder: Path) -> None:
        super().__init__(gd)
        self.recordings = Recordings(folder)
        self._commands: queue.Queue[_Command | None] = queue.Queue()
        self._stops = 0  # A count of stops. A command given before the latest one is cancelled.
        self._shot_waits = False
        # The switching stops unless a page is heard by this time. It is infinite while there is no page.
        self._page_deadline_s = math.inf
        self._connecting = threading.Lock()
        self._threads.append(threading.Thread(target=self._work, daemon=True))

    def __exit__(self, *_: object) -> None:
        self._stops += 1
        self._closed.set()
        self._commands.put(None)
        self.watch.gd.close()  # This stops only what this connection started.
        super().__exit__()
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
        super().stop()

    def submit(
        self,
        call: str,
        arguments: dict[str, Any],
        answer: Callable[[bool], object] = lambda _: None,
        refuse: Callable[[Refusal], object] | None = None,
    ) -> None:
        """Queue a command. `answer` is later told whether it was carried out, and `refuse` any refusal."""
        if self.watch.gd.stopped_by and (call in MODES or call in ("arm", "reset")):
            self._stops += 1  # This click may undo a `gatebench stop`, but no earlier command may.
            self.watch.gd.resume()
        if call == "disarm":
            self._stops += 1  # This cancels a waiting shot, so that the disarm is not queued behind it.
        if call == "disarm" or self._commands.qsize() < _MAX_QUEUED_COMMANDS:
            self._commands.put(_Command(self._stops, call, arguments, answer, refuse))
        else:
            self._refuse(f"The device is busy, so {call} was not sent.", refuse)
            answer(False)

    def report(self) -> dict[str, Any]:
        return super().report() | {"shot_waits": self._shot_waits, "recordings": self.recordings.report()}

    def recording(self, name: str) -> Path | None:
        return self.recordings.path(name)

    # The threads

    def _keep(self, samples: list[Sample]) -> None:
        try:
            self.recordings.write(samples)
        except OSError as error:
            self._notice = f"The recording has ended: {error.strerror}."
            self.recordings.end()

    def _work(self) -> None:
        while command := self._commands.get():
            done = False
            with self._reporting(stopping="Disarm" if command.call == "disarm" else None) as watch:
                try:
                    done = self._carry_out(watch, command.stops, command.call, command.arguments)
                except (BadType, BadValue, Refused) as error:
                    if not command.refuse or command.call == "disarm":
                        raise
                    command.refuse(_in_forms_words(watch, command, str(error)))
            command.answer(done)

    def _check_pages(self) -> None:
        if time.monotonic() > self._page_deadline_s and not self._closed.is_set():
            self._page_deadline_s = math.inf
            self._stops += 1
            with self._reporting() as watch:
                self._end_lease(watch)

    def _stop_device(self) -> None:
        if not self._reconnect(to_stop=True):
            self.watch.gd.stop()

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
        switching = call in ["adjust", *(form.call for form in watch.forms)]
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
            watch.note_selftest(start())
        elif kind == "continuous":
            watch.settings.asked(arguments, start())
            watch.shot = None
        elif kind == "counted":
            watch.note_shot(start(wait=False))  # Waiting for a long burst would hold up a Disarm.
        elif self._cool_down(watch.gd, stops):
            watch.shot = None  # A shot that trips must not leave the previous one on show.
            watch.note_shot(shot := start())
            self._notice = DESAT_VERDICTS[shot["flt_fell"]] if "flt_fell" in shot else None

    def _cool_down(self, gd: Bridge, stops: int) -> bool:
        """Wait out the cool-down, and return False if a stop came meanwhile.

        `Bridge` would wait too, but would still fire after the last page had closed.
        """
        try:
            while stops == self._stops and not gd.stopped_by:
                status = gd.status()
                if not status["cooldown_ms"] or status["state"] != "armed":
                    break
                self._shot_waits = True
                self._closed.wait(min(status["cooldown_ms"] / 1000, POLL_S))
        finally:
            self._shot_waits = False
        if operator := gd.stopped_by:
            raise Refused(f"The shot was cancelled by {operator}.")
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
            self.recordings.start(watch.gd.board["name"], watch.units, watch.about())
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
                self.watch = Watch(gd, self.drives, self.watch)
            except BaseException:
                gd.close()
                raise
            return True

    def _lose(self, watch: Watch, why: str) -> None:
        """Mark the link as lost, close it, and end any recording."""
        super()._lose(watch, why)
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
    if running and running["mode"] == mode and mode in [form.mode for form in watch.forms]:
        watch.settings.saw(running)
        if isinstance(duties := changes.get("duty"), list):  # None stands for a channel that was not edited.
            now = watch.settings.report().get(setting_name(mode, "duty"))
            each = now if isinstance(now, list) else [now] * len(duties)
            changes["duty"] = [kept if new is None else new for kept, new in zip_longest(each, duties)]
        if isinstance(gaps_ns := changes.get("deadtime_ns"), list):
            now = watch.settings.report().get("deadtime_ns", gd.board["default_pwm"]["deadtime_ns"])
            changes["deadtime_ns"] = _edited_gaps(now, gaps_ns)
        # Old firmware has no `adjust`, so there the check above is the only guard against a start.
        restate: Callable[..., Waveform] = gd.sine if mode == "sine" else gd.pwm
        achieved = restate(**changes) if gd.old_firmware else gd.adjust(**changes)
    if not achieved:
        raise Refused("Nothing was changed: that waveform is no longer running.")
    watch.settings.asked(changes, achieved)


def _edited_gaps(running_ns: Any, edits_ns: list[Any]) -> Any:
    """Return the dead time after an edit to either edge's. None stands for one that was not edited."""
    kept = running_ns if isinstance(running_ns, list) else [running_ns, SAME_GAP]
    gaps_ns = [old if new is None else new for old, new in zip_longest(kept, edits_ns)]
    return gaps_ns[0] if gaps_ns[1:] == [SAME_GAP] else gaps_ns


def _in_forms_words(watch: Watch, command: _Command, message: str) -> Refusal:
    mode = command.arguments.get("mode") if command.call == "adjust" else None
    its_forms = [form for form in watch.forms if form.call == command.call or (mode and form.mode == mode)]
    return reword(own_words(watch.gd.board, message), its_forms, command.arguments)


def _injector(watch: Watch) -> Injector:
    if not watch.injector:
        raise Refused("this is a real board, so nothing can be injected")
    return watch.injector
