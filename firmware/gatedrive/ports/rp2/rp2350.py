"""The RP2350's numbers, under the names that `rp2040` gives them. Its Arm and RISC-V cores see the same.

Each is from the Pico SDK's `hardware_regs`, which tests/chip/test_sdk_headers.py compares it with.
"""

from machine import freq, mem32
from micropython import const

from . import clock

CLOCK_MHZ = clock.CLOCK_MHZ

# GPIO
GPIO0_STATUS = const(0x40028000)
OUTOVER_BIT = const(12)  # The RP2040's bit would force nothing here.
NO_SUCH_GPIO = const(30)  # An RP2350B has this pad, but it is never given to PIO.
GPIO_INTR0 = const(0x40028230)
PAD0 = const(0x40038004)
PAD_INPUT_ENABLE = const(1 << 6)
PADS_LEAK = True  # erratum E9

# PIO
PIO0_BASE = const(0x50200000)
PIO_BLOCKS = const(3)
_PIO0_GPIOBASE = const(0x50200168)
_PIO1_GPIOBASE = const(0x50300168)

# DMA. A count has 28 bits, and the four above them are a mode.
DMA_BASE = const(0x50000000)
DMA_TIMER0 = const(DMA_BASE + 0x440)
DMA_MULTI_CHAN_TRIGGER = const(DMA_BASE + 0x450)
DMA_BUSY_BIT = const(26)
DMA_MOST_TRANSFERS = const(0x0FFFFFFF)
DMA_COUNTED_TRANSFERS = const(1 << 27)

# The watchdog's SCRATCH1. This chip's boot ROM passes arguments through 2 and 3, and the SDK uses 4 to 7.
RETAINED_WORD = const(0x400D8010)


def set_up() -> None:
    """Slow the chip from the 150 MHz that it starts at, and make PIO count its pins from GP0.

    On an RP2350B, an earlier program may have made a block count from GP16, which outlasts a soft reset.
    """
    if freq() != CLOCK_MHZ * 1_000_000:
        freq(CLOCK_MHZ * 1_000_000)
    mem32[_PIO0_GPIOBASE] = mem32[_PIO1_GPIOBASE] = 0
