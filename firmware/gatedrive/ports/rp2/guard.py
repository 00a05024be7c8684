"""The hardware trip: a state machine that watches the trip lines and counts down to a stall."""

from machine import Pin, mem32
from micropython import const

from ...causes import DESAT, ESTOP, STALL, STARVED, UVLO
from ...target import rp2_chip as chip
from . import gates_pio, pads, programs
from .pio import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .legs import Legs
    from .pio import Block

_MACHINE = const(3)  # Of the machines that write a pin in one cycle, the highest-numbered wins.
_TX_EMPTY = const(24)  # where this field starts in FSTAT
_STALL_MS = const(75)  # This outlasts a garbage collection (22 ms), and is under the 100 ms promised.
_STALL_LAPS = _STALL_MS * 1000 * chip.CLOCK_MHZ // programs.LAP_TICKS


class Guard:
    """`pins` is each trip's GPIO by its cause. A second slow line must be the GPIO after the first."""

    def __init__(self, pins: "dict[str, int]") -> None:
        self._pins = pins
        # The cause whose line is tested every second cycle, and those whose lines are sampled once a lap
        self.fast = DESAT if DESAT in pins else ESTOP if ESTOP in pins else None
        self.slow = [cause for cause in (UVLO, ESTOP) if cause in pins and cause != self.fast]
        self._lines = {cause: _line(pin) for cause, pin in pins.items()}
        self._watching = False

    def attach(self, block: "Block", outputs: "list[int]", legs: "Legs") -> None:
        """Set up the guard's machine, to force `outputs` off at a trip."""
        self._flags, self._fifo_status, self._legs = block.flags, block.fifo_status, legs
        self._machine = machine = Machine(block, _MACHINE)
        # Pins between the outputs are not connected to PIO0, so the guard's writes miss them.
        first_slow = self._pins[self.slow[0]] if self.slow else 0
        machine.map_pins(in_pin=first_slow, out_pins=range(min(outputs), max(outputs) + 1))
        machine.map_flow(gates_pio.TRIP, gates_pio.TRIP, jump_pin=self._pins[self.fast] if self.fast else 0)

    def line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
        return self._lines[cause]

    def reclaim(self) -> None:
        for gpio in self._pins.values():
            _line(gpio)

    def start(self, blind_to_flt: bool = False) -> None:
        """Begin to watch, with a full countdown. `blind_to_flt` hides FLT until `see_flt`."""
        machine = self._machine
        if DESAT in self._pins:
            mem32[pads.ctrl(self._pins[DESAT])] = pads.READS_0 if blind_to_flt else pads.READS_INVERTED
        machine.rewind(gates_pio.WATCH)
        mem32[self._flags] = 0xFF
        mem32[machine.tx] = _STALL_LAPS
        machine.enable()
        self._watching = True

    def stop(self) -> None:
        self._watching = False
        self._machine.disable()

    def see_flt(self) -> None:
        mem32[pads.ctrl(self._pins[DESAT])] = pads.READS_INVERTED

    def heartbeat(self) -> "str | None":
        """Reload the countdown. Returns the cause if the guard has tripped or DMA has stopped."""
        if not self._watching:
            return None
        machine, legs = self._machine, self._legs
        if mem32[machine.pc] != gates_pio.TRIP:
            mem32[machine.tx] = _STALL_LAPS
            dry_legs = mem32[self._fifo_status] >> _TX_EMPTY & legs.fed_mask
            return STARVED if dry_legs or (legs.sweep and legs.sweep.stalled()) else None
        flags = mem32[self._flags]
        if flags >> programs.STALL_FLAG & 1:
            return STALL
        if flags >> programs.SLOW_FLAG & 1:
            # The slow lines share a flag. The last is blamed if it is still low, and otherwise the first.
            return self.slow[0] if self._lines[self.slow[-1]][1]() else self.slow[-1]
        return self.fast


def _line(gpio: int) -> "tuple[Pin, Callable[[], bool]]":
    """Set up a trip input. Returns its pin, and a function that says if the pad itself is high.

    It is pulled down, so that a broken wire or an unpowered driver board does not read as healthy.
    """
    pin, status, high = Pin(gpio, Pin.IN, Pin.PULL_DOWN), pads.status(gpio), pads.INFROMPAD
    mem32[pads.ctrl(gpio)] = pads.READS_INVERTED
    return pin, lambda: mem32[status] & high != 0
