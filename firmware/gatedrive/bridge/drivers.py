"""The gate drivers as the controller sees them: the enables that it drives, and the lines that trip it."""

from time import ticks_diff, ticks_us

from machine import Pin
from micropython import const

from .. import target
from ..causes import DESAT, SUPPLY_CAUSES, UVLO, is_flt
from ..errors import Refused
from .lines import TripLine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gatebench.contract import DeviceTable

    from ..ports import Port

_RDY_STEADY_US = const(1000)
RDY_PATIENCE_MS = const(50)


class Drivers:
    def __init__(self, board: "DeviceTable", port: "Port", trip: "Callable[[str], None]") -> None:
        self._board, self._trip = board, trip
        # Each enable pin, with the level that enables its driver.
        self._enables = [
            (Pin(board["pins"][name], Pin.OUT, value=1 - on), on) for name, on in board["enables"].items()
        ]
        if target.RESET_PIN:
            self._reset = Pin(board["pins"]["rst"], Pin.OUT, value=self.level("rst", 1))
        self._rdy_dropped = False
        self.flt_excused = False  # A low FLT is no fault, since only the next gate pulse can release it.
        self._lines: dict[str, TripLine] = {}
        for cause in board["trips"]:
            pin, is_healthy = port.trip_line(cause)
            self._lines[cause] = TripLine(pin, is_healthy, cause, self._irq_line_tripped)

    def irq_enable(self, enabled: bool) -> None:
        for pin, on in self._enables:
            pin.value(on if enabled else 1 - on)

    def hold_in_reset(self, held: bool) -> None:
        """Drive the reset pin of a board that has one apart from its enable."""
        self._reset.value(self.level("rst", int(not held)))

    def is_healthy(self, cause: str) -> bool:
        return cause not in self._lines or self._lines[cause].is_healthy()

    def poll(self) -> None:
        for cause in self._lines:  # Looping over `values()` would allocate.
            self._lines[cause].poll()

    def add_levels(self, status: "Any", enabled: bool, switching: bool) -> None:
        board = self._board
        for cause, name in board["trips"].items():
            key = "fault_line" if target.COMBINED_FAULT and name == "fault" else name
            status[key] = self.level(name, int(self.is_healthy(cause)))
        for name, on in board["enables"].items():
            status[name] = on if enabled else 1 - on
        if board["inhibit"]:
            status[board["inhibit"]] = self.level(board["inhibit"], int(not switching))

    def excuse_flt(self) -> None:
        """Where RST/EN is tied to IN+, a reset pulse would turn the switch on, so it waits for a start."""
        self.flt_excused = not self.is_healthy(DESAT)

    def end_flt_excuse(self) -> None:
        self.flt_excused = False

    def wait_for_rdy(self, poll: "Callable[[], None]") -> bool:
        """Return whether RDY, REF or FAULT stayed healthy for 1 ms. It calls `poll` while it waits."""
        start = high_since = ticks_us()
        self._rdy_dropped = False
        while True:
            now = ticks_us()
            poll()
            if self._rdy_dropped:
                self._rdy_dropped = False
                high_since = ticks_us()
            elif ticks_diff(now, high_since) > _RDY_STEADY_US:
                return True
            if ticks_diff(now, start) > RDY_PATIENCE_MS * 1000:
                return False

    def refuse_if_a_gate_is_on(self) -> None:
        for gate in self._board["gates"]:
            if Pin(self._board["pins"][gate]).value() != self.level(gate, 0):
                how = (
                    "low though it is driven high" if self.level(gate, 0) else "high though it is driven low"
                )
                raise Refused(f"{gate} is {how}; find the short with gd.selftest()")

    def level(self, signal: str, usual: int) -> int:
        """Return a signal's level on this board, given its level on a board that does not invert it."""
        return usual ^ (signal in self._board.get("inverted", ()))

    def _irq_line_tripped(self, cause: str) -> None:
        if cause in SUPPLY_CAUSES:
            self._rdy_dropped = True
        elif is_flt(cause) and not self.is_healthy(UVLO):
            cause = UVLO  # An unpowered or unplugged driver lets both lines fall.
        elif cause == DESAT and self.flt_excused:
            return
        self._trip(cause)
