"""The parts of an STM32 that the firmware uses, at register level. Anything else is an error."""

from ..cpu import Cpu
from ..kernel import US
from .bus import Bus
from .chips import F446, G474
from .clock import Clock
from .dma import Engine
from .gpio import INPUT, Function, Pad
from .modules import make_modules
from .storage import Storage
from .tim1 import Tim1
from .timers import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..kernel import Kernel

_APB2 = 0x40010000


def make_chip(kernel: "Kernel", spec: "dict[str, Any]") -> "Stm32":
    return Stm32(kernel, {"g474": G474, "f446": F446}[spec["controller"]], spec["model_facts"])


class Stm32:
    baud: "int | None" = 115_200

    def __init__(self, kernel: "Kernel", kind: "Any", facts: "dict[str, Any]") -> None:
        self.kernel = kernel
        self.description: str = kind.description
        self.clock_hz = self._nominal_hz = kind.clock_mhz * 1_000_000
        self.cpu = Cpu(kernel, lambda: None)
        self.flash = Storage(self.cpu, kind.flash_kb, kind.sector_kb)
        self._flush_ms: int = kind.erase_ms + kind.program_ms
        self.pads = {name: Pad(kernel, name) for name in facts["pins"]}
        self._functions: dict[str, Function] = {}
        self.alternates = {
            (pin, number): self._function(name)
            for name, pins in facts["functions"].items()
            for pin, number in pins.items()
        }

        self.memory = bus = Bus(kernel, kind.rcc)
        fast, slow = Clock(kind.clock_mhz), Clock(kind.clock_mhz // 2)
        self.dma = dma = Engine(kernel, bus, fast)
        kind.add_dma(bus, dma)
        self.timers: dict[int, Any] = {}
        for number, base, enable_offset, bit in kind.timers:
            if number == 1:
                self.timers[1] = Tim1(kernel, fast, dma, self._function, kind.newer_tim1)
            else:
                clock = fast if base >= _APB2 else slow
                self.timers[number] = Timer(kernel, f"TIM{number}", clock, dma, self._function)
            bus.add(self.timers[number], base, enable_offset, bit)
        for number, trigger, master in kind.triggers:
            self.timers[number].listen_to(trigger, self.timers[master])
        self.finalisers: dict[int, Callable[[], None]] = {}  # what MicroPython undoes at a soft reset
        self.modules = make_modules(self)

    def _function(self, name: str) -> Function:
        return self._functions.setdefault(name, Function())

    def pad(self, pin: str) -> Pad:
        return self.pads[pin]

    def time_flash(self) -> None:
        self.flash.flush_ms = self._flush_ms

    def soft_reset(self) -> None:
        """As ports/stm32/main.c: pins keep their mode, and a timer with no `pyb.Timer` runs on."""
        for pad in self.pads.values():
            pad.on_edge = None
        for finalise in self.finalisers.values():
            finalise()
        self.finalisers.clear()
        self.cpu.freeze(2 * US)  # a DMA transfer that was under way ends before the heap is reused
        self.memory.forget_buffers()

    def reset(self) -> None:
        """Power-on: every pad floats at once."""
        self.kernel.touch()
        self.clock_hz = self._nominal_hz
        for pad in self.pads.values():
            pad.latch, pad.on_edge = 0, None
            pad.configure(INPUT, None)
        self.finalisers = {key: each for key, each in self.finalisers.items() if key not in self.timers}
        self.memory.rcc.reset()
        self.soft_reset()
