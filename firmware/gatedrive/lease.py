"""Switching goes on only while whoever started it keeps in touch."""

from time import ticks_diff, ticks_ms

from micropython import const

PERSON = const(0)  # any other holder is one connection from a host
_HOST_MS = const(400)  # under the 500 ms promised, by a tick and a garbage collection


class Lease:
    def __init__(self, person_ms: "int | None") -> None:
        self.caller = PERSON  # who is making the present call
        self._person_ms = person_ms
        self._holder = PERSON
        self._term_ms: int | None = None
        self._renewed_ms = ticks_ms()

    def take(self) -> None:
        """A person who needs no lease leaves a host's in place."""
        term_ms = self._person_ms if self.caller == PERSON else _HOST_MS
        if term_ms:
            self._renewed_ms = ticks_ms()
            self._holder, self._term_ms = self.caller, term_ms

    def renew(self) -> None:
        if self.caller == self._holder:
            self._renewed_ms = ticks_ms()

    def release(self) -> None:
        self._term_ms = None

    def ran_out(self) -> bool:
        return self._term_ms is not None and ticks_diff(ticks_ms(), self._renewed_ms) > self._term_ms

    def report(self) -> "str | None":
        if self._term_ms is None:
            return None
        return "yours" if self.caller == self._holder else "another's"
