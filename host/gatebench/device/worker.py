"""The one thread that uses a link. Every other thread hands it jobs."""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar, cast

_Result = TypeVar("_Result")


class Worker:
    """Runs jobs one at a time, in the order given.

    A signal handler runs in the middle of whatever the main thread was doing. If that thread held a lock
    on the link, the handler could never send a stop. Here a caller holds nothing while it waits, and
    `SimpleQueue` is safe to re-enter, so the handler's job just goes next.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        threading.Thread(target=_serve, args=(self._jobs,), name="gatebench link", daemon=True).start()
        # The thread ends when this object is collected, not at exit: an `atexit` function may still stop.
        weakref.finalize(self, self._jobs.put, None).atexit = False

    def run(self, job: Callable[[], _Result], essential: bool = False) -> _Result:
        """Wait for the job's result. Ctrl-C withdraws a job that has not begun, unless it is essential."""
        outcome: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        awaited = True

        def attempt() -> None:
            try:
                if awaited or essential:
                    outcome.put((job(), None))
            except BaseException as error:
                outcome.put((None, error))

        try:
            self._jobs.put(attempt)
            result, error = outcome.get()
        finally:
            awaited = False
        if error:
            raise error
        return cast(_Result, result)


def _serve(jobs: SimpleQueue[Callable[[], None] | None]) -> None:
    while job := jobs.get():
        job()
        del job  # It refers to the worker's owner, which could otherwise never be collected.
