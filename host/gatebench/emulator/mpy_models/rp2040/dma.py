"""DMA channels (RP2040 data sheet, section 2.5): word transfers, pacing, rings and chaining.

Transfers take no time. On the chip they take a few cycles, which the FIFO's four words cover.

Where the manuals leave doubt, the model takes the harsher reading. An abort fires the channel's chain,
as on the RP2350 (erratum E5). A channel keeps its credits for a TX FIFO until DBG_CTDREQ is written, so
for each word that the CPU has put there since, it sends one too many, which is lost (section 2.5.3.2).
"""

from ..kernel import NEVER, Event, Stateful
from ..trail import Trail
from .memory import WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..kernel import Kernel
    from .machine import StateMachine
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
_TIMER2, _TIMER2_TREQ = 0x428, 0x3D
MULTI_CHAN_TRIGGER = 0x430
CHAN_ABORT = 0x444
_AL3_READ_ADDR_TRIG = 0x3C
_DBG_CTDREQ = 0x800

_EN, _INCR_READ, _INCR_WRITE, _BUSY = 1, 1 << 4, 1 << 5, 1 << 24
_WORD_SIZE = 2 << 2
_RING_WRITE = 1 << 10
_FILLS_RING = _EN | _INCR_WRITE | _RING_WRITE
_RXF0 = 0x50200020, 0x50300020
_SIZE_BSWAP_SNIFF = 0xC0000C
_PERMANENT = 0x3F  # the TREQ_SEL of a channel that nothing paces
_DEEPEST_FIFO = 8
_PIO_DREQS = 16  # Each block has four for TX and then four for RX.
_RX = 4  # the bit that marks an RX DREQ
_PERIPHERALS, _BASE = 0x40000000, 0x50000000
# A count of transfers over this is longer than any one period. It is a countdown, not part of the state.
_LONG_COUNT = 64


def _for_dreq(method: "Callable[..., Any]", dreq: int) -> "Callable[..., Any]":
    """Bind a method to one DREQ. MicroPython has no functools."""
    return lambda *more: method(dreq, *more)


def _can_feed(ctrl: int) -> bool:
    """True if a TX FIFO paces the channel, or nothing does."""
    dreq = ctrl >> 15 & 0x3F
    return dreq == _PERMANENT or (dreq < _PIO_DREQS and not dreq & _RX)


class Dma(Stateful):
    """All twelve channels. A busy one drains an RX FIFO, is paced by the timer, or else feeds the legs."""

    def __init__(self, kernel: "Kernel", memory: "Memory", pio: "list[Pio]") -> None:
        self._kernel = kernel
        self._memory = memory
        self._cycle_ps = pio[0].gpio.cycle_ps
        self._machines = {dreq: pio[dreq // 8].machines[dreq % 4] for dreq in range(_PIO_DREQS)}
        self._serving = False  # True while DMA itself is making transfers
        self._stepping = False  # True during a paced step, and whatever that chains to
        self._read_pointer = False  # A channel has read the word that the sweep writes.
        self._trail = Trail(kernel, lambda: memory.read(self._pointer))
        self._pace = Event(kernel, self._take_paced_step, coupled=False)
        self.reset()
        for dreq, machine in self._machines.items():
            if dreq & _RX:
                machine.on_word = _for_dreq(self._drain, dreq)
                machine.dormancy.ring_room = _for_dreq(self._ring_room, dreq)
                machine.dormancy.fill_ring = _for_dreq(self._fill_ring, dreq)
            else:
                machine.on_room = self._refill
                machine.on_put = _for_dreq(self._note_put, dreq)
        kernel.parts.append(self)

    def reset(self) -> None:
        for machine in self._machines.values():
            machine.wake()
        self._registers = [[0, 0, 0, 0] for _ in range(CHANNELS)]
        self._remaining: dict[int, int] = {}  # transfers to go, for each busy channel
        # Busy channels that empty a FIFO, by DREQ. They are no part of the switching path.
        self._drains: dict[int, int] = {}
        self._paced: int | None = None  # the busy channel that the timer paces
        # While there is a sweep: its two channels, and the address of the word that it writes.
        self._sweep: tuple[int, ...] = ()
        self._pointer = -1
        self._timer = 0, 0, 0  # X, Y, and when they were written
        self._credited: dict[int, int] = {}  # the channel that last asked each TX FIFO for room, by DREQ
        self._false_credits = [0] * CHANNELS  # how many words each channel will send to a full FIFO

    def fingerprint(self) -> object:
        return tuple(
            [
                (channel, min(self._remaining.get(channel, 0), _LONG_COUNT)) + tuple(registers)
                for channel, registers in enumerate(self._registers)
                if registers[CTRL] & _EN and _can_feed(registers[CTRL]) and channel not in self._sweep
            ]
        )

    def restore(self, fingerprint: "tuple[tuple[int, ...], ...]") -> None:
        for channel, remaining, *registers in fingerprint:
            self._registers[channel][:] = registers
            self._remaining.pop(channel, None)
            if remaining:
                self._remaining[channel] = remaining

    def countdowns(self) -> "dict[int, int]":
        return {
            each: self._remaining[each] - _LONG_COUNT
            for each in self._feeding_channels()
            if self._remaining[each] >= _LONG_COUNT
        }

    def count_down(self, key: int, by: int) -> None:
        self._remaining[key] -= by

    def _feeding_channels(self) -> "list[int]":
        """Returns the busy channels that are part of the switching path."""
        drains = self._drains.values()
        return [channel for channel in self._remaining if channel != self._paced and channel not in drains]

    def read(self, offset: int) -> "int | None":
        if offset >= 0x40 * CHANNELS or offset % 4:
            return None
        channel, register = offset // 0x40, _ALIASES[offset % 0x40 // 4]
        source = self._drained_machine(channel)
        if source:
            source.dormancy.deliver(self._kernel.now)
        elif channel in self._sweep:
            self._guard_sweep()
        elif not self._serving:
            self._kernel.touch()
        if register == COUNT:
            return self._remaining.get(channel, 0)
        busy = _BUSY if register == CTRL and channel in self._remaining else 0
        return self._registers[channel][register] | busy

    def write(self, offset: int, value: int) -> bool:
        if offset == MULTI_CHAN_TRIGGER and not value & ~sum([1 << each for each in self._drains.values()]):
            return True  # Only busy channels are triggered, and they ignore it.
        if not self._serving or offset >= 0x40 * CHANNELS:
            self._kernel.touch()
        elif offset // 0x40 in self._sweep:
            self._guard_sweep()
        if offset in (MULTI_CHAN_TRIGGER, CHAN_ABORT):
            for channel in range(CHANNELS):
                if value >> channel & 1 and offset == CHAN_ABORT:
                    self._wake_drained_machine(channel)
                    self._finish(channel)
                elif value >> channel & 1:
                    self._trigger(channel)
        elif offset == _TIMER2 and value >> 16 <= value & 0xFFFF:
            self._timer = value >> 16, value & 0xFFFF, self._kernel.now
            self._await_pace()
        elif 0 <= offset - _DBG_CTDREQ < 0x40 * CHANNELS and offset % 0x40 == 0:
            self._false_credits[(offset - _DBG_CTDREQ) // 0x40] = 0
        elif offset < 0x40 * CHANNELS and offset % 4 == 0:
            channel, slot = offset // 0x40, offset % 0x40 // 4
            if _ALIASES[slot] == CTRL and value & _EN and not self._modelled(value):
                return False
            self._wake_drained_machine(channel)
            self._registers[channel][_ALIASES[slot]] = value
            if slot % 4 == 3 and value:
                self._trigger(channel)
        else:
            return False
        self._serve()
        for dreq in list(self._drains):
            self._drain(dreq)
        if not self._serving:
            self._find_sweep()
        return True

    def _drained_machine(self, channel: int) -> "StateMachine | None":
        """Returns the machine whose RX FIFO this channel is emptying, if there is one."""
        dreq = self._registers[channel][CTRL] >> 15 & 0x3F
        return self._machines[dreq] if self._drains.get(dreq) == channel else None

    def _wake_drained_machine(self, channel: int) -> None:
        if source := self._drained_machine(channel):
            source.wake()

    def _ring_room(self, dreq: int) -> int:
        """How many more words that FIFO's channel will put in a ring, with no other effect."""
        channel = self._drains.get(dreq)
        if channel is None:
            return 0
        source, target, _, ctrl = self._registers[channel]
        size = 1 << (ctrl >> 6 & 0xF)
        fills = ctrl & (_FILLS_RING | _INCR_READ) == _FILLS_RING and source == _RXF0[dreq // 8] + dreq % 4 * 4
        return (
            self._remaining[channel] - 1
            if fills and size > 4 and self._memory.holds(target & -size, size)
            else 0
        )

    def _fill_ring(self, dreq: int, words: "list[int]", first: int, count: int) -> None:
        """Make `count` transfers to the ring at once, going round `words` from `first`."""
        channel = self._drains[dreq]
        registers = self._registers[channel]
        size = 1 << (registers[CTRL] >> 6 & 0xF)
        start, at, length = registers[WRITE] & -size, registers[WRITE] % size // 4, size // 4
        kept = range(max(0, count - length), count)
        self._memory.scatter(start, [((at + n) % length, words[(first + n) % len(words)]) for n in kept])
        registers[WRITE] = start + (at + count) % length * 4
        self._remaining[channel] -= count

    def _modelled(self, ctrl: int) -> bool:
        """True for plain word transfers that a PIO FIFO, timer 2 or nothing paces."""
        dreq = ctrl >> 15 & 0x3F
        return ctrl & _SIZE_BSWAP_SNIFF == _WORD_SIZE and (
            dreq in (_PERMANENT, _TIMER2_TREQ) or dreq < _PIO_DREQS
        )

    def _trigger(self, channel: int) -> None:
        registers = self._registers[channel]
        if channel in self._sweep:
            self._guard_sweep()
        if registers[CTRL] & _EN and registers[COUNT] and channel not in self._remaining:
            self._remaining[channel] = registers[COUNT]
            dreq = registers[CTRL] >> 15 & 0x3F
            if dreq < _PIO_DREQS and dreq & _RX:
                self._machines[dreq].wake()
                self._drains[dreq] = channel
            elif dreq < _PIO_DREQS:
                self._machines[dreq].couple()
                self._credited[dreq] = channel
            elif dreq == _TIMER2_TREQ:
                if self._paced is not None:
                    self._kernel.unmodelled("two DMA channels on one timer")
                self._paced = channel
                self._await_pace()

    def _await_pace(self) -> None:
        """The timer adds X in every cycle, and asks for a transfer each time that the sum passes Y."""
        x, y, since_ps = self._timer
        if x and self._paced is not None:
            asked = (self._kernel.now - since_ps) // self._cycle_ps * x // y
            self._pace.set(since_ps + ((asked + 1) * y + x - 1) // x * self._cycle_ps)
        elif self._pace.at != NEVER:
            self._pace.cancel()

    def _take_paced_step(self) -> None:
        channel = self._paced
        if channel is None:
            return
        self._trail.steer() if self._sweep else self._kernel.touch()
        self._stepping, chains = True, self._remaining[channel] == 1
        self._transfer(channel)
        if chains:
            self._serve()
            self._find_sweep()
        self._stepping = False
        self._await_pace()

    def _find_sweep(self) -> None:
        """Look for a sweep: the paced channel writes one word of RAM, and chains to one that restarts it.

        That word is then all that the two share with the switching path, which can sleep while they work.
        """
        sweep: tuple[int, ...] = ()
        pointer = -1
        if (stepper := self._paced) is not None:
            _, target, _, ctrl = self._registers[stepper]
            reloader = ctrl >> 11 & 0xF
            _, restarts, _, reloader_ctrl = self._registers[reloader]
            if (
                target < _PERIPHERALS
                and restarts == _BASE + 0x40 * stepper + _AL3_READ_ADDR_TRIG
                and not (ctrl | reloader_ctrl) & _INCR_WRITE
                and reloader_ctrl >> 11 & 0xF == reloader
                and reloader_ctrl >> 15 & 0x3F == _PERMANENT
            ):
                sweep, pointer = (stepper, reloader), target
        if (sweep, pointer) != (self._sweep, self._pointer):
            self._kernel.touch()
            self._sweep, self._pointer = sweep, pointer

    def _guard_sweep(self) -> None:
        """Keep the path awake if one of its own channels reaches into the sweep's."""
        if self._serving and not self._stepping:
            self._kernel.touch()
            self._sweep, self._pointer = (), -1

    def _refill(self) -> None:
        """A machine has made room in its TX FIFO."""
        self._read_pointer = False
        self._serve()
        if self._read_pointer:
            self._trail.note_read()

    def _note_put(self, dreq: int) -> None:
        """The CPU has put a word in a TX FIFO, so the channel that serves it counts on too much room."""
        if dreq in self._credited and not self._serving:
            self._false_credits[self._credited[dreq]] += 1

    def _finish(self, channel: int) -> None:
        """End a channel's transfers, whether they ran out or were aborted, and fire its chain."""
        self._remaining.pop(channel, None)
        if channel == self._paced:
            self._paced = None
        self._drains = {dreq: other for dreq, other in self._drains.items() if other != channel}
        chain_to = self._registers[channel][CTRL] >> 11 & 0xF
        if chain_to != channel:
            self._trigger(chain_to)

    def _drain(self, dreq: int) -> None:
        """Empty an RX FIFO through its channel.

        It stops after a FIFO's worth, because a channel that is being closed reads elsewhere.
        """
        serving, self._serving = self._serving, True
        for _ in range(_DEEPEST_FIFO):
            channel = self._drains.get(dreq)
            if channel is None or self._machines[dreq].rx_empty() or not self._transfer(channel):
                break
        self._serving = serving

    def _serve(self) -> None:
        """Run the feeding channels until none can move."""
        if self._serving:
            return
        self._serving = True
        while any(
            self._has_room(channel) and self._transfer(channel) for channel in self._feeding_channels()
        ):
            pass
        self._serving = False

    def _has_room(self, channel: int) -> bool:
        """True if the channel believes that its target has room. This uses up a false credit."""
        machine = self._machines.get(self._registers[channel][CTRL] >> 15 & 0x3F)
        if not (machine and machine.tx_full()):
            return True
        if not self._false_credits[channel]:
            return False
        self._false_credits[channel] -= 1
        return True

    def _transfer(self, channel: int) -> bool:
        """Move one word. Returns False if the channel is disabled, and so paused."""
        registers = self._registers[channel]
        ctrl = registers[CTRL]
        if not ctrl & _EN:
            return False
        if registers[WRITE] < _PERIPHERALS and ctrl >> 15 & 0x3F == _PERMANENT:
            self._kernel.touch()  # RAM is in no fingerprint, so a cycle that writes it must not be skipped.
        if registers[READ] == self._pointer:
            self._read_pointer = True
        self._memory.write(registers[WRITE], self._memory.read(registers[READ]))
        ring_mask = (1 << (ctrl >> 6 & 0xF or 32)) - 1
        for side, moves, rings in (
            (READ, _INCR_READ, not ctrl & _RING_WRITE),
            (WRITE, _INCR_WRITE, ctrl & _RING_WRITE),
        ):
            if ctrl & moves:
                mask = ring_mask if rings else WORD
                registers[side] = registers[side] & ~mask | registers[side] + 4 & mask
        self._remaining[channel] -= 1
        if not self._remaining[channel]:
            self._finish(channel)
        return True
