"""The one interface between the portable code and a chip. Only ports touch registers."""

import os

from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from machine import Pin

    from ..config import Table
    from ..planner import Wave

    class Timebase(Protocol):
        """What the planner must know of the hardware."""

        clock_mhz: int
        min_pulse_ticks: int

        def round_dead_ticks(self, ticks: int) -> int:
            """The shortest dead time that the hardware can make and is at least `ticks`."""

    class Capture(Protocol):
        ring: memoryview  # the newest words, for telemetry; word n is at n % len(ring)
        written: int  # what `count` was at the last `take`

        @property
        def layout(self) -> "tuple[object, ...]":
            """Tells the host what a word means."""

        def count(self) -> int:
            """How many words have been written, modulo a power of two."""

        def take(self) -> int:
            """The newest duty in basis points, or a negative code from `sensing`."""

    class Port(Timebase, Protocol):
        """A new port holds every gate and RST/EN low, whatever state it found the chip in."""

        flt_pin: Pin
        rdy_pin: Pin

        def flt_high(self) -> bool:
            """Safe in a hard interrupt, like `rdy_high` and `kill`."""

        def rdy_high(self) -> bool: ...

        def clock_ok(self) -> bool: ...

        def enable(self, enabled: bool) -> None:
            """Set RST/EN."""

        def capture(self, pin: int, min_period_ticks: int, max_period_ticks: int) -> Capture: ...

        def prepare(self, wave: Wave) -> None:
            """Load `wave`, arm the hardware trip and undo `kill`. The gates stay off."""

        def start(self) -> None:
            """Make the first edge, unless `kill` or a trip came after `prepare`."""

        def update(self, wave: Wave) -> None:
            """Change to `wave` at a period boundary."""

        def finish(self) -> None:
            """Turn the gates off at a period boundary."""

        def settle_us(self) -> int:
            """How long `start`, `update` or `finish` can take to reach the pins."""

        def heartbeat(self) -> "str | None":
            """Put off the stall trip. Returns the cause if the hardware has tripped."""

        def kill(self) -> None:
            """Force every gate off now, until the next `prepare`."""

        def halt(self) -> None:
            """`kill`, and stop the hardware behind the pins."""


_OLDEST_RELEASE = (1, 27)  # older ones leave DMA running through a soft reset


def open_port(board: "Table") -> "Port":
    """Checks the chip and the runtime before any register is touched."""
    system = os.uname()
    if not system.machine.endswith(board["chip"]):
        raise Refused(f"these files were built for the {board['chip']}, but this is a {system.machine}")
    if tuple(int(part) for part in system.release.split(".")[:2]) < _OLDEST_RELEASE:
        raise Refused(f"it needs MicroPython 1.27 or later, but this is {system.release}")
    from .rp2 import Rp2Port

    return Rp2Port(board["pins"])
