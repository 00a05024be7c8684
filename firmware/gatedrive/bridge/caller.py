"""Tells who is making the present call, since a callback can land in the middle of anyone's."""

from micropython import const, schedule

PERSON = const(0)  # The prompt or a program on the board. Any other number is one connection from a host.
_QUEUE_DEPTH = const(8)  # MicroPython's scheduler holds this many callbacks.


class Caller:
    def __init__(self) -> None:
        self.connection = PERSON  # The foreground is serving this connection's request.
        self._probe_queued = False
        self._probes_run = 0  # This counts modulo 256.
        self._probe = self._count_probe  # The method is bound once, because binding allocates.
        try:
            from _thread import get_ident
        except ImportError:
            get_ident = int  # A chip without threads is always in thread 0.
        self._get_ident, self._main_thread = get_ident, get_ident()

    def who(self) -> int:
        """Return the host's connection, or PERSON for code on the board."""
        return PERSON if self.connection and self.in_callback() else self.connection

    def in_callback(self) -> bool:
        """Return True in an interrupt, a scheduled callback or a second thread.

        MicroPython has no call for this. But it runs one queued callback at each branch of the foreground,
        and none inside another, so a probe that is queued here runs at once only in the foreground.
        """
        if self._get_ident() != self._main_thread:
            return True
        before = self._probes_run
        for _ in range(_QUEUE_DEPTH + 1):
            if not self._probe_queued:
                self._probe_queued = True
                try:
                    schedule(self._probe, None)
                except (RuntimeError, MemoryError):  # The queue is full.
                    self._probe_queued = False
            if self._probes_run != before:
                return False
        return True

    def _count_probe(self, _: object) -> None:
        self._probe_queued, self._probes_run = False, self._probes_run + 1 & 0xFF
