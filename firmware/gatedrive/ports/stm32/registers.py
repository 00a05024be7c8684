"""What the timers of both chips have in common (RM0090, 17.4; RM0440, 29.6).

Every address is over 2**30, so adding an offset to one allocates. What a hard interrupt or the
heartbeat uses is added up beforehand.
"""

from machine import mem32
from micropython import const

from ...target import chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    pass

CR1 = const(0x00)
CR2 = const(0x04)
SMCR = const(0x08)
DIER = const(0x0C)
SR = const(0x10)
EGR = const(0x14)
CCMR1 = const(0x18)
CCMR2 = const(0x1C)
CCER = const(0x20)
CNT = const(0x24)
PSC = const(0x28)
ARR = const(0x2C)
CCR1 = const(0x34)
CCR3 = const(0x3C)
CCR4 = const(0x40)
BDTR = const(0x44)

CEN = const(1)  # CR1
ARPE = const(1 << 7)
CCDS = const(1 << 3)  # CR2: each channel makes its DMA request at the update
UDE = const(1 << 8)  # DIER; each channel's DMA enable follows
UG = const(1)  # EGR
BG = const(1 << 7)

# Both chips lay a DMA channel's registers out alike.
_DMA_CONTROL = const(0x0)
_DMA_COUNT = const(0x4)
_DMA_PERIPHERAL = const(0x8)
_DMA_MEMORY = const(0xC)
_DMA_ENABLE = const(1)

_ENABLE_TO_RESET = const(0x20)  # in the RCC of both chips


def switch_on(enable_register: int, mask: int) -> None:
    mem32[enable_register] |= mask


def power_up(timer: "tuple[int, int, int]") -> int:
    """Clock and reset a timer, whatever it was doing. Returns its address."""
    base, enable_register, mask = timer
    switch_on(enable_register, mask)
    mem32[enable_register - _ENABLE_TO_RESET] |= mask
    mem32[enable_register - _ENABLE_TO_RESET] &= ~mask
    return base


def write(base: int, *offsets_and_values: "tuple[int, int]") -> None:
    for offset, value in offsets_and_values:
        mem32[base + offset] = value


def start_dma(request: "tuple[int, int]", peripheral: int, memory: int, count: int, control: int) -> int:
    """`request` is a timer and its channel. Returns the address of the number of transfers left."""
    channel, select = chip.claim_dma(request)
    write(channel, (_DMA_PERIPHERAL, peripheral), (_DMA_MEMORY, memory), (_DMA_COUNT, count))
    mem32[channel + _DMA_CONTROL] = control | select | _DMA_ENABLE
    return channel + _DMA_COUNT
