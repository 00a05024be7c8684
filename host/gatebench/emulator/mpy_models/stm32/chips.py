"""Where things are on each chip. From ST's stm32g474xx.h and stm32f446xx.h, the manuals and AN4031."""

from .dma import Channels, Multiplexer, Streams
from .system import BackupSram

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .bus import Bus
    from .dma import Engine


class G474:
    description = "NUCLEO_G474RE with STM32G474"
    clock_mhz = 170
    has_g4_tim1 = True
    table_in_heap = True  # It has no spare RAM for the periods that DMA preloads.
    rcc = 0x40021000
    pllcfgr = 0x0C
    exti = 0x40010400
    backup = 0x40002400, range(0x100, 0x180, 4)  # A block's address, and its backup registers' offsets.
    # Each timer has a number, an address, the offset of its clock-enable register, and its bit there.
    timers = (
        (1, 0x40012C00, 0x60, 11),
        (2, 0x40000000, 0x58, 0),
        (3, 0x40000400, 0x58, 1),
        (4, 0x40000800, 0x58, 2),
        (5, 0x40000C00, 0x58, 3),
        (7, 0x40001400, 0x58, 5),
        (8, 0x40013400, 0x60, 13),
        (20, 0x40015000, 0x60, 20),
    )
    # Each link is a timer, one of its internal trigger inputs (ITR), and the timer that drives that input.
    triggers = ((4, 1, 2), (4, 2, 3), (5, 1, 2), (5, 2, 3))
    flash_kb = 160
    sector_kb = 2
    erase_ms, program_ms = 22, 21

    @staticmethod
    def add_dma(bus: "Bus", engine: "Engine") -> None:
        first, second = Channels(engine), Channels(engine)
        requests = {46: "TIM1_UP", 53: "TIM8_UP"}
        for timer, channel_1 in ((1, 42), (8, 49), (2, 56), (4, 67), (5, 72), (20, 86)):
            requests.update({channel_1 + index: f"TIM{timer}_CH{index + 1}" for index in range(4)})
        bus.add(first, 0x40020000, 0x48, 0)
        bus.add(second, 0x40020400, 0x48, 1)
        bus.add(Multiplexer(first.channels + second.channels, requests), 0x40020800, 0x48, 2)


class F446:
    description = "NUCLEO-F446RE with STM32F446xx"
    clock_mhz = 168
    has_g4_tim1 = False
    table_in_heap = False
    rcc = 0x40023800
    pllcfgr = 0x04
    exti = 0x40013C00
    backup = 0x40002800, range(0x50, 0xA0, 4)
    timers = (
        (1, 0x40010000, 0x44, 0),
        (2, 0x40000000, 0x40, 0),
        (3, 0x40000400, 0x40, 1),
        (4, 0x40000800, 0x40, 2),
        (5, 0x40000C00, 0x40, 3),
        (6, 0x40001000, 0x40, 4),
        (7, 0x40001400, 0x40, 5),
        (8, 0x40010400, 0x44, 1),
        (12, 0x40001800, 0x40, 6),
    )
    triggers = ((4, 1, 2), (4, 2, 3), (5, 0, 2), (5, 1, 3))
    flash_kb = 64
    sector_kb = 16
    erase_ms, program_ms = 250, 66

    @staticmethod
    def add_dma(bus: "Bus", engine: "Engine") -> None:
        first = {(0, 2): "TIM4_CH1", (3, 2): "TIM4_CH2", (2, 6): "TIM5_CH1", (4, 6): "TIM5_CH2"}
        second = {(5, 6): "TIM1_UP", (1, 7): "TIM8_UP", (4, 7): "TIM8_CH3"}
        first.update({(1, 7): "TIM6_UP", (2, 1): "TIM7_UP"})
        second.update({(3, 6): "TIM1_CH1", (2, 6): "TIM1_CH2", (6, 6): "TIM1_CH3"})
        bus.add(Streams(engine, first), 0x40026000, 0x30, 21)
        bus.add(Streams(engine, second), 0x40026400, 0x30, 22)
        for block in range(4):  # The firmware keeps a table for DMA in these 4 KB.
            bus.add(BackupSram(), 0x40024000 + 0x400 * block, 0x30, 18)
