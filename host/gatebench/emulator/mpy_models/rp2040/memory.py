"""The address space: peripherals with their atomic aliases, and the buffers that DMA can see."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Protocol

    from ..kernel import Kernel

    class Peripheral(Protocol):
        def read(self, offset: int) -> "int | None":
            """None if the register is not modelled."""

        def write(self, offset: int, value: int) -> bool:
            """False if the register is not modelled."""


WORD = 0xFFFFFFFF
_RAM_BASE = 0x20010000
_ROM_BYTES = 0x4000


class Memory:
    def __init__(self, kernel: "Kernel") -> None:
        self._kernel = kernel
        self.boot_rom = {0: 0x20041F00, 4: 0xEF}  # its first two words, which DMA.close() can expose
        self.peripherals: dict[int, Peripheral] = {}
        # Address, the firmware's array, and its content as of the last commit.
        self.buffers: list[tuple[int, array[int], array[int]]] = []

    def address_of(self, buffer: "array[int]") -> int:
        """Stand in for `uctypes.addressof`: give each array a place in RAM when it is first seen."""
        address = _RAM_BASE
        for start, known, _ in self.buffers:
            if known is buffer:
                return start
            address = start + 4 * len(known)
        if len(bytes(buffer)) != 4 * len(buffer):
            self._kernel.unmodelled("the address of anything but an array of 32-bit words")
        self.buffers.append((address, buffer, buffer[:]))
        return address

    def forget_buffers(self) -> None:
        self._kernel.touch()
        self.buffers.clear()

    def commit(self) -> None:
        """Let DMA see what the firmware has stored in its arrays.

        Such stores cannot be hooked, so they are found by comparison before time moves on.
        """
        for _, buffer, committed in self.buffers:
            if buffer != committed:
                self._kernel.touch()
                committed[:] = buffer

    def read(self, address: int) -> int:
        peripheral = self.peripherals.get(address & ~0xFFF)
        value = peripheral.read(address & 0xFFF) if peripheral else self.boot_rom.get(address)
        if value is not None:
            return value
        for start, _, committed in self.buffers:
            if 0 <= address - start < 4 * len(committed) and address % 4 == 0:
                return committed[(address - start) // 4]
        self._kernel.unmodelled(f"reading address {address:#010x}")

    def write(self, address: int, value: int) -> None:
        peripheral, offset, alias = (
            self.peripherals.get(address & ~0x3FFF),
            address & 0xFFF,
            address >> 12 & 3,
        )
        if alias and peripheral:  # The aliases XOR, set and clear bits (section 2.1.2).
            old = self.read(address & ~0x3000)
            value = (old ^ value, old | value, old & ~value)[alias - 1]
        if not (peripheral.write(offset, value & WORD) if peripheral else self._store(address, value)):
            self._kernel.unmodelled(f"writing {value & WORD:#x} to address {address:#010x}")

    def holds(self, address: int, size: int) -> bool:
        """True if those `size` bytes lie within one buffer."""
        return any(start <= address <= start + 4 * len(buffer) - size for start, buffer, _ in self.buffers)

    def scatter(self, address: int, words: "list[tuple[int, int]]") -> None:
        """Stores each (index from `address`, word), all in one buffer."""
        for start, buffer, committed in self.buffers:
            first = (address - start) // 4
            if 0 <= first < len(buffer):
                for index, word in words:
                    buffer[first + index] = committed[first + index] = word

    def _store(self, address: int, value: int) -> bool:
        for start, buffer, committed in self.buffers:
            if 0 <= address - start < 4 * len(buffer) and address % 4 == 0:
                buffer[(address - start) // 4] = committed[(address - start) // 4] = value
                return True
        return address < _ROM_BYTES  # A write to the ROM has no effect (RP2040 data sheet, 2.6.1).
