"""The RP2040 port: PIO makes the edges and the trip, and a pad override holds the gates off."""

from time import sleep_us

from machine import Pin, freq, mem32
from micropython import const

from . import pads, programs, words
from .feed import Feed
from .guard import Guard
from .pio import Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...config import Table
    from ...planner import Wave
    from .. import DutyCapture, Port

# The FIFO, the word playing and those that DMA is committed to: under four periods.
_PERIODS_IN_FLIGHT = const(4)


def make_port(board: "Table") -> "Port":
    return Rp2Port(board)


class Rp2Port:
    clock_mhz = programs.CLOCK_MHZ

    def __init__(self, board: "Table") -> None:
        pins, drive = board["pins"], board["drive"]
        gates = [pins[name] for name in board["gates"]]
        inhibit = [pins[board["inhibit"]]] if board["inhibit"] else []
        for pin in inhibit + gates:
            Pin(pin, Pin.OUT, Pin.PULL_UP if pin in inhibit else Pin.PULL_DOWN, value=pin in inhibit)
        # Each output's control register, with its value for off and for live. The inhibit goes off first.
        self._outputs = [(pads.ctrl(pin), pads.FORCED_HIGH, pads.FROM_PIO_INVERTED) for pin in inhibit]
        self._outputs += [(pads.ctrl(pin), pads.FORCED_LOW, pads.FROM_PIO) for pin in gates]

        # A leg is its SET pin, and its side-set pin if it has one.
        self._words = getattr(words, drive)
        if drive == "direct":
            legs, side = [[gate] + inhibit for gate in gates], programs.RUNNING if inhibit else None
            self.min_pulse_ticks = words.SHORTEST_SEGMENT_TICKS + programs.MIN_DEAD_TICKS
        else:
            legs, side = [gates[at : at + 2] for at in range(0, len(gates), 2)], programs.LOW_SIDE
            self.min_pulse_ticks = programs.MIN_OFF_TICKS

        self._guard = Guard({cause: pins[name] for cause, name in board["trips"].items()})
        self.trip_line, self.heartbeat = self._guard.line, self._guard.heartbeat
        program = programs.leg(side)
        self._gates_off = program[0]
        self._block = Block(0, program + self._guard.program)
        self._guard.attach(self._block, inhibit + gates)
        self._legs = [_make_leg(Machine(self._block, index), leg) for index, leg in enumerate(legs)]
        self._feed = Feed(self._legs, 4 if drive == "push_pull" else 2)
        self._captures: list[Machine] = []
        self._period_ticks = self._previous_period_ticks = 0

    def step_ticks(self, period_ticks: int) -> int:
        return 1

    def round_dead_ticks(self, ticks: int) -> int:
        return max(ticks, programs.MIN_DEAD_TICKS)

    def clock_ok(self) -> bool:
        return freq() == programs.CLOCK_MHZ * 1_000_000

    def capture(self, pin: "int | str", min_period_ticks: int, max_period_ticks: int) -> "DutyCapture":
        from .capture import open_capture

        return open_capture(self._captures, int(pin), min_period_ticks, max_period_ticks)

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        self._rewind()
        if precharge_ticks:
            for leg in self._legs:
                mem32[leg.tx] = programs.segment(programs.LOW, programs.MIN_DEAD_TICKS, precharge_ticks)
        self._period_ticks = precharge_ticks
        self.update(wave)
        self._feed.start()
        self._go_live()

    def start(self) -> None:
        mem32[self._block.ctrl_set] = (1 << len(self._legs)) - 1  # in the same cycle

    def update(self, wave: "Wave") -> None:
        self._previous_period_ticks, self._period_ticks = self._period_ticks, wave.period_ticks
        self._feed.load(self._words(wave))

    def finish(self) -> None:
        self._feed.finish()

    def settle_us(self) -> int:
        longest = max(self._period_ticks, self._previous_period_ticks)
        return _PERIODS_IN_FLIGHT * longest // programs.CLOCK_MHZ + 1

    def release_flt(self, wave: "Wave") -> None:
        try:
            self._rewind()
            for word in self._words(wave):
                mem32[self._legs[0].tx] = word
            self._go_live(blind_to_flt=True)
            self.start()
            sleep_us(wave.period_ticks // programs.CLOCK_MHZ + 1)
        finally:
            self.halt()
            self._guard.see_flt()

    def kill(self) -> None:
        for ctrl, off, _ in self._outputs:
            mem32[ctrl] = off

    def halt(self) -> None:
        self.kill()
        self._guard.stop()
        mem32[self._block.ctrl_clear] = 0xF
        self._feed.abort()

    def _rewind(self) -> None:
        self.halt()
        for leg in self._legs:
            leg.rewind(programs.LEG_FETCH)
            leg.execute(programs.CLEAR_X)
            leg.execute(self._gates_off)

    def _go_live(self, blind_to_flt: bool = False) -> None:
        self._guard.start(blind_to_flt)
        for ctrl, _, live in self._outputs:
            mem32[ctrl] = live


def _make_leg(machine: Machine, pins: "list[int]") -> Machine:
    machine.map_flow()
    for pin in reversed(pins):
        machine.map_pins(set_pin=pin, side_pin=pins[-1])
        machine.execute(programs.SET_OUTPUT)
    return machine
