"""The lease, by which switching goes on only while whoever started it keeps in touch."""

from time import ticks_diff, ticks_ms

from micropython import const

from .caller import PERSON, Caller

_HOST_MS = const(400)  # This is under the promised 500 ms by a tick and a garbage collection.


class Lease:
    def __init__(self, person_ms: "int | None", caller: Caller) -> None:
        self._caller = caller
        self._person_ms = person_ms
        self._holder = PERSON
        self._term_ms: int | None = None  # How long the holder may be silent, or None if nobody holds it.
        self._renewed_ms = ticks_ms()

    def take(self) -> None:
        """Give the lease to the caller. A person who needs none leaves a host's lease in place."""
        who = self._caller.who()
        term_ms = self._person_ms if who == PERSON else _HOST_MS
        if term_ms:
            self._renewed_ms = ticks_ms()
            self._holder, self._term_ms = who, term_ms

    def renew(self, who: int) -> None:
        if who == self._holder:
            self._renewed_ms = ticks_ms()

    def release(self) -> None:
        self._term_ms = None

    def ran_out(self) -> bool:
        return self._term_ms is not None and ticks_diff(ticks_ms(), self._renewed_ms) > self._term_ms

    def report(self) -> "str | None":
        if self._term_ms is None:
            return None
        return "yours" if self._caller.who() == self._holder else "another's"
