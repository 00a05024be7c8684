"""The hardware trip: a state machine that watches the trip lines and counts down to a stall."""

from machine import Pin, mem32
from micropython import const

from ...causes import DESAT, STALL, STARVED
from ...target import rp2_chip as chip
from . import gates_pio, pads, programs
from .pio import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gatebench.contract import ChipSetup

    from .legs import Legs
    from .pio import Block

_MACHINE = const(3)  # Of the machines that write a pin in one cycle, the highest-numbered wins.
_TX_EMPTY = const(24)  # where this field starts in FSTAT
_NO_REPORT = const(1 << 8 + _MACHINE)  # FSTAT's RXEMPTY, for the guard's machine
_STALL_MS = const(75)  # This outlasts a garbage collection (22 ms), and is under the 100 ms promised.
_STALL_LAPS = _STALL_MS * 1000 * chip.CLOCK_MHZ // programs.LAP_TICKS


class Guard:
    """`pins` is each trip's GPIO by its cause. A line trips when low, or when high if it is in `inverted`."""

    def __init__(self, pins: "dict[str, int]", inverted: "list[int]", setup: "ChipSetup") -> None:
        self._pins, self._inverted = pins, inverted
        self.fast, self.sampled = setup.get("fast_trip"), setup.get("sampled_trips", [])
        self._lines = {cause: self._open(gpio) for cause, gpio in pins.items()}
        self._watching = False
        self._report: int | None = None  # What the machine pushed as it tripped, once that has been read.

    def attach(self, block: "Block", outputs: "list[int]", legs: "Legs") -> None:
        """Set up the guard's machine, to force `outputs` off at a trip."""
        self._fifo_status, self._legs = block.fifo_status, legs
        self._machine = machine = Machine(block, _MACHINE)
        # Pins between the outputs are not connected to PIO0, so the guard's writes miss them.
        first_sampled = self._pins[self.sampled[0]] if self.sampled else 0
        machine.map_pins(in_pin=first_sampled, out_pins=range(min(outputs), max(outputs) + 1))
        machine.map_flow(gates_pio.TRIP, gates_pio.TRIP, jump_pin=self._pins[self.fast] if self.fast else 0)

    def line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
        return self._lines[cause]

    def reclaim(self) -> None:
        for gpio in self._pins.values():
            self._open(gpio)

    def start(self, blind_to_flt: bool = False) -> None:
        """Begin to watch, with a full countdown. `blind_to_flt` hides FLT until `see_flt`."""
        machine = self._machine
        if blind_to_flt:
            mem32[pads.ctrl(self._pins[DESAT])] = pads.READS_0
        elif DESAT in self._pins:
            self.see_flt()
        machine.rewind(gates_pio.WATCH)
        self._read_report()  # One may be left from a trip just before a soft reset.
        self._report = None
        mem32[machine.tx] = _STALL_LAPS
        machine.enable()
        self._watching = True

    def stop(self) -> None:
        self._watching = False
        self._machine.disable()

    def see_flt(self) -> None:
        self._connect(self._pins[DESAT])

    def heartbeat(self) -> "str | None":
        """Reload the countdown. Returns the cause if the guard has tripped or DMA has stopped."""
        if not self._watching:
            return None
        machine, legs = self._machine, self._legs
        if mem32[machine.pc] == gates_pio.TRIP:
            return self._cause()
        mem32[machine.tx] = _STALL_LAPS
        dry_legs = mem32[self._fifo_status] >> _TX_EMPTY & legs.fed_mask
        return STARVED if dry_legs or (legs.sweep and legs.sweep.stalled()) else None

    def _cause(self) -> "str | None":
        """Why the guard tripped. The report has a bit for each sampled line, and the fast line makes none."""
        self._read_report()
        if self._report is None:
            return self.fast
        for bit in range(len(self.sampled)):
            if self._report >> bit & 1:
                return self.sampled[bit]
        return STALL

    def _read_report(self) -> None:
        if not mem32[self._fifo_status] & _NO_REPORT:
            self._report = mem32[self._machine.rx]

    def _open(self, gpio: int) -> "tuple[Pin, Callable[[], bool]]":
        """Set up a trip input. Returns its pin, and a function that says if the pad is at its healthy level.

        It is pulled the other way, so that a broken wire or an unpowered driver board reads as tripped.
        """
        trips_high = gpio in self._inverted
        pin = Pin(gpio, Pin.IN, Pin.PULL_UP if trips_high else Pin.PULL_DOWN)
        self._connect(gpio)
        status, healthy = pads.status(gpio), 0 if trips_high else pads.INFROMPAD
        return pin, lambda: mem32[status] & pads.INFROMPAD == healthy

    def _connect(self, gpio: int) -> None:
        """Make PIO read the line as 1 when it trips."""
        mem32[pads.ctrl(gpio)] = pads.READS_PLAIN if gpio in self._inverted else pads.READS_INVERTED
