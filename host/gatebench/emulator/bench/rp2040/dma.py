"""DMA channels (RP2040 data sheet, section 2.5): word transfers, TX pacing and chaining.

Transfers take no time. On the chip they take a few cycles, which the FIFO's four words cover.
"""

from ..kernel import Stateful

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
_SIZE_RING_BSWAP_SNIFF = 0xC007CC
_PERMANENT = 0x3F
_TX_DREQS = (0, 1, 2, 3, 8, 9, 10, 11)


class Dma(Stateful):
    def __init__(self, kernel: "Kernel", memory: "Memory", pio: "list[Pio]") -> None:
        self._kernel = kernel
        self._memory = memory
        self._machines = {dreq: pio[dreq // 8].machines[dreq % 8] for dreq in _TX_DREQS}
        self._serving = False
        self.reset()
        for machine in self._machines.values():
            machine.on_room = self._serve
        kernel.parts.append(self)

    def reset(self) -> None:
        self._registers = [[0, 0, 0, 0] for _ in range(CHANNELS)]
        self._left: dict[int, int] = {}  # transfers to go, for each busy channel

    def fingerprint(self) -> object:
        return [registers[:2] for registers in self._registers], dict(self._left)

    def read(self, offset: int) -> "int | None":
        if offset >= 0x40 * CHANNELS or offset % 4:
            return None
        self._kernel.touch()
        channel, register = offset // 0x40, _ALIASES[offset % 0x40 // 4]
        if register == COUNT:
            return self._left.get(channel, 0)
        busy = _BUSY if register == CTRL and channel in self._left else 0
        return self._registers[channel][register] | busy

    def write(self, offset: int, value: int) -> bool:
        if not self._serving:
            self._kernel.touch()
        if offset in (MULTI_CHAN_TRIGGER, CHAN_ABORT):
            for channel in range(CHANNELS):
                if value >> channel & 1 and offset == CHAN_ABORT:
                    self._left.pop(channel, None)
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
        return True

    def _modelled(self, ctrl: int) -> bool:
        dreq = ctrl >> 15 & 0x3F
        return ctrl & _SIZE_RING_BSWAP_SNIFF == _WORD_SIZE and (dreq == _PERMANENT or dreq in _TX_DREQS)

    def _trigger(self, channel: int) -> None:
        registers = self._registers[channel]
        if registers[CTRL] & _EN and registers[COUNT] and channel not in self._left:
            self._left[channel] = registers[COUNT]
            machine = self._machines.get(registers[CTRL] >> 15 & 0x3F)
            if machine:
                machine.couple()

    def _serve(self) -> None:
        if self._serving:
            return
        self._serving = True
        while any(self._transfer(channel) for channel in list(self._left)):
            pass
        self._serving = False

    def _transfer(self, channel: int) -> bool:
        registers = self._registers[channel]
        ctrl = registers[CTRL]
        machine = self._machines.get(ctrl >> 15 & 0x3F)
        if not ctrl & _EN or (machine and machine.tx_full()):
            return False
        self._memory.write(registers[WRITE], self._memory.read(registers[READ]))
        registers[READ] += 4 if ctrl & _INCR_READ else 0
        registers[WRITE] += 4 if ctrl & _INCR_WRITE else 0
        self._left[channel] -= 1
        if not self._left[channel]:
            del self._left[channel]
            if ctrl >> 11 & 0xF != channel:
                self._trigger(ctrl >> 11 & 0xF)
        return True
