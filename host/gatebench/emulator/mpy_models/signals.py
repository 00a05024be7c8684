"""Nets, and the filter and delay from which the driver's logic is built."""

from .kernel import NEVER, Event, Stateful

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .kernel import Kernel

    # A level is 0, 1, or a square wave: (the time of a rising edge, the period, the high time) in ps.
    # A square wave needs no event for each edge, which keeps APWM cheap.
    Level = int | tuple[int, int, int]


def level_at(level: "Level", ps: int) -> "tuple[int, int]":
    """Return the level at the time `ps`, and the time at which it next changes."""
    if isinstance(level, int):
        return level, NEVER
    start, period, high = level
    phase = (ps - start) % period
    return (1, ps + high - phase) if phase < high else (0, ps + period - phase)


class Net:
    """A wire's level, and the functions to call when it changes."""

    def __init__(self) -> None:
        self.level: Level = 0
        self.watchers: list[Callable[[], None]] = []

    def set(self, level: "Level") -> None:
        if level != self.level:
            self.level = level
            for watcher in self.watchers:
                watcher()


class Deglitch(Stateful):
    """Follows its input once that has held for `rise_ps` or `fall_ps`."""

    def __init__(self, kernel: "Kernel", rise_ps: int, fall_ps: int, changed: "Callable[[], None]") -> None:
        self.high = False
        self._kernel = kernel
        self._rise_ps, self._fall_ps = rise_ps, fall_ps
        self._changed = changed
        self._event = Event(kernel, self._follow)
        kernel.parts.append(self)

    def feed(self, high: bool) -> None:
        if high == self.high:
            self._event.cancel()
        elif self._event.at == NEVER:
            self._event.set(self._kernel.now + (self._rise_ps if high else self._fall_ps))

    def _follow(self) -> None:
        self.high = not self.high
        self._changed()

    def fingerprint(self) -> object:
        return self.high

    def restore(self, fingerprint: bool) -> None:
        self.high = fingerprint


class Delay(Stateful):
    """A delay line that passes pulses of any width. A new level cancels those that would arrive later."""

    def __init__(self, kernel: "Kernel", changed: "Callable[[], None]") -> None:
        self.high = False
        self._kernel = kernel
        self._changed = changed
        self._in_flight: list[tuple[int, bool]] = []
        self._event = Event(kernel, self._arrive)
        kernel.parts.append(self)

    def send(self, high: bool, after_ps: int) -> None:
        at, in_flight = self._kernel.now + max(0, after_ps), self._in_flight
        while in_flight and in_flight[-1][0] >= at:
            in_flight.pop()
        if high != (in_flight[-1][1] if in_flight else self.high):
            in_flight.append((at, high))
        self._schedule()

    def _schedule(self) -> None:
        if self._in_flight:
            self._event.set(self._in_flight[0][0])
        else:
            self._event.cancel()

    def _arrive(self) -> None:
        self.high = self._in_flight.pop(0)[1]
        self._schedule()
        self._changed()

    def fingerprint(self) -> object:
        return self.high, tuple([(at - self._kernel.now, high) for at, high in self._in_flight])

    def restore(self, fingerprint: "tuple[bool, tuple[tuple[int, bool], ...]]") -> None:
        self.high, in_flight = fingerprint
        self._in_flight = [(self._kernel.now + wait, high) for wait, high in in_flight]

    def shift(self, ps: int) -> None:
        self._in_flight = [(at + ps, high) for at, high in self._in_flight]
