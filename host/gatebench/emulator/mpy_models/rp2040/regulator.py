"""The core's voltage regulator (RP2040 data sheet, section 2.10)."""

from ..kernel import MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..kernel import Kernel

_AT_1V10, _AT_1V15 = 0xB1, 0xC1  # VREG, enabled, with each voltage
_MOST_HZ_AT_1V10 = 133_000_000
_SETTLE_PS = 1 * MS  # as long as the SDK waits


class Regulator:
    """Notes if the clock is ever too fast for the voltage. A chip may survive that, so the run goes on."""

    def __init__(self, kernel: "Kernel") -> None:
        self._kernel = kernel
        self.overclocked = False
        self._vreg, self._since_ps, self._clock_hz = _AT_1V10, 0, 0

    def clock_changed(self, hz: int) -> None:
        self._clock_hz = hz
        raised = self._vreg == _AT_1V15 and self._kernel.now - self._since_ps >= _SETTLE_PS
        self.overclocked |= hz > _MOST_HZ_AT_1V10 and not raised

    def read(self, offset: int) -> "int | None":
        return None if offset else self._vreg

    def write(self, offset: int, value: int) -> bool:
        if value != self._vreg:
            self._vreg, self._since_ps = value, self._kernel.now
            self.clock_changed(self._clock_hz)
        return offset == 0 and value in (_AT_1V10, _AT_1V15)
