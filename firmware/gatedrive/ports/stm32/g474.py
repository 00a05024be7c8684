"""The STM32G474's addresses and DMA (RM0440)."""

from machine import mem32
from micropython import const

from .registers import switch_on

CLOCK_MHZ = const(170)
DCR = const(0x3DC)
DTR2 = const(0x54)

_AHB1ENR = 0x40021048
_APB1ENR = 0x40021058
_APB2ENR = 0x40021060
# Address, clock-enable register and its bit
TIMERS = {
    1: (0x40012C00, _APB2ENR, 1 << 11),
    2: (0x40000000, _APB1ENR, 1 << 0),
    3: (0x40000400, _APB1ENR, 1 << 1),
    4: (0x40000800, _APB1ENR, 1 << 2),
    5: (0x40000C00, _APB1ENR, 1 << 3),
    7: (0x40001400, _APB1ENR, 1 << 5),
    8: (0x40013400, _APB2ENR, 1 << 13),
}
TRIGGER_FROM = {2: 1, 3: 2}  # the ITR on which TIM4 hears TIM2, and TIM5 hears TIM3

TO_PERIPHERAL = const(1 << 4)
CIRCULAR = const(1 << 5)
INCREMENT = const(1 << 7)
HALFWORDS = const(0b0101 << 8)
WORDS = const(0b1010 << 8)
URGENT = const(3 << 12)

# By timer and channel, 0 being the update: the DMA2 channel that it gets, from 0, and its DMAMUX request.
_ROUTES = {
    (1, 0): (1, 46),
    (8, 0): (2, 53),
    (8, 3): (3, 51),
    (4, 1): (4, 67),
    (4, 2): (5, 68),
    (5, 1): (6, 72),
    (5, 2): (7, 73),
}
_DMA2_CHANNEL1 = 0x40020408
_DMAMUX_FOR_DMA2 = 0x40020820
_DMA2_AND_DMAMUX = const(0b110)


def claim_dma(request: "tuple[int, int]") -> "tuple[int, int]":
    """Stop the request's channel. Returns its address, and the control bits that select the request."""
    channel, number = _ROUTES[request]
    address = _DMA2_CHANNEL1 + 0x14 * channel
    switch_on(_AHB1ENR, _DMA2_AND_DMAMUX)
    mem32[address] = 0
    mem32[_DMAMUX_FOR_DMA2 + 4 * channel] = number
    return address, 0
