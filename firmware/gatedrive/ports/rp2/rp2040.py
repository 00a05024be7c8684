"""The RP2040's numbers that another chip of the family would change, and how its clock is set.

The port reads them as `target.rp2_chip`, and works out each of its own times from CLOCK_MHZ.
Sections are those of the RP2040 data sheet.
"""

from time import sleep_us

from machine import freq, mem32
from micropython import const

from . import clock

CLOCK_MHZ = clock.CLOCK_MHZ

# GPIO, section 2.19.6.1
GPIO0_STATUS = const(0x40014000)
PAD0 = const(0x4001C004)
PADS_LEAK = False
OUTOVER_BIT = const(8)  # where the output override starts in GPIOx_CTRL
NO_SUCH_GPIO = const(30)  # a number that PIO accepts and that reaches no pad

# PIO, section 3.7
PIO0_BASE = const(0x50200000)
PIO_BLOCKS = const(2)

# DMA, section 2.5.7
DMA_BASE = const(0x50000000)
DMA_TIMER0 = const(DMA_BASE + 0x420)
DMA_MULTI_CHAN_TRIGGER = const(DMA_BASE + 0x430)
DMA_BUSY_BIT = const(24)  # in a channel's CTRL
DMA_MOST_TRANSFERS = const(0xFFFFFFFF)
DMA_COUNTED_TRANSFERS = const(1 << 29)  # the largest power of two that is both a count and a small int

# The watchdog's SCRATCH3 keeps its word until the power goes. The boot ROM and the SDK use 0, 1 and 4 to 7.
RETAINED_WORD = const(0x40058018)

# The core's regulator, section 2.10.6. Each value is a voltage and the enable bit.
_VREG = const(0x40064000)
_AT_1V10 = const(0b1011 << 4 | 1)
_AT_1V15 = const(0b1100 << 4 | 1)
_SETTLE_US = const(1000)


def set_up() -> None:
    """Set the board file's clock. Another build's clock and voltage outlast a soft reset, so both are set.

    200 MHz needs 1.15 V, which `freq` does not see to. It does slow the flash's clock to suit.
    """
    if clock.RAISES_VOLTAGE:
        mem32[_VREG] = _AT_1V15
        sleep_us(_SETTLE_US)
    if freq() != CLOCK_MHZ * 1_000_000:
        freq(CLOCK_MHZ * 1_000_000)
    if not clock.RAISES_VOLTAGE:
        mem32[_VREG] = _AT_1V10
