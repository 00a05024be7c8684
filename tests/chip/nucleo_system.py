"""Just enough of the clocks, the flash controller and the REPL's UART for MicroPython to run."""

from collections import Counter, deque
from typing import NamedTuple

from gatebench.emulator.mpy_models.kernel import MS, US, Event
from gatebench.emulator.mpy_models.stm32.chips import F446, G474

FLASH, FLASH_BYTES = 0x08000000, 512 * 1024
BYTE_PS = 10 * 1_000_000 * US // 115_200


class Layout(NamedTuple):
    """From ST's headers."""

    kind: type
    gpio: int
    syscfg: int
    exti: int
    uart: int
    uart_irq: int
    uart_registers: tuple  # the offsets of control, status, receive and transmit
    flash: int
    flash_status: int
    program_bytes: int
    bdcr: int  # the address of the register that clocks the RTC
    pulled_up: tuple  # the F446 would take a low C13 for its button, and wipe its files
    unused: tuple  # PWR, and the SPI, I2C and DAC that a soft reset turns off
    ready: dict  # by register, each bit that switches something on, and the flag that follows it


_UNUSED = 0x40007000, 0x40013000, 0x40005400
_CFGR = {0: 2, 1: 3}
_RTC = {0x4000280C: {7: 6}}
LAYOUTS = {
    "f446": Layout(
        *(F446, 0x40020000, 0x40013800, 0x40013C00),
        *(0x40004400, 38, (0x0C, 0x00, 0x04, 0x04)),
        *(0x40023C00, 0x0C, 4),
        0x40023870,
        ("C13",),
        (*_UNUSED, 0x40013400, 0x40005800, 0x40005C00, 0x40003800, 0x40003C00, 0x40007400),
        {0x40023800: {0: 1, 16: 17, 24: 25, 26: 27, 28: 29}, 0x40023808: _CFGR}
        | {0x40023870: {0: 1}, 0x40023874: {0: 1}, **_RTC},
    ),
    "g474": Layout(
        *(G474, 0x48000000, 0x40010000, 0x40010400),
        *(0x40008000, 91, (0x00, 0x1C, 0x24, 0x28)),
        *(0x40022000, 0x10, 8),
        0x40021090,
        (),
        (*_UNUSED, 0x50000800),
        {0x40021000: {8: 10, 16: 17, 24: 25}, 0x40021008: _CFGR}
        | {0x40021090: {0: 1}, 0x40021094: {0: 1}, 0x40021098: {0: 1}, **_RTC},
    ),
}


class Plain:
    """Registers that keep what is written, and are ready at once."""

    def __init__(self, base, ready):
        self.registers = {}
        self._ready = {address - base: bits for address, bits in ready.items()}

    def read(self, offset):
        value = self.registers.get(offset, 0)
        for switch, flag in self._ready.get(offset, {}).items():
            value = value & ~(1 << flag) | (value >> switch & 1) << flag
        return value

    def write(self, offset, value):
        self.registers[offset] = value


class Rtc(Plain):
    """Its calendar stands still. FAT asks it for the date."""

    def read(self, offset):
        return super().read(offset) | (1 << 5 if offset == 0x0C else 0)  # RSF


class Backup(Rtc):
    """The block of the backup registers, which take a write only while `unlocked()`."""

    def __init__(self, layout, unlocked):
        base, self._offsets = layout.kind.backup
        super().__init__(base, layout.ready)
        self._unlocked = unlocked

    def write(self, offset, value):
        if offset not in self._offsets or self._unlocked():
            super().write(offset, value)


class Rcc(Plain):
    """Passes the bits of the timers and of DMA on to their models."""

    def __init__(self, layout, model):
        super().__init__(layout.kind.rcc, layout.ready)
        self._model = model
        self._modelled = {}
        for offset, mask in model._gates.values():
            self._modelled[offset] = self._modelled[offset - 0x20] = self._modelled.get(offset, 0) | mask
        if layout.kind is G474:
            self.registers.update({0x00: 1 << 8, 0x08: 1})  # running from HSI

    def write(self, offset, value):
        super().write(offset, value)
        if offset in self._modelled:
            assert self._model.write(offset, value & self._modelled[offset]), "a clock was stopped"


class FlashController(Plain):
    """The core stores straight into flash. This erases it, and takes the time that both need."""

    _PROGRAM, _ERASE, _START, _BUSY = 1, 2, 1 << 16, 1 << 16

    def __init__(self, layout, kernel, core):
        super().__init__(layout.flash, {})
        self._layout, self._kernel, self._core = layout, kernel, core
        self._done_ps = self._erased_ps = 0
        self.erases = Counter()  # by the sector's offset
        if layout.kind is G474:
            self.registers[0x20] = 1 << 22  # OPTR: two banks, as it leaves the factory

    def read(self, offset):
        if offset != self._layout.flash_status:
            return super().read(offset)
        self._core.wait(self._done_ps)
        return self._BUSY * (self._kernel.now < self._done_ps)

    def write(self, offset, value):
        kind, now = self._layout.kind, self._kernel.now
        if offset == self._layout.flash_status + 4:
            if value & self._START and value & self._ERASE:
                start, size = self._sector(value)
                self._core.uc.mem_write(FLASH + start, b"\xff" * size)
                self._done_ps, value = now + kind.erase_ms * MS, value & ~self._START
                self._erased_ps = self._done_ps
                self.erases[start] += 1
            elif value & ~super().read(offset) & self._PROGRAM:
                self._done_ps = now + kind.program_ms * MS * self._layout.program_bytes // (
                    kind.sector_kb << 10
                )
        super().write(offset, value)

    def is_erasing(self):
        return self._kernel.now < self._erased_ps

    def _sector(self, control):
        if self._layout.kind is G474:
            return (control >> 11 & 1) * FLASH_BYTES // 2 + (control >> 3 & 0x7F) * 2048, 2048
        number = control >> 3 & 0xF
        assert 1 <= number <= 4, "MicroPython's own code was erased"
        return number << 14, 1 << (16 if number == 4 else 14)


class Uart(Plain):
    """At 115200 baud both ways. Bytes are lost while `is_deaf()`. At other times a late core loses none."""

    _RXNE, _SENT = 1 << 5, 3 << 6

    def __init__(self, layout, kernel, core, received, is_deaf):
        super().__init__(layout.uart, {})
        self._control, self._status, self._in, self._out = layout.uart_registers
        self._irq, self._kernel, self._core, self._received = layout.uart_irq, kernel, core, received
        self.to_send = deque()
        self.lost = 0
        self._is_deaf = is_deaf
        self._byte = None
        self._sent_ps = 0
        self._arrival = Event(kernel, self._arrive, coupled=False)

    def send(self, data):
        if not self.to_send:
            self._arrival.set(self._kernel.now + BYTE_PS)
        self.to_send.extend(data)

    def _arrive(self):
        if self.to_send and self._is_deaf():
            self.to_send.popleft()
            self.lost += 1
        elif self._byte is None and self.to_send:
            self._byte = self.to_send.popleft()
            self._ask()
        if self.to_send:
            self._arrival.set(self._kernel.now + BYTE_PS)

    def _ask(self):
        self._core.ask(self._irq, self._byte is not None and super().read(self._control) & self._RXNE)

    def read(self, offset):
        if offset == self._status:
            self._core.wait(self._sent_ps)
            acknowledged = 3 << 21  # the G474's TEACK and REACK
            sent = self._kernel.now >= self._sent_ps
            return acknowledged | self._SENT * sent | self._RXNE * (self._byte is not None)
        if offset == self._in:
            byte, self._byte = self._byte or 0, None
            self._ask()
            return byte
        return super().read(offset)

    def write(self, offset, value):
        if offset == self._out:
            self._received.append(value & 0xFF)
            self._sent_ps = self._kernel.now + BYTE_PS
        else:
            super().write(offset, value)
            self._ask()
