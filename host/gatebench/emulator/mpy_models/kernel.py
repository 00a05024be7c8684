"""Virtual time in picoseconds: jumps from event to event, and sleeps through a steady state."""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, NoReturn

NS = 1000
US = 1000 * NS
MS = 1000 * US
NEVER = 1 << 61

_RANK_BITS = 8
_LAST_RANK = (1 << _RANK_BITS) - 1


class Failure(BaseException):
    """Ends the run: a safety rule was broken, or something that is not modelled was used."""


class Event:
    """Fires `action` at the time last set. At equal times, the event made first fires first.

    A coupled event belongs to the switching path: the legs, the drivers and the monitor. Any other
    event must call `Kernel.touch` before it reads or changes that path.
    """

    def __init__(self, kernel: "Kernel", action: "Callable[[], None]", coupled: bool = True) -> None:
        self.action = action
        self.coupled = coupled
        self.at = NEVER
        self._queue = kernel.queue
        self._rank = len(kernel.events)
        assert self._rank < _LAST_RANK
        kernel.events.append(self)

    def set(self, at: int) -> None:
        self.at = at
        heappush(self._queue, at << _RANK_BITS | self._rank)

    def cancel(self) -> None:
        self.at = NEVER


class Stateful:
    """Part of the switching path, whose state must repeat before time may be skipped."""

    def fingerprint(self) -> object:
        """The state, with any time in it relative to now."""
        raise NotImplementedError

    def shift(self, ps: int) -> None:
        """Move any time in the state later."""

    def countdowns(self) -> "dict[Any, int]":
        """Counts that are left out of the fingerprint, since nothing follows until one reaches 0."""
        return {}

    def count_down(self, key: "Any", by: int) -> None:
        raise NotImplementedError


class Kernel:
    def __init__(self) -> None:
        self.now = 0
        self.queue: list[int] = []
        self.events: list[Event] = []
        self.parts: list[Stateful] = []
        self.ending: BaseException | None = None
        self.interactive = False  # a person is typing, so a slip need not end the run
        self.interrupted = False
        self._replaying = False
        self._position = 0  # the queue key up to which events have fired

        self._reference: tuple[object, Any, int] | None = None  # landmark, fingerprint, time
        self._visits = self._patience = 0
        self._sleepers: list[tuple[Event, int]] = []
        self._asleep_since = self._period = 0
        self._counts: dict[tuple[Stateful, Any], int] = {}  # at the reference; when asleep, the fall a cycle
        self._alarm = Event(self, self.touch, coupled=False)

    def end(self, why: BaseException) -> "NoReturn":
        """The first reason is kept, so that firmware which catches it cannot hide it."""
        self.ending = self.ending or why
        raise self.ending

    def fail(self, message: str) -> "NoReturn":
        self.end(Failure(f"at {self.now / US:.3f} us: {message}"))

    def unmodelled(self, what: str) -> "NoReturn":
        self.fail("the emulator does not model " + what)

    def run(self, until: int, interruptible: bool = False) -> None:
        if self.ending:
            raise self.ending
        self._fire(until << _RANK_BITS | _LAST_RANK, interruptible)

    def _fire(self, last: int, interruptible: bool = False) -> None:
        queue, events = self.queue, self.events
        while queue and queue[0] <= last:
            key = heappop(queue)
            event = events[key & _LAST_RANK]
            if event.at == key >> _RANK_BITS:
                self.now, self._position = event.at, key
                event.at = NEVER
                event.action()
                if interruptible and self.interrupted:
                    last = min(last, key | _LAST_RANK)
        self.now, self._position = last >> _RANK_BITS, last

    def visit(self, landmark: object) -> None:
        """Called at each pin write. Once the whole path repeats itself, it sleeps until touched.

        This is Brent's cycle search; `landmark` is a cheap part of the fingerprint.
        """
        if self._replaying:
            return
        reference = self._reference
        if reference and reference[0] == landmark and reference[1] == self._fingerprint():
            self._asleep_since, self._period = self.now, self.now - reference[2]
            self._sleepers = [(event, event.at) for event in self.events if event.coupled]
            for event, _ in self._sleepers:
                event.cancel()
            left = self._countdowns()
            self._counts = {key: self._counts[key] - left[key] for key in left}
            cycles = [left[key] // fall for key, fall in self._counts.items() if fall]
            if cycles:
                self._alarm.set(self.now + min(cycles) * self._period)
            return
        self._visits += 1
        if self._visits > self._patience:
            self._visits, self._patience = 0, 2 * self._patience + 4
            self._reference, self._counts = (landmark, self._fingerprint(), self.now), self._countdowns()

    def _countdowns(self) -> "dict[tuple[Stateful, Any], int]":
        return {(part, key): left for part in self.parts for key, left in part.countdowns().items()}

    def recorded(self) -> None:
        """An edge was written down, so the cycle that holds it may not be skipped."""
        self._reference = None

    def _fingerprint(self) -> object:
        now = self.now
        waits = [event.at != NEVER and event.at - now + 1 for event in self.events if event.coupled]
        return waits, [part.fingerprint() for part in self.parts]

    def touch(self) -> None:
        """Bring the switching path up to now, because something is about to see it or change it."""
        self._reference, self._visits, self._patience = None, 0, 0
        if not self._sleepers:
            return
        skipped = max(0, self.now - 1 - self._asleep_since) // self._period * self._period
        for event, at in self._sleepers:
            if at != NEVER:
                event.set(at + skipped)
        self._sleepers = []
        for part in self.parts:
            part.shift(skipped)
        self._alarm.cancel()
        for (part, key), fall in self._counts.items():
            part.count_down(key, skipped // self._period * fall)
        self._replaying = True
        self._fire(self._position)
        self._replaying = False
