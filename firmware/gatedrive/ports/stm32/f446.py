"""The STM32F446's addresses and DMA (RM0390)."""

from micropython import const

from .registers import switch_on

CLOCK_MHZ = const(168)
DCR = const(0x48)
DTR2 = const(0)  # it has none, so dead time is not preloaded

BACKUP = 0x40002898  # RTC_BKP18R; MicroPython can use the next one
EXTI_IMR = 0x40013C00
EXTI_SWIER = 0x40013C10
EXTI_PR = 0x40013C14
RCC_CR = 0x40023800
RCC_PLLCFGR = 0x40023804
RCC_CFGR = 0x40023808
_AHB1ENR = 0x40023830
_APB1ENR = 0x40023840
_APB2ENR = 0x40023844
# Address, clock-enable register and its bit
TIMERS = {
    1: (0x40010000, _APB2ENR, 1 << 0),
    2: (0x40000000, _APB1ENR, 1 << 0),
    3: (0x40000400, _APB1ENR, 1 << 1),
    4: (0x40000800, _APB1ENR, 1 << 2),
    5: (0x40000C00, _APB1ENR, 1 << 3),
    6: (0x40001000, _APB1ENR, 1 << 4),
    7: (0x40001400, _APB1ENR, 1 << 5),
    8: (0x40010400, _APB2ENR, 1 << 1),
    12: (0x40001800, _APB1ENR, 1 << 6),
}
TRIGGER_FROM = {2: 1, 3: 1}  # the ITR on which TIM4 hears TIM2, and TIM5 hears TIM3
# The request for each column of a sweep. A board that needs two has no sensors, so TIM7 is free.
PACERS = (6, 0), (7, 0)
PACER_DIVIDER = const(2)  # of their clock against TIM1's
MAILBOX = const(12)  # the timer whose compare registers both DMA controllers can reach

TO_PERIPHERAL = const(1 << 6)
CIRCULAR = const(1 << 8)
INCREMENT = const(1 << 10)
HALFWORDS = const(0b0101 << 11)
WORDS = const(0b1010 << 11)
URGENT = const(3 << 16)
FROM_TABLE = const(HALFWORDS | INCREMENT | TO_PERIPHERAL)

# By timer and channel, 0 being the update: the controller, stream and CHSEL that it is wired to.
_ROUTES = {
    (1, 0): (2, 5, 6),
    (1, 1): (2, 3, 6),
    (1, 2): (2, 2, 6),
    (1, 3): (2, 6, 6),
    (6, 0): (1, 1, 7),
    (7, 0): (1, 2, 1),
    (8, 0): (2, 1, 7),
    (8, 3): (2, 4, 7),
    (4, 1): (1, 0, 2),
    (4, 2): (1, 3, 2),
    (5, 1): (1, 2, 6),
    (5, 2): (1, 4, 6),
}
_DMA1 = 0x40026000
_LIFCR = const(0x08)
_STREAM0 = const(0x10)
_ALL_FLAGS = const(0x3D)


def claim_dma(request: "tuple[int, int]") -> "tuple[int, int, tuple[int, int]]":
    """Return the request's stream, the control bits that select it, and the write that clears its flags."""
    controller, stream, channel = _ROUTES[request]
    base = _DMA1 + 0x400 * (controller - 1)
    address = base + _STREAM0 + 0x18 * stream
    switch_on(_AHB1ENR, 1 << 20 + controller)
    return address, channel << 25, (base + _LIFCR + (stream & 4), _ALL_FLAGS << (0, 6, 16, 22)[stream & 3])
