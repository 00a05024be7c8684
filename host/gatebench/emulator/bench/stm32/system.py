"""What lies outside the timers and DMA, and outlasts a soft reset."""


class Backup:
    """The backup registers. They take no write until the RTC has a clock (RM0390, 5.1.2)."""

    def __init__(self, offsets: range) -> None:
        self._offsets = offsets
        self.reset()

    def reset(self) -> None:
        self._words = {offset: 0 for offset in self._offsets}
        self.clocked = False

    def read(self, offset: int) -> "int | None":
        return self._words.get(offset)

    def write(self, offset: int, value: int) -> bool:
        if offset not in self._words:
            return False
        if self.clocked:
            self._words[offset] = value
        return True
