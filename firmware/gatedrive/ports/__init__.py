"""The one interface between the portable code and a chip. Only ports touch registers."""

from micropython import const

# A capture returns one of these when it has no measurement.
STUCK_LOW = const(-1)
STUCK_HIGH = const(-2)
OFF_FREQUENCY = const(-3)
FILTER_SETTLING = const(-4)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from machine import Pin

    from ..wave import Wave

    class Timebase(Protocol):
        """What a planner must know of the hardware."""

        clock_mhz: int
        min_pulse_ticks: int

        def step_ticks(self, period_ticks: int) -> int:
            """The step in which a period that long is counted: over 1 where it needs a prescaler."""

        def round_dead_ticks(self, ticks: int) -> int:
            """The shortest dead time that the hardware can make and is at least `ticks`."""

        def pace_hz(self, hz: float) -> float:
            """The nearest rate at which the hardware can step through a sine's table."""

    class Capture(Protocol):
        @property
        def ring(self) -> memoryview:
            """The newest words, for telemetry. Word n is at n % len(ring)."""

        @property
        def layout(self) -> "tuple[object, ...]":
            """Tells the host what a word means."""

        @property
        def written(self) -> int:
            """What `count` was at the last `take`."""

        def count(self) -> int:
            """How many words have been written, modulo a power of two."""

        def take(self) -> int:
            """The newest measurement, or one of the negative codes above."""

    class DutyCapture(Capture, Protocol):
        """Measures duty in basis points."""

        def frequency(self) -> Capture:
            """Measures the same input in hertz. Its `take` comes after this one's."""

        def freeze(self) -> None:
            """Copy the recent past, for the port's `playback` module. Safe in a hard interrupt."""

    class Port(Timebase, Protocol):
        """Made from the board's table. It owns the `gates`, the `inhibit` pin and the `trips`.

        A new port holds the gates off, whatever state it found the chip in. Wherever gates are
        off, by a call or by hardware, the inhibit pin is high too; it moves first.
        """

        def trip_line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
            """The pin, and a function that says if the line is high and is safe in a hard interrupt."""

        def clock_ok(self) -> bool: ...

        def retain(self, word: int) -> None:
            """Keep a word under 2**30 through a soft reset. Safe in a hard interrupt."""

        def retained(self) -> int:
            """The word last retained, or 0 after the power has been off."""

        def open_capture(
            self, pin: "int | str", min_period_ticks: int, max_period_ticks: int
        ) -> DutyCapture: ...

        def prepare(self, wave: Wave, precharge_ticks: int) -> None:
            """Load `wave`, arm the hardware trip and undo `kill`. The gates stay off.

            `start` will hold the low side on for `precharge_ticks` before the first period. A wave
            with a `count` ends by itself, and the `trigger` pin marks its first edge.
            """

        def start(self) -> None:
            """Make the first edge, unless `kill` or a trip came after `prepare`."""

        def update(self, wave: Wave) -> None:
            """Change from one endless wave to another at a period boundary. Both are sines, or neither.

            A ramp's first step is already playing.
            """

        def retune(self, wave: Wave) -> int:
            """`update` for a change of duty alone, with no ramp before or after. Returns `settle_us`."""

        def finish(self) -> None:
            """Turn the gates off at a period boundary."""

        def settle_us(self) -> int:
            """How long `start`, `update` or `finish` can take to reach the pins."""

        def release_flt(self, wave: Wave) -> None:
            """Play one period with every trip but FLT's, and `halt`."""

        def heartbeat(self) -> "str | None":
            """Put off the stall trip. Returns the cause if the hardware has tripped."""

        def kill(self) -> None:
            """Force every gate off now, until the next `prepare`. Safe in a hard interrupt."""

        def halt(self) -> None:
            """`kill`, and stop the hardware behind the pins."""

        def forget(self) -> None:
            """After `halt`, let go of the last wave, which keeps its mode's code in the heap."""

        def reclaim(self) -> None:
            """Take back the gates and the trip lines from the self-test, which used `Pin` on them."""

    class Recorder(Protocol):
        """Times the chip's own pins for `gatebench prove`. It has two probes, and counts clock ticks.

        It is made from the port, the board's table and the host's choice of probe pins. Its module also has
        `last_pulses`, which works after a soft reset.
        """

        def pull_input(self, pin: "Any", level: int) -> None:
            """Make any pin a plain input, pulled toward `level`."""

        def pull_line(self, pin: "Any", level: int) -> None:
            """Pull a trip line toward `level`, and leave it connected to the hardware trip."""

        def strike(self, pin: "Any", level: int) -> None:
            """Trip a line until the next `pull_line`, so that its edge can be timed if it is recorded."""

        def record(self, pins: "list[Any]", keeps_edges: bool) -> None:
            """Start at tick 0 on one or two pins. Without `keeps_edges` it uses no DMA, and so no heap."""

        def end_recording(self) -> None: ...

        def edges(self, probe: int) -> "tuple[int, bool, list[int]]":
            """The first level, whether the probe ran out of room, and each edge's tick.

            Raises OverflowError if the recorder could not keep up.
            """
