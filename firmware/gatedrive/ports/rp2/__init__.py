"""The RP2040 port: PIO makes the edges and the trip, and a pad override holds the gates off."""

from machine import Pin, freq, mem32
from micropython import const

from ...faults import DESAT, STALL, UVLO
from . import programs
from .capture import PioCapture
from .feed import Feed
from .pio import Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...planner import Wave

_CLOCK_MHZ = const(125)
_STALL_MS = const(75)  # over a garbage collection (22 ms), under the 100 ms promised
_STALL_LAPS = _STALL_MS * 1000 * _CLOCK_MHZ // programs.LAP_TICKS
_GUARD_MACHINE = const(3)  # the highest number wins the pins
# The FIFO, the word playing and the two that DMA is committed to: seven words, under four periods.
_PERIODS_IN_FLIGHT = const(4)

# Data sheet 2.19.6.1
_GPIO0_STATUS = const(0x40014000)
_GPIO0_CTRL = const(0x40014004)
_GPIO_STRIDE = const(8)
_INFROMPAD = const(1 << 17)
_FUNCTION_SIO = const(5)
_FUNCTION_PIO0 = const(6)
_OUTOVER_LOW = const(2 << 8)
_INOVER_INVERT = const(1 << 16)


class Rp2Port:
    clock_mhz = _CLOCK_MHZ
    min_pulse_ticks = programs.MIN_OFF_TICKS

    def __init__(self, pins: "dict[str, int]") -> None:
        hi, lo, flt, rdy = pins["a_hi"], pins["a_lo"], pins["flt"], pins["rdy"]
        for gate in (hi, lo):
            Pin(gate, Pin.OUT, Pin.PULL_DOWN, value=0)
        self._en = Pin(pins["en"], Pin.OUT, Pin.PULL_DOWN, value=0)
        # Pulled down, so that an unplugged or unpowered driver board does not read as healthy.
        self.flt_pin = Pin(flt, Pin.IN, Pin.PULL_DOWN)
        self.rdy_pin = Pin(rdy, Pin.IN, Pin.PULL_DOWN)
        self._flt_status = _GPIO0_STATUS + flt * _GPIO_STRIDE
        self._rdy_status = _GPIO0_STATUS + rdy * _GPIO_STRIDE
        self._gate_ctrls = [_GPIO0_CTRL + pin * _GPIO_STRIDE for pin in (hi, lo)]
        for pin in (flt, rdy):
            mem32[_GPIO0_CTRL + pin * _GPIO_STRIDE] = _FUNCTION_SIO | _INOVER_INVERT

        self._block = Block(0, programs.LEG + programs.GUARD)
        self._leg = Machine(self._block, 0)
        self._leg.map_flow()
        for gate in (lo, hi):
            self._leg.map_pins(set_pin=gate, side_pin=lo)
            self._leg.execute(programs.SET_OUTPUT)
        self._feed = Feed(self._leg)

        self._guard = Machine(self._block, _GUARD_MACHINE)
        # Pins between the gates are not connected to PIO0, so the guard's writes miss them.
        self._guard.map_pins(in_pin=rdy, out_pins=range(min(hi, lo), max(hi, lo) + 1))
        self._guard.map_flow(wrap_from=programs.TRIP, wrap_to=programs.TRIP, jump_pin=flt)
        self._guarding = False

        self._capture_block = Block(1, programs.CAPTURE)
        self._captures = 0
        self._period_ticks = self._previous_period_ticks = 0

    def round_dead_ticks(self, ticks: int) -> int:
        return max(ticks, programs.MIN_DEAD_TICKS)

    def flt_high(self) -> bool:
        return mem32[self._flt_status] & _INFROMPAD != 0

    def rdy_high(self) -> bool:
        return mem32[self._rdy_status] & _INFROMPAD != 0

    def clock_ok(self) -> bool:
        return freq() == _CLOCK_MHZ * 1_000_000

    def enable(self, enabled: bool) -> None:
        self._en.value(enabled)

    def capture(self, pin: int, min_period_ticks: int, max_period_ticks: int) -> PioCapture:
        machine = Machine(self._capture_block, self._captures)
        self._captures += 1
        return PioCapture(machine, pin, min_period_ticks, max_period_ticks)

    def prepare(self, wave: "Wave") -> None:
        self.halt()
        leg, guard = self._leg, self._guard
        leg.rewind(programs.LEG_FETCH)
        leg.execute(programs.CLEAR_X)
        leg.execute(programs.GATES_OFF)
        self._period_ticks = 0
        self.update(wave)
        self._feed.start()

        guard.rewind(programs.WATCH)
        mem32[self._block.flags] = 0xFF
        mem32[guard.tx] = _STALL_LAPS
        guard.enable()
        self._guarding = True
        for ctrl in self._gate_ctrls:
            mem32[ctrl] = _FUNCTION_PIO0

    def start(self) -> None:
        self._leg.enable()

    def update(self, wave: "Wave") -> None:
        self._previous_period_ticks, self._period_ticks = self._period_ticks, wave.period_ticks
        self._feed.load(*period_words(wave))

    def finish(self) -> None:
        self._feed.finish()

    def settle_us(self) -> int:
        return _PERIODS_IN_FLIGHT * max(self._period_ticks, self._previous_period_ticks) // _CLOCK_MHZ + 1

    def heartbeat(self) -> "str | None":
        if not self._guarding:
            return None
        if mem32[self._guard.pc] != programs.TRIP:
            mem32[self._guard.tx] = _STALL_LAPS
            return None
        flags = mem32[self._block.flags]
        if flags >> programs.STALL_FLAG & 1:
            return STALL
        return UVLO if flags >> programs.UNREADY_FLAG & 1 else DESAT

    def kill(self) -> None:
        for ctrl in self._gate_ctrls:
            mem32[ctrl] = _FUNCTION_PIO0 | _OUTOVER_LOW

    def halt(self) -> None:
        self.kill()
        self._guarding = False
        self._leg.disable()
        self._guard.disable()
        self._feed.abort()


def period_words(wave: "Wave") -> "tuple[int, int]":
    period, split, dead = wave.period_ticks, wave.split_ticks, wave.dead_ticks
    if split in (0, period):
        gate, half = programs.HIGH if split else programs.LOW, period // 2
        return programs.segment(gate, dead, half - dead), programs.segment(gate, dead, period - half - dead)
    high, low = wave.high_ticks, wave.low_ticks
    return (
        programs.segment(programs.HIGH, dead, high) if high else programs.pause(split),
        programs.segment(programs.LOW, dead, low) if low else programs.pause(period - split),
    )
