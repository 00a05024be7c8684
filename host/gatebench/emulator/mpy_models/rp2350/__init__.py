"""The parts of an RP2350 that the firmware uses: the RP2040's model, with the registers where they now lie.

Addresses and fields are those of the Pico SDK's `hardware_regs`. The four extra DMA channels, the new PIO
instructions and the third block's DREQs are not modelled.
"""

from ..rp2040 import Rp2040
from ..rp2040.pio import Pio
from .leakage import PadsBank
from .registers import CHAN_ABORT, DMA_CTRL_FIELDS, MULTI_CHAN_TRIGGER, DmaRegisters, IoBank, PioRegisters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..kernel import Kernel

_PIO2 = 8  # a pad's function


def make_chip(kernel: "Kernel", spec: "dict[str, Any]") -> "Rp2350":
    return Rp2350(kernel, spec["model_facts"], spec["grounded"])


class Rp2350(Rp2040):
    """The `Chip` of a Pico 2."""

    boot_hz = 150_000_000
    flash_blocks = 768
    free_scratch = 0x0C, 0x10
    dma_ctrl_fields = DMA_CTRL_FIELDS
    dma_trigger, dma_abort = MULTI_CHAN_TRIGGER, CHAN_ABORT

    def __init__(self, kernel: "Kernel", facts: "dict[str, Any]", grounded: "list[int]") -> None:
        super().__init__(kernel, facts)
        self.gpio.levels[_PIO2] = self.gpio.directions[_PIO2] = 0
        self.pio.append(Pio(kernel, self.gpio, 2))
        self.memory.boot_rom = {0: 0xF0000000, 4: 0x89}  # of the A2 stepping
        self.pads_bank = pads = PadsBank(kernel, self.cpu, self.gpio.pads, grounded)
        machine = self.modules["machine"]
        machine.disable_irq, machine.enable_irq = pads.disable_irq, pads.enable_irq
        peripherals = self.memory.peripherals
        del peripherals[0x40064000]  # The regulator is another design, and the firmware leaves it alone.
        peripherals[0x40028000] = IoBank(peripherals.pop(0x40014000), pads)
        peripherals[0x40038000] = pads
        del peripherals[0x4001C000]
        peripherals[0x400D8000] = peripherals.pop(0x40058000)
        peripherals[0x50000000] = DmaRegisters(self.dma)
        for index, block in enumerate(self.pio):
            peripherals[0x50200000 + 0x100000 * index] = PioRegisters(block)

    def reset(self) -> None:
        """A pad starts with its input disabled, so it is pulled low before it can leak."""
        self.kernel.touch()
        self.pads_bank.enable_inputs(False)
        super().reset()
        self.pads_bank.enable_inputs(True)
