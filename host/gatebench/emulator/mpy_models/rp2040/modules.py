"""`machine`, `rp2` and `uctypes`, as far as the firmware uses them. From MicroPython 1.28's ports/rp2."""

from ..kernel import NS
from ..machine import Module, OnChip, Timer, common_modules, watch_edges
from ..runtime import Reboot
from . import dma
from .gpio import SIO
from .pio import INSTR_MEM0

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, Protocol

    from ..cpu import Cpu, Handler
    from ..kernel import Kernel
    from .gpio import Gpio
    from .memory import Memory
    from .pio import Pio
    from .regulator import Regulator
    from .watchdog import Watchdog

    class Rp2(Protocol):
        """What these modules use of an RP2040 or an RP2350."""

        kernel: Kernel
        cpu: Cpu
        memory: Memory
        gpio: Gpio
        pio: list[Pio]
        regulator: Regulator
        watchdog: Watchdog
        clock_hz: int
        finalisers: dict[int, Callable[[], None]]
        dma_ctrl_fields: dict[str, tuple[int, int]]
        dma_trigger: int
        dma_abort: int


_DMA_BASE = 0x50000000
_PIO_BASES = 0x50200000, 0x50300000, 0x50400000
# Position of each field in a DMA channel's CTRL, and its default
DMA_CTRL_FIELDS = {
    "enable": (0, 1),
    "size": (2, 2),
    "inc_read": (4, 1),
    "inc_write": (5, 1),
    "ring_size": (6, 0),
    "ring_sel": (10, 0),
    "chain_to": (11, 0),
    "treq_sel": (15, 0x3F),
    "irq_quiet": (21, 1),
}


class _OnChip(OnChip):
    chip: "Rp2"


class Pin(_OnChip):
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(
        self, number: int, mode: "int | None" = None, pull: "int | None" = None, value: object = None
    ) -> None:
        chip, gpio = self.chip, self.chip.gpio
        if not isinstance(number, int) or not 0 <= number < len(gpio.pads):
            raise ValueError("invalid pin")
        self._pad, self._mask = gpio.pads[number], 1 << number
        if mode is None:
            return
        if mode == self.OUT and value is not None:
            self.value(value)
        chip.cpu.call()
        chip.kernel.touch()
        gpio.drive(gpio.directions, SIO, self._mask, -(mode == self.OUT))
        self._pad.pull = {self.PULL_UP: 1, self.PULL_DOWN: 0}.get(pull or 0)
        gpio.write(8 * number + 4, SIO)  # this clears every override

    def value(self, level: object = None) -> "int | None":
        with self.chip.cpu.heap:
            chip = self.chip
            chip.cpu.call()
            if level is None:
                if self._pad.driven:
                    chip.kernel.wake()
                return self._pad.input()
            chip.kernel.touch()
            chip.gpio.drive(chip.gpio.levels, SIO, self._mask, -bool(level))
            return None

    def irq(
        self, handler: "Handler | None", trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False
    ) -> None:
        with self.chip.cpu.heap:
            watch_edges(
                self, self._pad, handler, (trigger & self.IRQ_FALLING, trigger & self.IRQ_RISING), hard
            )


class PIO(_OnChip):
    def __init__(self, index: int) -> None:
        self._index = index
        self._block = self.chip.pio[index]

    def remove_program(self) -> None:
        self._block.used_words = 0

    def add_program(self, program: "list[array[int]]") -> None:
        if self._block.used_words:
            raise OSError(12)
        if len(program[0]) != 32:
            self.chip.kernel.unmodelled("relocating a PIO program")
        self._block.used_words = 32
        for address, word in enumerate(program[0]):
            self.chip.memory.write(_PIO_BASES[self._index] + INSTR_MEM0 + 4 * address, word)


class DMA(_OnChip):
    claimed: "set[int]"
    close_gap_ps = 16 * NS  # between the first two stores of close()

    def __init__(self) -> None:
        self.channel = min(set(range(dma.CHANNELS)) - self.claimed)
        self.claimed.add(self.channel)
        self._base = _DMA_BASE + 0x40 * self.channel
        self.chip.finalisers[id(self)] = self.close

    def pack_ctrl(self, **fields: int) -> int:
        values = {name: default for name, (_, default) in self.chip.dma_ctrl_fields.items()}
        values["chain_to"] = self.channel
        values.update(fields)
        return sum(int(value) << self.chip.dma_ctrl_fields[name][0] for name, value in values.items())

    def config(self, **registers: int) -> None:
        self.chip.cpu.call()
        for name, value in registers.items():
            self.chip.memory.write(
                self._base + {"read": 0, "write": 4, "count": 8, "ctrl": 0x10}[name], value
            )

    def active(self, start: bool) -> None:
        with self.chip.cpu.heap:
            self.chip.cpu.call()
            self._command(self.chip.dma_trigger if start else self.chip.dma_abort)

    def _command(self, offset: int) -> None:
        self.chip.memory.write(_DMA_BASE + offset, 1 << self.channel)

    def close(self) -> None:
        """Clear the registers in MicroPython's order, which zeroes the read address of a running channel."""
        chip = self.chip
        chip.memory.write(self._base, 0)
        chip.cpu.freeze(self.close_gap_ps)
        for offset in (4, 8, 0x10):
            chip.memory.write(self._base + offset, 0)
        self._command(self.chip.dma_abort)
        self.claimed.discard(self.channel)


class DMATimer(_OnChip):
    """MicroPython 1.29's class. Only the claiming of a timer is modelled."""

    claimed: "set[int]"

    def __init__(self, number: "int | None" = None) -> None:
        free = [each for each in range(4) if each not in self.claimed and number in (None, each)]
        if not free:
            raise OSError(16)  # EBUSY
        self.number = free[0]
        self.claimed.add(self.number)
        self.chip.finalisers[id(self)] = self.close

    def close(self) -> None:
        self.claimed.discard(self.number)


def make_modules(chip: "Rp2") -> "dict[str, Any]":
    DMA.claimed, DMATimer.claimed = set(), set()

    def freq(hz: "int | None" = None) -> "int | None":
        """Setting it changes only what is reported: PIO goes on at the board file's clock."""
        chip.cpu.call()
        if hz is None:
            return chip.clock_hz
        chip.clock_hz = hz
        chip.regulator.clock_changed(hz)
        return None

    def reset() -> None:
        chip.watchdog.fired = True
        raise Reboot

    def asm_pio() -> object:
        def assemble(program: "Any") -> "list[object]":
            program()  # it has no instructions to call, so only an empty program gets past this
            return [None]

        return assemble

    modules = common_modules(chip, Timer=Timer, Pin=Pin, freq=freq)
    modules["machine"].reset = reset
    modules["rp2"] = Module("rp2", PIO=PIO, DMA=DMA, DMATimer=DMATimer, asm_pio=asm_pio)
    return modules
