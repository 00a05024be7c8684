"""What every part of a run shares: the bridge, the log of events, and waiting while on watch."""

import time
from collections.abc import Callable
from datetime import datetime

from ..contract import Fault, Status
from ..device.api import Bridge
from .events import Event, Kind, append_event
from .folder import RunFolder
from .schedule import Action

POLL_S = 0.1


class Ended(Exception):
    """The run must end now. `outcome` is one of the four in `events`."""

    def __init__(self, reason: str, outcome: Kind = Kind.FAILED) -> None:
        super().__init__(reason)
        self.outcome = outcome


class Listener:
    """Hears how a run is going, on the run's own thread. This one ignores it all."""

    def event(self, event: Event) -> None:
        """Take an event that is being logged."""

    def progress(self, done_s: float, most_s: float, news: str) -> None:
        """Take the state of a step that is being held. It comes ten times a second."""


class Session:
    def __init__(self, gd: Bridge, folder: RunFolder, part: int, listener: Listener) -> None:
        self.gd, self.folder, self.part, self.listener = gd, folder, part, listener
        self.action: Action | None = None
        self.switching = False  # A continuous mode should be running.
        self.checks: list[Callable[[], None]] = []  # Each poll calls these, and any may raise `Ended`.
        self._faults_before = gd.status()["log"]["entries"]
        self._known_s, self._known_at_s = 0.0, time.monotonic()

    def set_clock(self, device_s: float) -> None:
        """Note the device's time, so that events and samples share one clock."""
        self._known_s, self._known_at_s = device_s, time.monotonic()

    def log(self, kind: Kind, detail: str = "", time_s: float | None = None) -> None:
        if time_s is None:
            time_s = self._known_s + time.monotonic() - self._known_at_s
        place = (self.action.number, self.action.label) if self.action else (0, "")
        event = Event(datetime.now().astimezone(), self.part, time_s, *place, kind, detail)
        try:
            append_event(self.folder.events, event)
        finally:
            self.listener.event(event)

    def new_faults(self) -> list[Fault]:
        return [fault for fault in self.gd.faults() if fault["number"] > self._faults_before]

    def poll(self) -> None:
        """Raise `Ended` if the bridge has tripped or been stopped, or a check fails."""
        status = self.gd.status()
        self.end_if_halted(status)
        if status["state"] != ("running" if self.switching else "armed"):
            raise Ended(f"the bridge became {status['state']}, which the plan did not ask for")
        for check in self.checks:
            check()

    def end_if_halted(self, status: Status) -> None:
        """Raise `Ended` for a trip, even one that a retry has cleared, or for an operator's stop."""
        logged = self.new_faults() if status["log"]["entries"] > self._faults_before else []
        if fault := status["fault"] or next(iter(logged), None):
            raise Ended(f"{fault['cause']}: {fault['detail']}", Kind.TRIPPED)
        if operator := self.gd.stopped_by:
            raise Ended(f"by {operator}", Kind.STOPPED)

    def wait(self, seconds: float = POLL_S) -> None:
        """Pause for one poll's time or less, and then poll."""
        time.sleep(min(seconds, POLL_S))
        self.poll()

    def stop_switching(self) -> None:
        if self.switching:
            self.gd.stop()
            self.switching = False
