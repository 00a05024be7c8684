"""The latest changes of waveform, from which a host can tell what the bridge was doing at each sample."""

import json
from time import ticks_diff, ticks_ms

from . import target
from .wave import RAMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import Fault

    from .wave import Wave

# So many changes are kept. Each holds a report in the heap, and takes 5 ms to send through a UART.
_KEPT = 8 if target.SMALL_HEAP else 64
_KEYS = "mode", "freq_hz", "duty", "deadtime_ns", "side", "ramp_ms"
_COUNT = 0xFFFFFFF


class Changes:
    """A ring. It keeps a wave's report and not the wave, which would keep its mode's code loaded."""

    def __init__(self) -> None:
        self._ring: list[Any] = [None] * (3 * _KEPT)  # Each is a time, what began, and a ramp's first duty.
        self._count = 0

    def irq_note(self, wave: "Wave | None", fault: "Fault | None") -> None:
        """Note that `wave` has begun or, with None, that the gates have gone off."""
        began = (fault and fault["cause"]) if wave is None else wave.achieved
        first_duty = wave.ramp.first.duty if wave is not None and wave.kind == RAMP else None
        # There is no branch below, so no callback can see a change half written.
        ring, at = self._ring, self._count % _KEPT * 3
        ring[at], ring[at + 1], ring[at + 2] = ticks_ms(), began, first_duty
        self._count = self._count + 1 & _COUNT

    def since(self, cursor: "int | None", now_ms: int) -> "list[bytes]":
        """Return a batch's `changes`, as pieces of JSON. With no cursor it has the latest change alone."""
        count, ring, now = self._count, self._ring[:], ticks_ms()
        waiting = 1 if cursor is None else min(count - cursor & _COUNT, _KEPT)
        pieces = [f',"changes":[{count}'.encode()]
        for number in range(count - waiting, count):
            at = number % _KEPT * 3
            time, began, first_duty = ring[at : at + 3]
            if isinstance(began, dict):
                began = [began.get(key) for key in _KEYS] + [first_duty]
            pieces.append(b"," + json.dumps((now_ms - ticks_diff(now, time), began)).encode())
        return pieces + [b"]"]
