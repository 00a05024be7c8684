"""The watchdog's scratch registers, which only a loss of power clears (RP2040 data sheet, section 4.7.4)."""

# The boot ROM and the SDK use scratch registers 0, 1 and 4 to 7, so those are left unmodelled.
_FREE_SCRATCH = 0x14, 0x18


class Watchdog:
    def __init__(self) -> None:
        self._scratch: dict[int, int] = {}
        self.fired = False  # True if the coming reset is the watchdog's, as after machine.reset().

    def reset(self) -> None:
        if not self.fired:
            self._scratch.clear()
        self.fired = False

    def read(self, offset: int) -> "int | None":
        return self._scratch.get(offset, 0) if offset in _FREE_SCRATCH else None

    def write(self, offset: int, value: int) -> bool:
        self._scratch[offset] = value
        return offset in _FREE_SCRATCH
