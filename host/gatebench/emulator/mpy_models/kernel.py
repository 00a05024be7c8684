"""Virtual time, in picoseconds: jumps from event to event, and sleeps through a steady state.

The switching path is the chip's PWM hardware, the drivers and the monitor. Once its whole state repeats, its
events are suspended. `touch` wakes it: whole cycles are skipped by arithmetic, and the last part of a cycle
is replayed, so every edge is where it would have been. `trail` does the same for a sine or a ramp.
"""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, NoReturn

    # How long until each coupled event, and the state of each piece of the switching path
    Fingerprint = tuple[tuple[int, ...], tuple[object, ...]]

NS = 1000
US = 1000 * NS
MS = 1000 * US
NEVER = 1 << 61

# A queue key is one integer: the time, then the rank of the event in the order that events were made.
_RANK_BITS = 8
_LAST_RANK = (1 << _RANK_BITS) - 1


class Failure(BaseException):
    """Ends the run: a safety rule was broken, or something that is not modelled was used."""


class Event:
    """Fires `action` at the time last set. At equal times, the event made first fires first.

    A coupled event belongs to the switching path: the legs, the drivers and the monitor. Any other
    event must call `Kernel.wake` before it reads that path, and `Kernel.touch` before it changes it.
    """

    def __init__(self, kernel: "Kernel", action: "Callable[[], None]", coupled: bool = True) -> None:
        self.action = action
        self.coupled = coupled
        self.at = NEVER
        self._queue = kernel.queue
        self.rank = len(kernel.events)
        assert self.rank < _LAST_RANK
        kernel.events.append(self)

    def set(self, at: int) -> None:
        self.at = at
        heappush(self._queue, at << _RANK_BITS | self.rank)

    def cancel(self) -> None:
        self.at = NEVER


class Stateful:
    """A piece of the switching path. Time is skipped only when the state of every piece repeats."""

    def fingerprint(self) -> object:
        """Return the state in a form that can be hashed, with each time in it relative to now."""
        raise NotImplementedError

    def restore(self, fingerprint: "Any") -> None:
        """Take up that state as of now, and tell nothing else, since every piece is restored together."""
        raise NotImplementedError

    def shift(self, ps: int) -> None:
        """Move each time in the state `ps` later, after that much has been skipped."""

    def countdowns(self) -> "dict[Any, int]":
        """Return counters, such as a burst's, that stay out of the fingerprint since only 0 matters."""
        return {}

    def count_down(self, key: "Any", by: int) -> None:
        """Lower one of `countdowns()` by what the skipped cycles would have taken from it."""
        raise NotImplementedError


class Kernel:
    """The clock and the queue of events that every model shares."""

    def __init__(self) -> None:
        self.now = 0
        self.queue: list[int] = []
        self.events: list[Event] = []
        self.parts: list[Stateful] = []
        self.ending: BaseException | None = None  # why the run has ended, once it has
        self.interactive = False  # A person is typing, so an unmodelled name need not end the run.
        self.interrupted = False  # The CPU has an interrupt or a callback to serve.
        self.replaying = False  # The path is catching up after a sleep, and may not begin another.
        self.steered = False  # A `Trail` is following the path. A touch or a recorded edge ends that.
        self._fired_key = 0  # the queue key up to which events have fired

        self._checkpoint: tuple[object, Any, int] | None = None  # landmark, fingerprint, time
        self._visits = self._visits_per_checkpoint = 0
        self._rouse: Callable[[], None] | None = None  # While the path sleeps, this sets its events again.
        self._sleepers: list[tuple[Event, int]] = []  # each suspended event, and when it was due
        self._asleep_since = self._cycle_ps = 0
        # Each countdown's value at the checkpoint. During sleep, how far it falls in one cycle.
        self._counts: dict[tuple[Stateful, Any], int] = {}
        self._wake_up = Event(self, self.touch, coupled=False)  # fires before a countdown reaches 0

    def end(self, why: BaseException) -> "NoReturn":
        """End the run by raising `why`. The first reason is kept, so firmware cannot catch and hide it."""
        self.ending = self.ending or why
        raise self.ending

    def fail(self, message: str) -> "NoReturn":
        self.end(Failure(f"at {self.now / US:.3f} us: {message}"))

    def unmodelled(self, what: str) -> "NoReturn":
        self.fail("the emulator does not model " + what)

    def run(self, until: int, interruptible: bool = False) -> None:
        """Fire events up to the time `until`, or if `interruptible`, until one sets `interrupted`."""
        if self.ending:
            raise self.ending
        self._fire(until << _RANK_BITS | _LAST_RANK, interruptible)

    def _fire(self, last: int, interruptible: bool = False) -> None:
        queue, events = self.queue, self.events
        while queue and queue[0] <= last:
            key = heappop(queue)
            event = events[key & _LAST_RANK]
            if event.at == key >> _RANK_BITS:
                self.now, self._fired_key = event.at, key
                event.at = NEVER
                event.action()
                if interruptible and self.interrupted:
                    last = min(last, key | _LAST_RANK)
        self.now, self._fired_key = last >> _RANK_BITS, last

    def visit(self, landmark: object) -> None:
        """Look for a repeat of the switching path's state, and if there is one, put the path to sleep.

        A chip's model calls this at each pin write. It is Brent's cycle search: the state is compared with a
        checkpoint that is renewed at doubling intervals. `landmark` is a cheap part of the state, compared
        first.
        """
        if self.replaying or self.steered or self._rouse:
            return
        checkpoint = self._checkpoint
        if checkpoint and checkpoint[0] == landmark and checkpoint[1] == self.fingerprint():
            self._asleep_since, self._cycle_ps = self.now, self.now - checkpoint[2]
            self._sleepers = [(event, event.at) for event in self.events if event.coupled]
            self.suspend(self._skip_cycles)
            left = self.countdowns()
            self._counts = {key: self._counts[key] - left[key] for key in left}
            cycles = [left[key] // fall for key, fall in self._counts.items() if fall]
            if cycles:
                self._wake_up.set(self.now + min(cycles) * self._cycle_ps)
            return
        self._visits += 1
        if self._visits > self._visits_per_checkpoint:
            self._visits, self._visits_per_checkpoint = 0, 2 * self._visits_per_checkpoint + 4
            self._checkpoint, self._counts = (landmark, self.fingerprint(), self.now), self.countdowns()

    def countdowns(self) -> "dict[tuple[Stateful, Any], int]":
        return {(part, key): left for part in self.parts for key, left in part.countdowns().items()}

    def recorded(self) -> None:
        """Note that an edge was recorded. The search starts again, since a skip would lose such edges."""
        self._checkpoint, self.steered = None, False

    def fingerprint(self) -> "Fingerprint":
        now = self.now
        waits = [0 if event.at == NEVER else event.at - now + 1 for event in self.events if event.coupled]
        return tuple(waits), tuple([part.fingerprint() for part in self.parts])

    def restore(self, fingerprint: "Fingerprint", at: int) -> None:
        """Put the suspended path into the state that it had at the time `at`, from which `wake` plays on."""
        self.now = at
        waits, states = fingerprint
        for event, wait in zip([event for event in self.events if event.coupled], waits):
            if wait:
                event.set(at + wait - 1)
        for part, state in zip(self.parts, states):
            part.restore(state)

    def passed_ps(self, event: Event) -> int:
        """Return the latest time at which `event` would already have fired: now, or just before."""
        return self._fired_key - event.rank >> _RANK_BITS

    def suspend(self, rouse: "Callable[[], None]") -> None:
        """Put the path to sleep. When it is woken, `rouse` must set its events again, for a recent state."""
        self._rouse = rouse
        for event in self.events:
            if event.coupled:
                event.cancel()

    def touch(self) -> None:
        """Wake the switching path, and forget what it has done. Call this before changing it."""
        self.wake()
        self._checkpoint, self._visits, self._visits_per_checkpoint = None, 0, 0
        self.steered = False

    def wake(self) -> None:
        """Bring the switching path up to now, if it is asleep. This is enough before reading it."""
        if self._rouse:
            rouse, self._rouse = self._rouse, None
            rouse()
            self.replaying = True
            self._fire(self._fired_key)
            self.replaying = False

    def _skip_cycles(self) -> None:
        self._checkpoint, self._visits, self._visits_per_checkpoint = None, 0, 0
        skipped = max(0, self.now - 1 - self._asleep_since) // self._cycle_ps * self._cycle_ps
        for event, at in self._sleepers:
            if at != NEVER:
                event.set(at + skipped)
        self._sleepers = []
        for part in self.parts:
            part.shift(skipped)
        self._wake_up.cancel()
        for (part, key), fall in self._counts.items():
            part.count_down(key, skipped // self._cycle_ps * fall)
