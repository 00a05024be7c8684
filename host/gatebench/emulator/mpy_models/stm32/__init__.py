"""Models the parts of an STM32 that the firmware uses, at register level. Using any other is an error."""

from ..kernel import MS, NEVER, US
from .bus import Bus
from .chips import F446, G474
from .peripherals import Peripherals
from .system import Backup, Exti, SystemPriorities

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..kernel import Kernel


def make_chip(kernel: "Kernel", spec: "dict[str, Any]") -> "Stm32":
    return Stm32(kernel, {"g474": G474, "f446": F446}[spec["controller"]], spec["model_facts"])


class Stm32(Peripherals):
    """The peripherals, with the CPU, flash and MicroPython modules that the emulator runs firmware on."""

    baud: "int | None" = 115_200
    busy_us = NEVER

    def __init__(self, kernel: "Kernel", kind: "Any", facts: "dict[str, Any]") -> None:
        # These are imported here because they load only under MicroPython, and the stock-image tests
        # import this package under CPython.
        from ..cpu import Cpu
        from .modules import make_modules
        from .storage import Storage

        self.description: str = kind.description
        self._nominal_hz: int = kind.clock_mhz * 1_000_000
        self._pllcfgr: int = kind.pllcfgr
        self._table_in_heap: bool = kind.table_in_heap
        self.cpu = Cpu(kernel, lambda: None)
        self.flash = Storage(self.cpu, kind.flash_kb, kind.sector_kb)
        self._flush_ms: int = kind.erase_ms + kind.program_ms
        super().__init__(kernel, kind, facts, Bus(kernel, kind.rcc))
        self.backup = Backup(kind.backup[1])
        self.memory.add_ungated(self.backup, kind.backup[0])
        self._exti = Exti()
        self.memory.add_ungated(self._exti, kind.exti)
        self.memory.add_ungated(SystemPriorities(), SystemPriorities.BASE)
        self.finalisers: dict[int, Callable[[], None]] = {}  # A soft reset calls these, by timer number.
        self.modules = make_modules(self)
        self.set_clock(self._nominal_hz)

    def set_clock(self, hz: int) -> None:
        self.clock_hz = hz
        self.memory.rcc.show_clock(self._pllcfgr, hz)

    def lightsleep(self, ms: int) -> None:
        """Enter Stop mode, unless an EXTI line is pending (RM0090, 5.3.4)."""
        self.cpu.call()
        if not self._exti.pending:
            self._stop_clock(ms)

    def lose_oscillator(self, ms: int) -> None:
        """Fail the oscillator. The core hangs too, since MicroPython never clears the interrupt it raises."""
        if self.memory.rcc.watches_clock():
            self.timers[1].clock_failed()
        self._stop_clock(ms)

    def _stop_clock(self, ms: int) -> None:
        if self.timers[1].drives_gates():
            self.kernel.fail("the clock stopped while TIM1 drove the gates, so one may have stayed on")
        self.cpu.freeze(ms * MS)

    def time_flash(self) -> None:
        """From now on, make each erase of a sector take as long as on the chip."""
        self.flash.flush_ms = self._flush_ms

    def soft_reset(self) -> None:
        """Reset as ports/stm32/main.c does: pins keep their mode, and a timer with no `pyb.Timer` runs on."""
        for pad in self.pads.values():
            pad.on_edge = None
        for finalise in self.finalisers.values():
            finalise()
        self.finalisers.clear()
        self.cpu.freeze(2 * US)  # A DMA transfer that was under way ends before the heap is reused.
        self.memory.forget_buffers(self._table_in_heap)

    def reset(self) -> None:
        super().reset()
        self.backup.reset()
        self._exti.reset()
        self.set_clock(self._nominal_hz)
        self.finalisers = {key: each for key, each in self.finalisers.items() if key not in self.timers}
        self.soft_reset()
