"""The STM32G474's addresses and DMA (RM0440)."""

from array import array

from machine import mem32
from micropython import const
from uctypes import addressof

CLOCK_MHZ = const(170)
DCR = const(0x3DC)
DTR2 = const(0x54)

BACKUP = 0x40002548  # TAMP_BKP18R
EXTI_IMR = 0x40010400
EXTI_SWIER = 0x40010410
EXTI_PR = 0x40010414
RCC_CR = 0x40021000
RCC_CFGR = 0x40021008
RCC_PLLCFGR = 0x4002100C
_AHB1ENR = 0x40021048
APB1ENR = 0x40021058
APB2ENR = 0x40021060
# Each timer's bit of APB1ENR, or 32 more than its bit of APB2ENR.
TIMERS = {1: 32 + 11, 2: 0, 3: 1, 4: 2, 5: 3, 7: 5, 8: 32 + 13, 20: 32 + 20}
TRIGGER_FROM = {2: 1, 3: 2}  # The internal trigger (ITR) from TIM2 to TIM4, and from TIM3 to TIM5.
PACERS = (20, 1), (20, 2), (20, 3)  # These DMA requests pace the columns of a sweep.
PACER_DIVIDER = const(1)  # The pacer's clock is TIM1's divided by this.
MAILBOX = const(0)  # DMA can write straight to TIM1, so a sweep needs no mailbox.

# The bits of a DMA channel's control register.
TO_PERIPHERAL = const(1 << 4)
CIRCULAR = const(1 << 5)
INCREMENT = const(1 << 7)
HALFWORDS = const(0b0101 << 8)
WORDS = const(0b1010 << 8)
URGENT = const(3 << 12)
FROM_TABLE = const(0b0110 << 8 | INCREMENT | TO_PERIPHERAL)  # Reads halfwords, and writes words.

# Each request, a timer and its channel (0 is the update), has a DMA channel and a number in DMAMUX.
# DMA1 has channels 0 to 7, and DMA2 the rest. Priority counts only within one controller, so
# TIM1's requests share DMA1, where the urgent write that ends a shot can go first.
_ROUTES = {
    (1, 1): (0, 42),
    (1, 2): (1, 43),
    (1, 3): (2, 44),
    (20, 1): (3, 86),
    (20, 2): (4, 87),
    (20, 3): (5, 88),
    (1, 0): (6, 46),
    (8, 0): (10, 53),
    (8, 3): (11, 51),
    (4, 1): (12, 67),
    (4, 2): (13, 68),
    (5, 1): (14, 72),
    (5, 2): (15, 73),
}
_DMA1_CHANNEL1 = 0x40020008
_DMAMUX = 0x40020800
_DMAMUX_CLOCK = const(1 << 2)
_BOOT_HEAP_END = const(0x20008000)


def open_table(halfwords: int) -> "tuple[array[int], int]":
    """Return a table for DMA, and its address. Call it at start-up, while the heap is in one piece.

    DMA reads it through a soft reset, so it must lie above the part of the heap that `boot.py` reuses.
    """
    tables = [array("H", range(halfwords))]
    while addressof(tables[-1]) < _BOOT_HEAP_END:  # Each one that is too low is held, to fill its place.
        tables.append(array("H", range(halfwords)))
    return tables[-1], addressof(tables[-1])


def claim_dma(request: "tuple[int, int]") -> "tuple[int, int, tuple[int, int]]":
    """Return the request's channel, its control bits (none), and the write that routes the request to it."""
    channel, number = _ROUTES[request]
    address = _DMA1_CHANNEL1 + 0x400 * (channel // 8) + 0x14 * (channel % 8)
    mem32[_AHB1ENR] |= _DMAMUX_CLOCK | 1 << channel // 8
    return address, 0, (_DMAMUX + 4 * channel, number)
