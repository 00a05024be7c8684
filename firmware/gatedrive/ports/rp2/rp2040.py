"""The RP2040's numbers that another chip of the family, or another clock, would change.

The port reads them as `target.rp2_chip`, and works out each of its own times from CLOCK_MHZ.
Sections are those of the RP2040 data sheet.
"""

from micropython import const

CLOCK_MHZ = const(125)

# GPIO, section 2.19.6.1
GPIO0_STATUS = const(0x40014000)
OUTOVER_BIT = const(8)  # where the output override starts in GPIOx_CTRL
NO_SUCH_GPIO = const(30)  # a number that PIO accepts and that reaches no pad

# PIO, section 3.7
PIO0_BASE = const(0x50200000)

# DMA, section 2.5.7
DMA_BASE = const(0x50000000)
DMA_TIMER0 = const(DMA_BASE + 0x420)
DMA_MULTI_CHAN_TRIGGER = const(DMA_BASE + 0x430)
DMA_MOST_TRANSFERS = const(0xFFFFFFFF)
DMA_COUNTED_TRANSFERS = const(1 << 29)  # the largest power of two that is both a count and a small int

# The watchdog's SCRATCH3 keeps its word until the power goes. The boot ROM and the SDK use 0, 1 and 4 to 7.
RETAINED_WORD = const(0x40058018)
