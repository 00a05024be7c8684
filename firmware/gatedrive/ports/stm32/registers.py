"""The timer and DMA registers that both chips have in common (RM0090, 17.4; RM0440, 29.6).

Every address is over 2**30, which MicroPython keeps as a big integer, so adding an offset to one allocates.
The addresses that a stop or the periodic tick uses are therefore added up beforehand.
"""

from machine import mem32
from micropython import const

from ...target import chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    Writes = tuple[tuple[int, int], ...]  # Each is an address and the value to write there.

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
CENTRE_ALIGNED = const(1 << 5)
ARPE = const(1 << 7)
CCDS = const(1 << 3)  # CR2: each channel makes its DMA request at the update, not at its compare.
UDE = const(1 << 8)  # DIER: the update requests DMA. The next four bits do so for channels 1 to 4.
UG = const(1)  # EGR
BG = const(1 << 7)

# Both chips lay a DMA channel's registers out alike. Its control register comes first.
_DMA_COUNT = const(0x4)
_DMA_PERIPHERAL = const(0x8)
_DMA_MEMORY = const(0xC)
_DMA_ENABLE = const(1)

_ENABLE_TO_RESET = const(0x20)  # Each reset register of the RCC lies this far below its clock enable.
# On each bus, peripherals lie in the order of their clock-enable bits.
_APB1 = 0x40000000
_BUS_BYTES = const(0x10000)
_TIMER_BYTES = const(0x400)


def power_up(timer: int) -> int:
    """Clock and reset a timer, whatever it was doing. Returns its address."""
    on_apb2, bit = divmod(chip.TIMERS[timer], 32)
    enable_register, mask = chip.APB2ENR if on_apb2 else chip.APB1ENR, 1 << bit
    mem32[enable_register] |= mask
    mem32[enable_register - _ENABLE_TO_RESET] |= mask
    mem32[enable_register - _ENABLE_TO_RESET] &= ~mask
    return _APB1 + _BUS_BYTES * on_apb2 + _TIMER_BYTES * bit


def write(base: int, *offsets_and_values: "tuple[int, int]") -> None:
    for offset, value in offsets_and_values:
        mem32[base + offset] = value


def plan_dma(
    request: "tuple[int, int]", peripheral: int, memory: int, control: int
) -> "tuple[int, int, Writes]":
    """Work out how to start a DMA channel, so that `run_dma` need not allocate.

    `request` is a timer and its channel, where channel 0 is the update. The result is the address of the
    channel's control register, at which a 0 stops it; the address of its transfer count; and the writes
    that start it.
    """
    channel, select, ready = chip.claim_dma(request)
    aim = (channel + _DMA_PERIPHERAL, peripheral), (channel + _DMA_MEMORY, memory)
    return channel, channel + _DMA_COUNT, aim + (ready, (channel, control | select | _DMA_ENABLE))


def run_dma(plan: "tuple[int, int, Writes]", count: int) -> int:
    """Start a planned channel without allocating. Returns the address of the number of transfers left."""
    mem32[plan[0]] = 0
    mem32[plan[1]] = count
    for each in plan[2]:
        mem32[each[0]] = each[1]
    return plan[1]


def start_dma(request: "tuple[int, int]", peripheral: int, memory: int, count: int, control: int) -> int:
    return run_dma(plan_dma(request, peripheral, memory, control), count)
