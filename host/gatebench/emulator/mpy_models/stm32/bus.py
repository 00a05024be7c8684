"""The address space: peripherals behind their clocks and resets, and the arrays that DMA can see."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Protocol

    from ..kernel import Kernel

    class Peripheral(Protocol):
        def read(self, offset: int) -> "int | None":
            """Return the register's value, or None if it is not modelled."""

        def write(self, offset: int, value: int) -> bool:
            """Return False if the register, or a bit that is set, is not modelled."""

        def reset(self) -> None: ...


WORD = 0xFFFFFFFF
_BLOCK = 0x3FF  # Each peripheral has 1 KB of addresses, so this masks a register's offset.
_RAM_BASE = 0x20010000  # Arrays lie above the part of the heap that `boot.py` uses.
_SLOT_BYTES = 0x4000  # Each array that DMA can see is given a slot of this many addresses.
_SLOTS = 64


def _slot(address: int) -> int:
    return (address - _RAM_BASE) // _SLOT_BYTES


class _InReset:
    """Stands in for a peripheral that is held in reset: it reads as 0 and ignores writes."""

    def read(self, offset: int) -> int:
        return 0

    def write(self, offset: int, value: int) -> bool:
        return True

    def reset(self) -> None:
        pass


_CR, _CFGR = 0x00, 0x08
_CSSON = 1 << 19


class Rcc:
    """The clock-enable and reset registers. Each reset register lies 0x20 below its enable."""

    def __init__(self, kernel: "Kernel") -> None:
        self._kernel = kernel
        self._gates: dict[Peripheral, tuple[int, int]] = {}
        self._registers = {_CR: 0}
        self._clock_tree: dict[int, int] = {}

    def add(self, peripheral: "Peripheral", enable_offset: int, bit: int) -> None:
        self._gates[peripheral] = enable_offset, 1 << bit
        self._registers[enable_offset] = self._registers[enable_offset - 0x20] = 0

    def responds(self, peripheral: "Peripheral") -> bool:
        """Return False while it is held in reset.

        Using it with no clock fails, though a chip would hide it.
        """
        if peripheral not in self._gates:
            return True
        offset, mask = self._gates[peripheral]
        if not self._registers[offset] & mask:
            self._kernel.fail("a peripheral was used before its clock was enabled")
        return not self._registers[offset - 0x20] & mask

    def reset(self) -> None:
        for offset in self._registers:
            self._registers[offset] = 0
        for peripheral in self._gates:
            peripheral.reset()

    def watches_clock(self) -> bool:
        """True if the clock security system is on."""
        return self._registers[_CR] == _CSSON

    def show_clock(self, pllcfgr: int, hz: int) -> None:
        """Make PLLCFGR's value depend on the clock. Its real fields are not modelled."""
        self._clock_tree = {pllcfgr: hz // 1000, _CFGR: 0}

    def read(self, offset: int) -> "int | None":
        return self._registers.get(offset, self._clock_tree.get(offset))

    def write(self, offset: int, value: int) -> bool:
        known = _CSSON if offset == _CR else 0
        for peripheral, (enable_offset, mask) in self._gates.items():
            if offset == enable_offset - 0x20:
                known |= mask
                if value & mask:
                    self._kernel.touch()
                    peripheral.reset()
            elif offset == enable_offset:
                known |= mask
                if self._registers[offset] & ~value & mask:
                    return False  # Stopping a clock is not modelled.
        if not known or value & ~known:
            return False
        self._registers[offset] = value
        return True


class Bus:
    def __init__(self, kernel: "Kernel", rcc_base: int) -> None:
        self._kernel = kernel
        self.rcc = Rcc(kernel)
        self._peripherals: dict[int, Peripheral] = {rcc_base: self.rcc}
        self._buffers: dict[int, tuple[int, array[int]]] = {}  # Each slot's item size and array.
        self._newest = 0
        self._outlasting: array[int] | None = None  # Slot 0's array from before a soft reset.
        self.in_use: Callable[[], list[int]] = list  # Lists the memory addresses that DMA is set to.

    def add(self, peripheral: "Peripheral", base: int, enable_offset: int, bit: int) -> None:
        self._peripherals[base] = peripheral
        self.rcc.add(peripheral, enable_offset, bit)

    def add_ungated(self, peripheral: "Peripheral", base: int) -> None:
        """Add a peripheral that has no clock to enable."""
        self._peripherals[base] = peripheral

    def address_of(self, buffer: "array[int]") -> int:
        """Give the array an address, as `uctypes.addressof` does.

        The model cannot see an array being freed, so it reuses the oldest slot that DMA is not set to. The
        first array after a start-up keeps slot 0, since the port asks for that one's address only once.
        """
        for slot, (_, known) in self._buffers.items():
            if known is buffer:
                return _RAM_BASE + slot * _SLOT_BYTES
        taken = [0] + [_slot(address) for address in self.in_use()]
        self._newest = (self._newest + 1) % _SLOTS if self._buffers else 0
        while self._buffers and self._newest in taken:
            self._newest = (self._newest + 1) % _SLOTS
        self._buffers[self._newest] = len(bytes(buffer[:1])), buffer
        return _RAM_BASE + self._newest * _SLOT_BYTES

    def forget_buffers(self, first_outlasts: bool = False) -> None:
        """Forget every array, as a soft reset does. DMA that goes on using one is then an error.

        With `first_outlasts`, DMA may still read the first array, which the port has put out of harm's way.
        """
        if self._buffers:
            self._outlasting = self._buffers[0][1] if first_outlasts else None
        self._buffers.clear()

    def _peripheral(self, address: int) -> "Peripheral | None":
        peripheral = self._peripherals.get(address & ~_BLOCK)
        if peripheral and not self.rcc.responds(peripheral):
            return _InReset()
        return peripheral

    def _item(self, address: int, size: int) -> "tuple[array[int], int]":
        found, (index, rest) = self._buffers.get(_slot(address)), divmod(address % _SLOT_BYTES, size)
        if found and size == found[0] and index < len(found[1]) and not rest:
            return found[1], index
        self._kernel.fail(f"{size} bytes at {address:#010x} are no item of a live array")

    def read(self, address: int, size: int = 4) -> int:
        if self._outlasting and not self._buffers and _slot(address) == 0:
            return self._outlasting[address % _SLOT_BYTES // size]
        if 0 <= _slot(address) < _SLOTS:
            buffer, index = self._item(address, size)
            return buffer[index]
        peripheral = self._peripheral(address)
        value = peripheral.read(address & _BLOCK) if peripheral else None
        if value is None:
            self._kernel.unmodelled(f"reading address {address:#010x}")
        return value & (1 << 8 * size) - 1

    def write(self, address: int, value: int, size: int = 4) -> None:
        if 0 <= _slot(address) < _SLOTS:
            buffer, index = self._item(address, size)
            buffer[index] = value
            return
        peripheral = self._peripheral(address)
        if not (size >= 2 and peripheral and peripheral.write(address & _BLOCK, value & WORD)):
            self._kernel.unmodelled(f"writing {value & WORD:#x} to address {address:#010x}")
