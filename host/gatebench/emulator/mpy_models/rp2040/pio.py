"""A PIO block's registers and its shared pins (RP2040 data sheet, sections 3.5.6 and 3.7)."""

from ..kernel import NEVER, Stateful
from .gpio import PIO0
from .machine import StateMachine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..kernel import Kernel
    from .gpio import Gpio

_CTRL, _FSTAT, _FLEVEL, _TXF0, _RXF0, _IRQ, _INPUT_SYNC_BYPASS = 0x00, 0x04, 0x0C, 0x10, 0x20, 0x30, 0x38
INSTR_MEM0, _SM0, _SM_STRIDE = 0x48, 0xC8, 0x18


class Pio(Stateful):
    def __init__(self, kernel: "Kernel", gpio: "Gpio", index: int) -> None:
        self.gpio = gpio
        self.words = [0] * 32
        self.flags = 0
        self.used_words = 0  # This is the SDK's record of claimed program memory, not a register.
        self.refilling = False  # a machine has made room in its FIFO, and DMA is answering
        self._kernel = kernel
        self._function = PIO0 + index
        # The highest is made first, so that in any cycle the machine that wins the pins acts first.
        self.machines = [StateMachine(kernel, self, number) for number in (3, 2, 1, 0)][::-1]
        kernel.parts.append(self)

    def reset(self) -> None:
        self.flags = 0
        self.words[:] = [0] * 32
        for machine in self.machines:
            machine.reset()

    def fingerprint(self) -> object:
        return self.flags, self.gpio.levels[self._function], self.gpio.directions[self._function]

    def restore(self, fingerprint: "tuple[int, int, int]") -> None:
        self.flags, self.gpio.levels[self._function], self.gpio.directions[self._function] = fingerprint

    def write_pins(self, writer: StateMachine, mask: int, bits: int) -> None:
        """Write the pins under `mask`, but for those that a higher machine writes in the same cycle."""
        now = self._kernel.now
        writer.pin_write = now, mask | (writer.pin_write[1] if writer.pin_write[0] == now else 0)
        for machine in self.machines[writer.number + 1 :]:
            if machine.pin_write[0] in (now, NEVER):
                mask &= ~machine.pin_write[1]
        self.gpio.drive(self.gpio.levels, self._function, mask, bits)

    def write_directions(self, mask: int, bits: int) -> None:
        self.gpio.drive(self.gpio.directions, self._function, mask, bits)

    def read(self, offset: int) -> "int | None":
        machines = self.machines
        if offset == _CTRL:
            return sum(machine.enabled << machine.number for machine in machines)
        if offset == _FSTAT:
            return sum(machine.fifo_flags() << machine.number for machine in machines)
        if offset == _FLEVEL:
            return sum(machine.fifo_levels() << 8 * machine.number for machine in machines)
        if offset == _IRQ:
            return self.flags
        if offset in (_RXF0, _RXF0 + 4, _RXF0 + 8, _RXF0 + 12):
            return machines[(offset - _RXF0) // 4].get()
        if _SM0 <= offset < _SM0 + 4 * _SM_STRIDE:
            return machines[(offset - _SM0) // _SM_STRIDE].read((offset - _SM0) % _SM_STRIDE)
        return None

    def write(self, offset: int, value: int) -> bool:
        if offset % 4:
            return False
        if _TXF0 <= offset < _RXF0:
            self.machines[(offset - _TXF0) // 4].put(value)
            return True
        self._kernel.touch()
        if offset == _CTRL:
            for machine in self.machines:
                machine.control(bool(value >> machine.number & 1), bool(value >> 4 + machine.number & 1))
        elif offset == _IRQ:
            self.flags &= ~value
        elif INSTR_MEM0 <= offset < _SM0:
            if any(machine.enabled for machine in self.machines):
                return False
            self.words[(offset - INSTR_MEM0) // 4] = value & 0xFFFF
        elif _SM0 <= offset < _SM0 + 4 * _SM_STRIDE:
            return self.machines[(offset - _SM0) // _SM_STRIDE].write((offset - _SM0) % _SM_STRIDE, value)
        else:
            return offset == _INPUT_SYNC_BYPASS and value == 0
        return True
