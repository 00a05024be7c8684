"""DMA channels (RP2040 data sheet, section 2.5): word transfers, PIO pacing, rings and chaining.

Transfers take no time. On the chip they take a few cycles, which the FIFO's four words cover.
"""

from ..kernel import Stateful
from .memory import WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..kernel import Kernel
    from .memory import Memory
    from .pio import Pio

CHANNELS = 12
READ, WRITE, COUNT, CTRL = range(4)
# The four aliases of a channel's registers. The last of each is a trigger.
_ALIASES = (
    (READ, WRITE, COUNT, CTRL)
    + (CTRL, READ, WRITE, COUNT)
    + (CTRL, COUNT, READ, WRITE)
    + (CTRL, WRITE, COUNT, READ)
)
MULTI_CHAN_TRIGGER = 0x430
CHAN_ABORT = 0x444

_EN, _INCR_READ, _INCR_WRITE, _BUSY = 1, 1 << 4, 1 << 5, 1 << 24
_WORD_SIZE = 2 << 2
_RING_WRITE = 1 << 10
_SIZE_BSWAP_SNIFF = 0xC0000C
_PERMANENT = 0x3F
_PIO_DREQS = 16  # in each block, four TX and then four RX
_RX = 4


class Dma(Stateful):
    def __init__(self, kernel: "Kernel", memory: "Memory", pio: "list[Pio]") -> None:
        self._kernel = kernel
        self._memory = memory
        self._machines = {dreq: pio[dreq // 8].machines[dreq % 4] for dreq in range(_PIO_DREQS)}
        self._serving = False
        self.reset()
        for dreq, machine in self._machines.items():
            if dreq & _RX:
                machine.on_word = lambda dreq=dreq: self._drain(dreq)  # type: ignore[misc]
            else:
                machine.on_room = self._serve
        kernel.parts.append(self)

    def reset(self) -> None:
        self._registers = [[0, 0, 0, 0] for _ in range(CHANNELS)]
        self._left: dict[int, int] = {}  # transfers to go, for each busy channel
        # Busy channels that empty a FIFO, by DREQ. They are no part of the switching path.
        self._drains: dict[int, int] = {}

    def fingerprint(self) -> object:
        return [(channel, self._registers[channel][:2], self._left[channel]) for channel in self._feeds()]

    def _feeds(self) -> "list[int]":
        return [channel for channel in self._left if channel not in self._drains.values()]

    def read(self, offset: int) -> "int | None":
        if offset >= 0x40 * CHANNELS or offset % 4:
            return None
        channel, register = offset // 0x40, _ALIASES[offset % 0x40 // 4]
        if channel not in self._drains.values():
            self._kernel.touch()
        if register == COUNT:
            return self._left.get(channel, 0)
        busy = _BUSY if register == CTRL and channel in self._left else 0
        return self._registers[channel][register] | busy

    def write(self, offset: int, value: int) -> bool:
        if offset == MULTI_CHAN_TRIGGER and value in [1 << channel for channel in self._drains.values()]:
            return True  # a busy channel ignores it
        if not self._serving:
            self._kernel.touch()
        if offset in (MULTI_CHAN_TRIGGER, CHAN_ABORT):
            for channel in range(CHANNELS):
                if value >> channel & 1 and offset == CHAN_ABORT:
                    self._retire(channel)
                elif value >> channel & 1:
                    self._trigger(channel)
        elif offset < 0x40 * CHANNELS and offset % 4 == 0:
            channel, slot = offset // 0x40, offset % 0x40 // 4
            if _ALIASES[slot] == CTRL and value & _EN and not self._modelled(value):
                return False
            self._registers[channel][_ALIASES[slot]] = value
            if slot % 4 == 3 and value:
                self._trigger(channel)
        else:
            return False
        self._serve()
        for dreq in list(self._drains):
            self._drain(dreq)
        return True

    def _modelled(self, ctrl: int) -> bool:
        dreq = ctrl >> 15 & 0x3F
        return ctrl & _SIZE_BSWAP_SNIFF == _WORD_SIZE and (dreq == _PERMANENT or dreq < _PIO_DREQS)

    def _trigger(self, channel: int) -> None:
        registers = self._registers[channel]
        if registers[CTRL] & _EN and registers[COUNT] and channel not in self._left:
            self._left[channel] = registers[COUNT]
            dreq = registers[CTRL] >> 15 & 0x3F
            if dreq < _PIO_DREQS and dreq & _RX:
                self._drains[dreq] = channel
            elif dreq < _PIO_DREQS:
                self._machines[dreq].couple()

    def _retire(self, channel: int) -> None:
        self._left.pop(channel, None)
        self._drains = {dreq: other for dreq, other in self._drains.items() if other != channel}

    def _drain(self, dreq: int) -> None:
        serving, self._serving = self._serving, True
        while (
            dreq in self._drains
            and not self._machines[dreq].rx_empty()
            and self._transfer(self._drains[dreq])
        ):
            pass
        self._serving = serving

    def _serve(self) -> None:
        if self._serving:
            return
        self._serving = True
        while any(self._has_room(channel) and self._transfer(channel) for channel in self._feeds()):
            pass
        self._serving = False

    def _has_room(self, channel: int) -> bool:
        machine = self._machines.get(self._registers[channel][CTRL] >> 15 & 0x3F)
        return not (machine and machine.tx_full())

    def _transfer(self, channel: int) -> bool:
        registers = self._registers[channel]
        ctrl = registers[CTRL]
        if not ctrl & _EN:
            return False
        self._memory.write(registers[WRITE], self._memory.read(registers[READ]))
        ring_mask = (1 << (ctrl >> 6 & 0xF or 32)) - 1
        for side, moves, rings in (
            (READ, _INCR_READ, not ctrl & _RING_WRITE),
            (WRITE, _INCR_WRITE, ctrl & _RING_WRITE),
        ):
            if ctrl & moves:
                mask = ring_mask if rings else WORD
                registers[side] = registers[side] & ~mask | registers[side] + 4 & mask
        self._left[channel] -= 1
        if not self._left[channel]:
            self._retire(channel)
            if ctrl >> 11 & 0xF != channel:
                self._trigger(ctrl >> 11 & 0xF)
        return True
