"""The backup registers, the backup SRAM, EXTI and SysTick's priority, which all outlast a soft reset."""

from array import array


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


class Exti:
    """The PVD's line of EXTI, which software can make pending. `Pin.irq` models the pins' lines."""

    _IMR, _SWIER, _PR = 0x00, 0x10, 0x14
    _LINE = 1 << 16

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._unmasked = self.pending = 0

    def read(self, offset: int) -> "int | None":
        return {self._IMR: self._unmasked, self._PR: self.pending}.get(offset)

    def write(self, offset: int, value: int) -> bool:
        if offset == self._IMR:
            self._unmasked = value
        elif offset == self._SWIER:
            self.pending |= value & self._unmasked
        elif offset == self._PR:
            self.pending &= ~value
        else:
            return False
        return not value & ~self._LINE


class SystemPriorities:
    """The core's SHPR3, with SysTick and PendSV at the lowest priority. Only SysTick's may be raised."""

    BASE, _SHPR3, _PENDSV = 0xE000EC00, 0x120, 0xF0 << 16

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._word = 0xF0 << 24 | self._PENDSV

    def read(self, offset: int) -> "int | None":
        return self._word if offset == self._SHPR3 else None

    def write(self, offset: int, value: int) -> bool:
        self._word = value
        return offset == self._SHPR3 and value == self._PENDSV


class BackupSram:
    """One 1 KB block of the F446's backup SRAM, as halfwords. It powers on with a pattern, not zeros."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._halfwords = array("H", b"\xa5" * 0x400)

    def read(self, offset: int) -> int:
        return self._halfwords[offset // 2]

    def write(self, offset: int, value: int) -> bool:
        self._halfwords[offset // 2] = value & 0xFFFF
        return value <= 0xFFFF
