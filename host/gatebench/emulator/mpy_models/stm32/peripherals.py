"""The pads, timers and DMA, wired together. They need no MicroPython, so a stock image can run over them."""

from .clock import Clock
from .dma import Engine
from .edge_timer import EdgeTimer
from .gpio import INPUT, Function, Pad
from .registers import CCRS
from .tim1 import Tim1
from .timers import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..kernel import Kernel
    from .bus import Bus

_APB2 = 0x40010000


class Peripherals:
    def __init__(self, kernel: "Kernel", kind: "Any", facts: "dict[str, Any]", bus: "Bus") -> None:
        self.kernel = kernel
        self.pads = {name: Pad(kernel, name) for name in facts["pins"]}
        self._functions: dict[str, Function] = {}
        self.alternates = {
            (pin, number): self._function(name)
            for name, pins in facts["functions"].items()
            for pin, number in pins.items()
        }

        self.memory = bus
        fast, slow = Clock(kind.clock_mhz), Clock(kind.clock_mhz // 2)
        self.dma = dma = Engine(kernel, bus, fast)
        kind.add_dma(bus, dma)
        self.timers: dict[int, Any] = {}
        for number, base, enable_offset, bit in kind.timers:
            if number == 1:
                self.timers[1] = Tim1(kernel, fast, dma, self._function, kind.has_g4_tim1)
                dma.steers = {base + offset: self.timers[1].trail.steer for offset in CCRS}
            else:
                clock = fast if base >= _APB2 else slow
                model = EdgeTimer if number == 2 and kind.has_g4_tim1 else Timer
                self.timers[number] = model(kernel, f"TIM{number}", clock, dma, self._function)
            bus.add(self.timers[number], base, enable_offset, bit)
        for number, trigger, master in kind.triggers:
            self.timers[number].listen_to(trigger, self.timers[master])

    def _function(self, name: str) -> Function:
        return self._functions.setdefault(name, Function())

    def pad(self, pin: str) -> Pad:
        return self.pads[pin]

    def reset(self) -> None:
        """Reset as at power-on, when every pad floats at once."""
        self.kernel.touch()
        for pad in self.pads.values():
            pad.latch, pad.on_edge = 0, None
            pad.configure(INPUT, None)
        self.memory.rcc.reset()
