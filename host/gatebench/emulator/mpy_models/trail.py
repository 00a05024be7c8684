"""Sleeps through a sine or a ramp, whose periods differ but have each been played before.

A sweep *steers* the switching path: on a clock of its own it changes one input, such as the pointer to the
next row, which the path reads once a period. The path's whole state just after such a read is a *stop*.
Nothing else reaches the path until it is touched, so a stop always lasts the same time, and the value that
is read next always leads to the same stop:

    stop --(lasts_ps, then it reads `value`)--> following[value]

Once a step has been played in full, under the monitor, it is only looked up. At a step that is new, or at a
touch, the path is put into the state of its last stop and played from there, so no edge moves.
"""

from .kernel import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .kernel import Fingerprint, Kernel

_MOST_STOPS = 3000  # A sine has about three for each degree, and one of three phases takes 5 KB.


class _Stop:
    def __init__(self, state: "Fingerprint") -> None:
        self.state = state
        self.lasts_ps = 0  # 0 until the path has been played on from here
        self.following: dict[object, _Stop] = {}


class Trail:
    """`read` returns the input. Events that are due together fire in the order that they were made, so make
    this after the event that reads the input, and on the same side as that of the event that changes it.
    """

    def __init__(self, kernel: "Kernel", read: "Callable[[], object]") -> None:
        self._kernel = kernel
        self._read = read
        self._stops: dict[Fingerprint, _Stop] = {}
        self._here: _Stop | None = None  # the latest stop
        self._since_ps = 0  # when the path reached it
        self._resting = False  # This stop leads to itself, so no event is needed until the input changes.
        self._event = Event(kernel, self._step, coupled=False)

    def steer(self) -> None:
        """Call this in place of `Kernel.touch`, just before a sweep changes the input."""
        if not self._kernel.steered:
            self._kernel.touch()
            self._stops, self._here = {}, None
            self._kernel.steered = True
        elif self._resting:
            self._end_rest()

    def note_read(self) -> None:
        """Call this last in an event of the path that has read the input. A known stop puts it to sleep."""
        kernel = self._kernel
        if not kernel.steered:
            return
        if kernel.countdowns():  # They are in no fingerprint, so they could not be restored.
            return kernel.touch()
        state = kernel.fingerprint()
        stop = self._stops.get(state)
        if stop is None:
            if len(self._stops) == _MOST_STOPS:
                return kernel.touch()
            stop = self._stops[state] = _Stop(state)
        if self._here:
            self._here.lasts_ps = kernel.now - self._since_ps
            self._here.following[self._read()] = stop
        self._here, self._since_ps = stop, kernel.now
        self._sleep_if_known()

    def _sleep_if_known(self) -> None:
        kernel, stop = self._kernel, self._here
        if (
            stop
            and stop.lasts_ps
            and self._since_ps == kernel.now
            and kernel.steered
            and not kernel.replaying
        ):
            kernel.suspend(self._wake)
            self._event.set(kernel.now + stop.lasts_ps)

    def _step(self) -> None:
        """Stand in for the sleeping path, at the moment that it would read the input."""
        assert self._here
        stop = self._here.following.get(self._read())
        if stop is None or not stop.lasts_ps:
            self._kernel.wake()
            return self._sleep_if_known()
        self._resting = stop is self._here
        self._here, self._since_ps = stop, self._kernel.now
        if not self._resting:
            self._event.set(self._since_ps + stop.lasts_ps)

    def _end_rest(self) -> None:
        assert self._here
        lasts_ps = self._here.lasts_ps
        self._since_ps += (self._kernel.passed_ps(self._event) - self._since_ps) // lasts_ps * lasts_ps
        self._resting = False
        self._event.set(self._since_ps + lasts_ps)

    def _wake(self) -> None:
        assert self._here
        if self._resting:
            self._end_rest()
        self._event.cancel()
        self._kernel.restore(self._here.state, self._since_ps)
