"""A queue of actions due at later times. They share one kernel event, since a kernel has at most 255."""

from heapq import heappop, heappush

from .kernel import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .kernel import Kernel


class Agenda:
    def __init__(self, kernel: "Kernel") -> None:
        self._items: list[tuple[int, int, Callable[[], object]]] = []
        self._added = 0
        self._event = Event(kernel, self._fire, coupled=False)

    def add(self, at: int, action: "Callable[[], object]") -> None:
        """Run `action` at the time `at`, in ps. Actions due together run in the order they were added."""
        self._added += 1
        heappush(self._items, (at, self._added, action))
        self._event.set(self._items[0][0])

    def _fire(self) -> None:
        action = heappop(self._items)[2]
        if self._items:
            self._event.set(self._items[0][0])
        action()
