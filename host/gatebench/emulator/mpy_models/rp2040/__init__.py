"""The parts of an RP2040 that the firmware uses, at register level. Anything else is an error."""

import vfs

from ..cpu import Cpu
from ..flash import Flash
from ..kernel import MS, US
from .dma import CHAN_ABORT, MULTI_CHAN_TRIGGER, Dma
from .gpio import Gpio
from .memory import Memory
from .modules import DMA_CTRL_FIELDS, make_modules
from .pad_controls import PadControls
from .pio import Pio
from .regulator import Regulator
from .watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..kernel import Kernel
    from .gpio import Pad


def make_chip(kernel: "Kernel", spec: "dict[str, Any]") -> "Rp2040":
    return Rp2040(kernel, spec["model_facts"])


class Rp2040:
    """The `Chip` of a Pico. It joins the peripherals to the address space and to MicroPython's modules."""

    baud: "int | None" = None
    busy_us = 1000

    # What the RP2350 changes
    boot_hz = 125_000_000
    flash_blocks = 352
    free_scratch = 0x14, 0x18  # the watchdog's registers that the firmware may use
    dma_ctrl_fields = DMA_CTRL_FIELDS
    dma_trigger, dma_abort = MULTI_CHAN_TRIGGER, CHAN_ABORT

    def __init__(self, kernel: "Kernel", facts: "dict[str, Any]") -> None:
        self.description: str = facts["description"]
        self.kernel = kernel
        self.clock_hz = self.boot_hz
        self.memory = Memory(kernel)
        self.cpu = Cpu(kernel, self.memory.commit)
        self.flash = Flash(
            self.cpu, lambda flash: vfs.VfsLfs2(flash, progsize=256), "/", (self.flash_blocks, 4096)
        )
        vfs.VfsLfs2.mkfs(self.flash, progsize=256)
        self.gpio = Gpio(kernel, US // facts["clock_mhz"])
        self.pio = [Pio(kernel, self.gpio, index) for index in range(2)]
        self.dma = Dma(kernel, self.memory, self.pio)
        self.watchdog = Watchdog(self.free_scratch)
        self.regulator = Regulator(kernel)
        self.memory.peripherals = {
            0x40014000: self.gpio,
            0x4001C000: PadControls(kernel, self.gpio.pads),
            0x40058000: self.watchdog,
            0x40064000: self.regulator,
            0x50000000: self.dma,
            0x50200000: self.pio[0],
            0x50300000: self.pio[1],
        }
        # What MicroPython undoes at a soft reset, in the order that the objects lie in the heap.
        self.finalisers: dict[int, Callable[[], None]] = {}
        self.modules = make_modules(self)

    def pad(self, pin: int) -> "Pad":
        return self.gpio.pads[pin]

    def time_flash(self) -> None:
        """Make flash writes take time from now on: the typical figures of the Pico's W25Q16JV."""
        self.flash.erase_ps, self.flash.program_ps = 45 * MS, 400 * US

    def soft_reset(self) -> None:
        """Do what MicroPython's ports/rp2/main.c does. Pins stay as set, and unclaimed machines run on."""
        for pad in self.gpio.pads:
            pad.on_edge = None
        for pio in self.pio:
            pio.used_words = 0
        for _, finalise in sorted(self.finalisers.items()):
            finalise()
        self.finalisers.clear()
        self.memory.forget_buffers()

    def reset(self) -> None:
        """Reset the chip, as power-on or the watchdog does. Every pad floats at once."""
        self.kernel.touch()
        self.clock_hz = self.boot_hz
        self.regulator.clock_changed(self.clock_hz)
        self.watchdog.reset()
        self.gpio.reset()
        self.dma.reset()
        for pio in self.pio:
            pio.reset()
        self.soft_reset()
