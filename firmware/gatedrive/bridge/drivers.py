"""The gate drivers as the controller sees them: the enables that it drives, and the lines that trip it."""

from time import ticks_diff, ticks_us

from machine import Pin
from micropython import const

from ..causes import DESAT, DETAIL, UVLO
from ..errors import Refused
from .lines import TripLine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gatebench.contract import DeviceTable, Status

    from ..ports import Port

_RDY_STEADY_US = const(1000)
_RDY_PATIENCE_MS = const(50)


class Drivers:
    def __init__(self, board: "DeviceTable", port: "Port", trip: "Callable[[str], None]") -> None:
        self._board, self._trip = board, trip
        # Each enable pin, with the level that enables its driver.
        self._enables = [
            (Pin(board["pins"][name], Pin.OUT, value=1 - on), on) for name, on in board["enables"].items()
        ]
        self._rdy_dropped = False
        self.flt_excused = False  # A low FLT is no fault, since only the next gate pulse can release it.
        self._lines: dict[str, TripLine] = {}
        for cause in board["trips"]:
            pin, is_high = port.trip_line(cause)
            self._lines[cause] = TripLine(pin, is_high, cause, self._irq_line_low)

    def irq_enable(self, enabled: bool) -> None:
        for pin, on in self._enables:
            pin.value(on if enabled else 1 - on)

    def is_high(self, cause: str) -> bool:
        return cause not in self._lines or self._lines[cause].is_high()

    def poll(self) -> None:
        for cause in self._lines:  # Looping over `values()` would allocate.
            self._lines[cause].poll()

    def add_levels(self, status: "Status", enabled: bool, switching: bool) -> None:
        board = self._board
        for cause, name in board["trips"].items():
            status[name] = int(self.is_high(cause))
        for name, on in board["enables"].items():
            status[name] = on if enabled else 1 - on
        if board["inhibit"]:
            status[board["inhibit"]] = int(not switching)

    def excuse_flt(self) -> None:
        """Where RST/EN is tied to IN+, a reset pulse would turn the switch on, so it waits for a start."""
        self.flt_excused = not self.is_high(DESAT)

    def end_flt_excuse(self) -> None:
        self.flt_excused = False

    def wait_for_rdy(self, poll: "Callable[[], None]") -> None:
        """Return once RDY or REF has been high for 1 ms, calling the bridge's `poll` meanwhile."""
        if UVLO not in self._lines:
            return
        start = high_since = ticks_us()
        self._rdy_dropped = False
        while True:
            now = ticks_us()
            poll()
            if self._rdy_dropped:
                self._rdy_dropped = False
                high_since = ticks_us()
            elif ticks_diff(now, high_since) > _RDY_STEADY_US:
                return
            if ticks_diff(now, start) > _RDY_PATIENCE_MS * 1000:
                line = self._board["trips"][UVLO].upper()
                raise Refused(
                    f"{line} did not stay high for 1 ms within {_RDY_PATIENCE_MS} ms ({DETAIL[UVLO]})"
                )

    def refuse_if_a_gate_is_high(self) -> None:
        for gate in self._board["gates"]:
            if Pin(self._board["pins"][gate]).value():
                raise Refused(f"{gate} is high though it is driven low; find the short with gd.selftest()")

    def _irq_line_low(self, cause: str) -> None:
        if cause == UVLO:
            self._rdy_dropped = True
        elif cause == DESAT and not self.is_high(UVLO):
            cause = UVLO  # An unpowered or unplugged driver lets both lines fall.
        elif cause == DESAT and self.flt_excused:
            return
        self._trip(cause)
