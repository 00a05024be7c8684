"""DMA paced by timers: the F4's streams (RM0090, 10), and the G4's channels and DMAMUX (RM0440, 12, 13)."""

from ..agenda import Agenda

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from .bus import Bus
    from .clock import Clock

# The manuals give no latency. These are assumed, and slower than an idle bus needs.
_REQUEST_TICKS = 4
_TRANSFER_TICKS = 12

CONTROL, COUNT, PERIPHERAL, MEMORY = range(4)
_ENABLE = 1
_URGENT = 3  # The highest priority.


class Channel:
    def __init__(self, controller: object) -> None:
        self.controller = controller
        self.priority = 0
        self.registers = [0] * 4
        self.source = ""  # The request that paces the channel, such as TIM1_UP.
        self.to_peripheral = self.circular = self.increments = self.complete_flag = False
        self.size = self.length = self.begins_tick = 0
        self.widens = False  # It reads halfwords from memory, and writes words.


class Engine:
    """Makes the transfers for both kinds of controller. They take turns on one bus."""

    def __init__(self, kernel: "Kernel", bus: "Bus", clock: "Clock") -> None:
        self.kernel = kernel
        self.enabled: list[Channel] = []
        # What to call in place of a touch before a table's word goes to TIM1's compares, by their addresses
        self.steers: dict[int, Callable[[], None]] = {}
        self._bus = bus
        self._clock = clock
        self._agenda = Agenda(kernel)
        self._free_tick = 0
        bus.in_use = lambda: [channel.registers[MEMORY] for channel in self.enabled]

    def request(self, source: str, times: int = 1, in_turn: bool = False) -> bool:
        """Schedule that many transfers for a request. Return False if no channel is waiting for it."""
        for channel in self.enabled:
            if channel.source == source and channel.registers[COUNT]:
                tick = self._clock.tick(self.kernel.now)
                if channel.circular and tick < channel.begins_tick:
                    return True  # A request is a level, so it merges with one that is still waiting.
                if channel.priority == _URGENT and not in_turn:
                    self._overtake(channel, tick + _REQUEST_TICKS)
                    return True
                channel.begins_tick = self._free_tick = max(self._free_tick, tick + _REQUEST_TICKS)
                for _ in range(times):
                    self._free_tick += _TRANSFER_TICKS
                    self._agenda.add(self._clock.ps(self._free_tick), lambda: self._transfer(channel))  # noqa: B023
                return True
        return False

    def _overtake(self, channel: Channel, tick: int) -> None:
        """Make one transfer next. DMA arbitrates at each word, so it waits only for the one under way."""
        channel.begins_tick = max(tick, min(self._free_tick, tick + _TRANSFER_TICKS))
        self._free_tick = max(self._free_tick, tick) + _TRANSFER_TICKS
        done_ps = self._clock.ps(channel.begins_tick + _TRANSFER_TICKS)
        self._agenda.add(done_ps, lambda: self._transfer(channel))

    def request_together(self, sources: "list[str]", times: int) -> bool:
        """Serve requests that come in one tick. False if no channel is waiting for any.

        Priority orders the channels of one controller. Between controllers there is none, so the worst
        is assumed: the controller that has the highest priority goes last.
        """
        waiting = [channel for channel in self.enabled if channel.source in sources]
        waiting.sort(key=lambda channel: (-channel.priority, sources.index(channel.source)))
        last = [channel for channel in waiting if channel.controller is waiting[0].controller]
        order = [channel for channel in waiting if channel not in last] + last
        return sum(self.request(channel.source, times, True) for channel in order) > 0

    def _transfer(self, channel: Channel) -> None:
        registers, size = channel.registers, channel.size
        if channel not in self.enabled or not registers[COUNT]:
            return
        source = registers[PERIPHERAL]
        target = registers[MEMORY] + channel.increments * size * (channel.length - registers[COUNT])
        if channel.to_peripheral:
            source, target = target, source
            # The kernel skips periods that repeat, and cannot see that DMA has moved on in its table.
            if channel.increments:
                self.steers.get(target, self.kernel.touch)()
        self._bus.write(target, self._bus.read(source, size), 4 if channel.widens else size)
        registers[COUNT] -= 1
        if not registers[COUNT]:
            channel.complete_flag = True
            registers[COUNT] = channel.length * channel.circular

    def set_control(self, channel: Channel, control: int) -> None:
        channel.registers[CONTROL] = control
        if channel in self.enabled:
            self.enabled.remove(channel)
        if control & _ENABLE:
            channel.length = channel.registers[COUNT]
            self.enabled.append(channel)


class _Controller:
    first = stride = 0  # The offset of channel 0's registers, and the distance to the next channel's.

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.channels = [Channel(self) for _ in range(8)]

    def reset(self) -> None:
        for channel in self.channels:
            channel.registers, channel.complete_flag = [0] * 4, False
            self._engine.set_control(channel, 0)

    def _locate(self, offset: int) -> "tuple[int, int] | None":
        """Return the channel and the register that lie at this offset, or None."""
        number, rest = divmod(offset - self.first, self.stride)
        return (number, rest // 4) if 0 <= number < 8 and rest in (0, 4, 8, 12) else None

    def read(self, offset: int) -> "int | None":
        place = self._locate(offset)
        return self.channels[place[0]].registers[place[1]] if place else None

    def write(self, offset: int, value: int) -> bool:
        place = self._locate(offset)
        if not place:
            return False
        number, register = place
        channel = self.channels[number]
        if register == CONTROL and not value & _ENABLE:
            self._engine.set_control(channel, value)
            return True
        if channel in self._engine.enabled:
            self._engine.kernel.fail("a DMA channel was set up while it was enabled")
        if register != CONTROL:
            channel.registers[register] = value
            return True
        self._engine.set_control(channel, value)
        return self._decode(number, channel, value)

    def _decode(self, number: int, channel: Channel, control: int) -> bool:
        """Set the channel up from its control word. Return False if that is not modelled."""
        raise NotImplementedError


class Streams(_Controller):
    """One of the F4's DMA controllers. `requests` maps a stream and its CHSEL to a request."""

    first, stride = 0x10, 0x18
    _LIFCR, _HIFCR = 0x08, 0x0C
    _FLAG_SHIFTS = 0, 6, 16, 22
    _TCIF = 0x20

    def __init__(self, engine: Engine, requests: "dict[tuple[int, int], str]") -> None:
        super().__init__(engine)
        self._requests = requests

    def write(self, offset: int, value: int) -> bool:
        if offset not in (self._LIFCR, self._HIFCR):
            return super().write(offset, value)
        for channel, shift in zip(self.channels[offset - self._LIFCR :], self._FLAG_SHIFTS):
            if value >> shift & self._TCIF:
                channel.complete_flag = False
        return True

    def _decode(self, number: int, channel: Channel, control: int) -> bool:
        if channel.complete_flag:
            self._engine.kernel.fail("a DMA stream was enabled before its flags were cleared")
        channel.source = self._requests.get((number, control >> 25 & 7), "")
        channel.to_peripheral, channel.circular, channel.increments = (
            bool(control >> bit & 1) for bit in (6, 8, 10)
        )
        channel.size, channel.priority = 1 << (control >> 11 & 3), control >> 16 & 3
        return bool(channel.source) and not control & ~0x0E037D41 and control >> 11 & 3 == control >> 13 & 3


class Channels(_Controller):
    """One of the G4's DMA controllers. `Multiplexer` chooses each channel's request."""

    first, stride = 0x08, 0x14

    def _decode(self, number: int, channel: Channel, control: int) -> bool:
        channel.to_peripheral, channel.circular, channel.increments = (
            bool(control >> bit & 1) for bit in (4, 5, 7)
        )
        channel.size, channel.priority = 1 << (control >> 10 & 3), control >> 12 & 3
        channel.widens = channel.to_peripheral and control >> 8 & 15 == 0b0110
        # The G4's APB bridge copies a narrower write into both halves of the register.
        same_size = control >> 8 & 3 == control >> 10 & 3 and (channel.size == 4 or not channel.to_peripheral)
        return not control & ~0x3FB1 and (same_size or channel.widens)


class Multiplexer:
    """DMAMUX: a register for each channel of DMA1, then of DMA2. `requests` maps an id to a request."""

    def __init__(self, channels: "list[Channel]", requests: "dict[int, str]") -> None:
        self._channels = channels
        self._requests = requests
        self._registers: dict[int, int] = {}

    def reset(self) -> None:
        self._registers.clear()
        for channel in self._channels:
            channel.source = ""

    def read(self, offset: int) -> "int | None":
        return self._registers.get(offset)

    def write(self, offset: int, value: int) -> bool:
        if offset % 4 or offset // 4 >= len(self._channels) or value not in self._requests:
            return False
        self._registers[offset] = value
        self._channels[offset // 4].source = self._requests[value]
        return True
