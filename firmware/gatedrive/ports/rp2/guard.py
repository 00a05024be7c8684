"""The hardware trip: a state machine that watches the trip lines and counts down to a stall."""

from machine import Pin, mem32
from micropython import const

from ...causes import DESAT, ESTOP, STALL, STARVED, UVLO
from . import pads, programs
from .pio import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .pio import Block
    from .sweep import Sweep

_MACHINE = const(3)  # the highest number wins the pins
_TX_EMPTY = const(24)  # in FSTAT
_STALL_MS = const(75)  # over a garbage collection (22 ms), under the 100 ms promised
_STALL_LAPS = _STALL_MS * 1000 * programs.CLOCK_MHZ // programs.LAP_TICKS


class Guard:
    """`pins` is each trip's GPIO by its cause. A second slow line must be the GPIO after the first."""

    def __init__(self, pins: "dict[str, int]") -> None:
        self._pins = pins
        self._fast = DESAT if DESAT in pins else ESTOP if ESTOP in pins else None
        self._slow = [cause for cause in (UVLO, ESTOP) if cause in pins and cause != self._fast]
        self.program = programs.guard(self._fast is not None, len(self._slow))
        self._lines = {cause: _line(pin) for cause, pin in pins.items()}
        self._watching = False
        self.fed_legs = 0  # a bit for each whose FIFO DMA should never let run dry
        self.sweep: Sweep | None = None  # watched too, once there is one

    def attach(self, block: "Block", outputs: "list[int]") -> None:
        self._flags, self._fifo_status = block.flags, block.fifo_status
        self._machine = machine = Machine(block, _MACHINE)
        # Pins between the outputs are not connected to PIO0, so the guard's writes miss them.
        first_slow = self._pins[self._slow[0]] if self._slow else 0
        machine.map_pins(in_pin=first_slow, out_pins=range(min(outputs), max(outputs) + 1))
        machine.map_flow(programs.TRIP, programs.TRIP, jump_pin=self._pins[self._fast] if self._fast else 0)

    def line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
        return self._lines[cause]

    def reclaim(self) -> None:
        for gpio in self._pins.values():
            _line(gpio)

    def start(self, blind_to_flt: bool = False) -> None:
        machine = self._machine
        if DESAT in self._pins:
            mem32[pads.ctrl(self._pins[DESAT])] = pads.READS_0 if blind_to_flt else pads.READS_INVERTED
        machine.rewind(programs.WATCH)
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
        if not self._watching:
            return None
        machine = self._machine
        if mem32[machine.pc] != programs.TRIP:
            mem32[machine.tx] = _STALL_LAPS
            dry_legs = mem32[self._fifo_status] >> _TX_EMPTY & self.fed_legs
            return STARVED if dry_legs or (self.sweep and self.sweep.stalled()) else None
        flags = mem32[self._flags]
        if flags >> programs.STALL_FLAG & 1:
            return STALL
        if flags >> programs.SLOW_FLAG & 1:
            return self._slow[0] if self._lines[self._slow[-1]][1]() else self._slow[-1]
        return self._fast


def _line(gpio: int) -> "tuple[Pin, Callable[[], bool]]":
    # Pulled down, so that a broken wire or an unpowered driver board does not read as healthy.
    pin, status, high = Pin(gpio, Pin.IN, Pin.PULL_DOWN), pads.status(gpio), pads.INFROMPAD
    mem32[pads.ctrl(gpio)] = pads.READS_INVERTED
    return pin, lambda: mem32[status] & high != 0
