"""The watchdog's scratch registers, which only a loss of power clears (RP2040 data sheet, section 4.7.4)."""


class Watchdog:
    def __init__(self, free_scratch: "tuple[int, ...]") -> None:
        self._free_scratch = free_scratch  # The boot ROM and the SDK use the others, which are not modelled.
        self._scratch: dict[int, int] = {}
        self.fired = False  # True if the coming reset is the watchdog's, as after machine.reset().

    def reset(self) -> None:
        if not self.fired:
            self._scratch.clear()
        self.fired = False

    def read(self, offset: int) -> "int | None":
        return self._scratch.get(offset, 0) if offset in self._free_scratch else None

    def write(self, offset: int, value: int) -> bool:
        self._scratch[offset] = value
        return offset in self._free_scratch
