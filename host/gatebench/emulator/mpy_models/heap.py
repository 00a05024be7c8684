"""The heap's lock, which a hard interrupt or `micropython.heap_lock()` takes."""

from micropython import heap_lock, heap_unlock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .cpu import Handler


class Heap:
    """While it is locked, the firmware and the user's code raise MemoryError if they allocate.

    The models stand in for C code and silicon, which need no heap, but they are written in Python, which
    does. So each model that may be called with the heap locked does its work inside `with heap:`.
    """

    def __init__(self) -> None:
        self._locks = 0
        self._model_depth = 0
        self._really_locked = False

    def lock(self) -> None:
        self._locks += 1
        self._apply()

    def unlock(self) -> int:
        """Returns how many locks remain."""
        self._locks -= 1
        self._apply()
        return self._locks

    def force_unlock(self) -> None:
        self._locks = 0
        self._apply()

    def __enter__(self) -> None:
        self._model_depth += 1
        if self._locks:
            self._apply()

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self._model_depth -= 1
        if self._locks:
            self._apply()

    def run(self, handler: "Handler", argument: object, hard: bool) -> None:
        """Call a Python handler from inside a model. A hard one runs with the heap locked."""
        model_depth, self._model_depth = self._model_depth, 0
        self._locks += hard
        self._apply()
        try:
            handler(argument)
        finally:
            self._model_depth = model_depth
            self._locks -= hard
            self._apply()

    def _apply(self) -> None:
        locked = self._locks > 0 and not self._model_depth
        if locked != self._really_locked:
            self._really_locked = locked
            (heap_lock if locked else heap_unlock)()
