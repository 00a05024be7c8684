"""Calls an instrument on a thread of its own, so that one that hangs cannot keep a run from ending."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from ..errors import GatebenchError
from .instruments import InstrumentError
from .session import POLL_S

T = TypeVar("T")


class Errand(Generic[T]):
    """One call, which starts at once. If it is given up on and later returns, `if_late` is called."""

    def __init__(self, what: str, call: Callable[[], T], if_late: Callable[[], object] | None = None) -> None:
        self.finished = threading.Event()
        self._what, self._if_late = what, if_late
        self.began_s = time.monotonic()
        self._given_up = False
        self._error: BaseException | None = None
        threading.Thread(target=self._run, args=(call,), daemon=True).start()

    def result(self, timeout_s: float, poll: Callable[[], None] = lambda: None) -> T:
        """Wait for the call, calling `poll` meanwhile. Raise `InstrumentError` if it fails or hangs."""
        end_s = self.began_s + timeout_s
        try:
            while not self.finished.wait(POLL_S):
                poll()
                if time.monotonic() > end_s:
                    raise InstrumentError(f"{self._what}: no answer within {timeout_s:g} s")
        except BaseException:
            self._given_up = True
            raise
        if error := self._error:
            reason = str(error) if isinstance(error, GatebenchError) else f"{type(error).__name__}: {error}"
            raise InstrumentError(f"{self._what}: {reason}") from error
        return self._result

    def _run(self, call: Callable[[], T]) -> None:
        try:
            self._result = call()
        except BaseException as error:
            self._error = error
        self.finished.set()
        if self._given_up and self._if_late:
            with suppress(Exception):  # The run has already said that the instrument's state is unknown.
                self._if_late()
