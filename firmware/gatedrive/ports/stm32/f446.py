"""The STM32F446's addresses and DMA (RM0390)."""

from machine import mem32
from micropython import const
from uctypes import ARRAY, UINT16, struct

from ...errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CLOCK_MHZ = const(168)
DCR = const(0x48)
DTR2 = const(0)  # The F446 has no such register, so its dead time is not preloaded.

BACKUP = 0x40002898  # RTC_BKP18R. MicroPython itself may use BKP19R.
EXTI_IMR = 0x40013C00
EXTI_SWIER = 0x40013C10
EXTI_PR = 0x40013C14
RCC_CR = 0x40023800
RCC_PLLCFGR = 0x40023804
RCC_CFGR = 0x40023808
_AHB1ENR = 0x40023830
APB1ENR = 0x40023840
APB2ENR = 0x40023844
# Each timer's bit of APB1ENR, or 32 more than its bit of APB2ENR.
TIMERS = {1: 32 + 0, 2: 0, 3: 1, 4: 2, 5: 3, 6: 4, 7: 5, 8: 32 + 1, 12: 6}
TRIGGER_FROM = {2: 1, 3: 1}  # The internal trigger (ITR) from TIM2 to TIM4, and from TIM3 to TIM5.
# These DMA requests pace the columns of a sweep. TIM7 is also the sensors' clock, but a board that needs
# two columns has no sensors.
PACERS = (6, 0), (7, 0)
PACER_DIVIDER = const(2)  # The pacers' clock is TIM1's divided by this.
MAILBOX = const(12)  # Both DMA controllers can reach this timer's compare registers.

# The bits of a DMA channel's control register.
TO_PERIPHERAL = const(1 << 6)
CIRCULAR = const(1 << 8)
INCREMENT = const(1 << 10)
HALFWORDS = const(0b0101 << 11)
WORDS = const(0b1010 << 11)
URGENT = const(3 << 16)
FROM_TABLE = const(HALFWORDS | INCREMENT | TO_PERIPHERAL)

# Each request is wired to one stream and CHSEL. A key's digits are the timer and its channel, where channel 0
# is the update; tuples would cost heap.
# DMA1 has streams 0 to 7, and DMA2 the rest.
_ROUTES = {
    10: (13, 6),
    11: (11, 6),
    12: (10, 6),
    13: (14, 6),
    60: (1, 7),
    70: (2, 1),
    80: (9, 7),
    83: (12, 7),
    41: (0, 2),
    42: (3, 2),
    51: (2, 6),
    52: (4, 6),
}
_DMA1 = 0x40026000
_LIFCR = const(0x08)
_STREAM0 = const(0x10)
_ALL_FLAGS = const(0x3D)
_BACKUP_SRAM = 0x40024000  # MicroPython does not use these 4 KB.
_BACKUP_SRAM_CLOCK = const(1 << 18)


def open_table(halfwords: int) -> "tuple[Any, int]":
    """Return a table for DMA, and its address. It lies in the backup SRAM, to spare the heap."""
    mem32[_AHB1ENR] |= _BACKUP_SRAM_CLOCK
    table: Any = struct(_BACKUP_SRAM, (ARRAY, UINT16 | halfwords))
    table[0] = flipped = table[0] ^ 0xFFFF
    if table[0] != flipped:
        raise Refused("the backup SRAM takes no write, so DMA would play wrong periods; reset the board")
    return table, _BACKUP_SRAM


def claim_dma(request: "tuple[int, int]") -> "tuple[int, int, tuple[int, int]]":
    """Return the request's stream, the control bits that select it, and the write that clears its flags."""
    stream, channel = _ROUTES[10 * request[0] + request[1]]
    base = _DMA1 + 0x400 * (stream // 8)
    address = base + _STREAM0 + 0x18 * (stream % 8)
    mem32[_AHB1ENR] |= 1 << 21 + stream // 8
    return address, channel << 25, (base + _LIFCR + (stream & 4), _ALL_FLAGS << (0, 6, 16, 22)[stream & 3])
