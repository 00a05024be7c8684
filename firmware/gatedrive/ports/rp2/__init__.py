"""The RP2040 port: PIO makes the edges and the trip, and a pad override holds the gates off."""

from time import sleep_us

from machine import Pin, freq, mem32
from micropython import const

from ...faults import STARVED
from . import pads, programs, words
from .feed import Feed
from .guard import Guard
from .pio import TX_EMPTY, Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...config import Table
    from ...planner import Wave
    from .. import DutyCapture, Port
    from .sweep import Sweep

# The FIFO, the word playing and those that DMA is committed to: under four periods.
_PERIODS_IN_FLIGHT = const(4)
_TRIGGER_TICKS = const(125)  # 1 us
_NO_SUCH_PIN = const(30)
_LEAD_TICKS = const(150)  # before a one-shot, with room for the trigger


def make_port(board: "Table") -> "Port":
    return Rp2Port(board)


class Rp2Port:
    clock_mhz = programs.CLOCK_MHZ

    def __init__(self, board: "Table") -> None:
        pins, drive = board["pins"], board["drive"]
        gates = [pins[name] for name in board["gates"]]
        inhibit = [pins[board["inhibit"]]] if board["inhibit"] else []
        trigger = [pins["trigger"]] if "trigger" in pins else []
        for pin in inhibit + gates + trigger:
            Pin(pin, Pin.OUT, Pin.PULL_UP if pin in inhibit else Pin.PULL_DOWN, value=pin in inhibit)
        # Each output's control register, with its value for off and for live. The inhibit goes off first.
        self._outputs = [(pads.ctrl(pin), pads.FORCED_HIGH, pads.FROM_PIO_INVERTED) for pin in inhibit]
        self._outputs += [(pads.ctrl(pin), pads.FORCED_LOW, pads.FROM_PIO) for pin in gates + trigger]

        # A leg is its SET pin, and its side-set pin if it has one.
        self._row = getattr(words, drive)
        if drive == "direct":
            legs, side = [[gate] + inhibit for gate in gates], programs.RUNNING if inhibit else None
            self.min_pulse_ticks = words.SHORTEST_SEGMENT_TICKS + programs.MIN_DEAD_TICKS
        else:
            legs, side = [gates[at : at + 2] for at in range(0, len(gates), 2)], programs.LOW_SIDE
            self.min_pulse_ticks = programs.MIN_OFF_TICKS
        self._gates_per_leg = len(gates) // len(legs)
        self._words_per_leg = 4 if drive == "push_pull" else 2

        self._guard = Guard({cause: pins[name] for cause, name in board["trips"].items()})
        self.trip_line = self._guard.line
        program = programs.leg(side)
        self._gates_off = program[0]
        self._block = Block(0, program + self._guard.program)
        self._guard.attach(self._block, inhibit + gates + trigger)
        self._legs = [_make_leg(Machine(self._block, at), leg, leg[-1]) for at, leg in enumerate(legs)]
        self._machines = self._legs + [
            _make_leg(Machine(self._block, len(legs)), [pin], _NO_SUCH_PIN) for pin in trigger
        ]
        self._feed = Feed(self._legs)
        self._sweep: Sweep | None = None
        self._captures: list[Machine] = []
        self._wave: Any = None  # what is playing: a Wave, or one of the modes' kinds
        self._fed = 0  # the FSTAT bits that would show a leg to be starved
        self._sweeping = False
        self._settle_ticks = 0
        self._cycle_us = 0  # what a sine adds to that

    def step_ticks(self, period_ticks: int) -> int:
        return 1

    def round_dead_ticks(self, ticks: int) -> int:
        return max(ticks, programs.MIN_DEAD_TICKS)

    def pace_hz(self, hz: float) -> float:
        from .sweep import pace_hz

        return pace_hz(hz)

    def clock_ok(self) -> bool:
        return freq() == programs.CLOCK_MHZ * 1_000_000

    def capture(self, pin: "int | str", min_period_ticks: int, max_period_ticks: int) -> "DutyCapture":
        from .capture import open_capture

        return open_capture(self._captures, int(pin), min_period_ticks, max_period_ticks)

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        self._rewind()
        lead_ticks = _LEAD_TICKS if wave.count else programs.MIN_OFF_TICKS if wave.lag_ticks else 0
        for index, leg in enumerate(self._legs):
            if precharge_ticks:
                mem32[leg.tx] = programs.segment(programs.LOW, programs.MIN_DEAD_TICKS, precharge_ticks)
            if lead_ticks:
                mem32[leg.tx] = programs.pause(lead_ticks + index * wave.lag_ticks)
        if wave.count:
            self._load_trigger(precharge_ticks, self._run(wave))
        else:
            self._load(wave, None)
            self._feed.loop(words.CENTRED_WORDS if wave.splits else self._words_per_leg)
        self._wave = wave
        self._settle_ticks = _PERIODS_IN_FLIGHT * wave.period_ticks + wave.lag_ticks + precharge_ticks
        self._go_live()

    def start(self) -> None:
        mem32[self._block.ctrl_set] = (1 << len(self._machines)) - 1  # in the same cycle
        if not self._wave.count:
            self._fed = (1 << len(self._legs)) - 1 << TX_EMPTY
        if self._sweeping:
            self._open_sweep().start()

    def update(self, wave: "Wave") -> None:
        old, self._wave = self._wave, wave
        self._settle_ticks = _PERIODS_IN_FLIGHT * max(wave.period_ticks, old.period_ticks)
        if old.lag_ticks or wave.lag_ticks:
            self._settle_ticks *= 2
        self._load(wave, old)

    def finish(self) -> None:
        self._fed = self._cycle_us = 0
        self._stop_sweep()
        if self._wave and self._wave.count:
            self._feed.abort()  # the words in the FIFOs still play, and each is a whole pulse
        self._feed.finish()

    def settle_us(self) -> int:
        return self._settle_ticks // programs.CLOCK_MHZ + 1 + self._cycle_us

    def release_flt(self, wave: "Wave") -> None:
        try:
            self._rewind()
            self._run(wave)
            self._go_live(blind_to_flt=True)
            mem32[self._block.ctrl_set] = (1 << len(self._legs)) - 1
            sleep_us(wave.period_ticks // programs.CLOCK_MHZ + 1)
        finally:
            self.halt()
            self._guard.see_flt()

    def heartbeat(self) -> "str | None":
        cause = self._guard.heartbeat()
        return cause or (STARVED if mem32[self._block.fifo_status] & self._fed else None)

    def kill(self) -> None:
        for ctrl, off, _ in self._outputs:
            mem32[ctrl] = off

    def halt(self) -> None:
        self._fed = self._cycle_us = 0
        self.kill()
        self._guard.stop()
        mem32[self._block.ctrl_clear] = 0xF
        self._stop_sweep()
        self._feed.abort()

    def reclaim(self) -> None:
        self.kill()
        self._guard.reclaim()

    def _load(self, wave: "Any", old: "Wave | None") -> None:
        """An endless wave, which follows `old` if that is playing."""
        legs = len(self._legs)
        if wave.splits:
            self._open_sweep().sine(wave, legs, running=bool(old))
            if old:
                self._cycle_us = int(len(wave.splits) / wave.steps_hz * 1e6)
            return
        if self._sweeping:
            self._stop_sweep()
        row = self._row(wave, legs)
        if wave.ramp:
            rows = (self._row(step, legs) for step in wave.ramp.waves())
            self._open_sweep().ramp(rows, wave.ramp.count, len(row), wave.ramp.step_ticks)
            if old:
                self._open_sweep().start()
        elif old and old.lag_ticks != wave.lag_ticks:
            self._open_sweep().once(words.phase_change(old, wave), row)
        else:
            self._feed.load(row)

    def _run(self, wave: "Any") -> "list[int]":
        """Load a burst or a one-shot. Returns the words of the leg that moves first."""
        legs, size = len(self._legs), self._words_per_leg
        if wave.pulses:
            leg, side = divmod(wave.gate, self._gates_per_leg)
            each = [words.shot(wave, programs.HIGH + side) if index == leg else [] for index in range(legs)]
        else:
            leg, row = 0, self._row(wave, legs)
            each = [row[at : at + size] for at in range(0, len(row), size)]
        self._feed.run(each, wave.count or 1)
        return each[leg]

    def _load_trigger(self, precharge_ticks: int, first_words: "list[int]") -> None:
        """It falls with the first turn-on after any precharge."""
        dead = programs.MIN_DEAD_TICKS
        rest_ticks = _LEAD_TICKS + programs.ticks_to_turn_on(first_words) - _TRIGGER_TICKS - dead
        for machine in self._machines[len(self._legs) :]:
            if precharge_ticks:
                mem32[machine.tx] = programs.pause(dead + precharge_ticks)
            mem32[machine.tx] = programs.pause(rest_ticks)
            mem32[machine.tx] = programs.segment(programs.HIGH, dead, _TRIGGER_TICKS)

    def _open_sweep(self) -> "Sweep":
        if not self._sweep:
            from .sweep import Sweep

            self._sweep = Sweep(self._feed)
        self._sweeping = True
        return self._sweep

    def _stop_sweep(self) -> None:
        if self._sweep:  # whatever `_sweeping` says: a trip may have cut into a load
            self._sweep.stop()
        self._sweeping = False

    def _rewind(self) -> None:
        self.halt()
        for machine in self._machines:
            machine.rewind(programs.LEG_FETCH)
            machine.execute(programs.CLEAR_X)
            machine.execute(self._gates_off)

    def _go_live(self, blind_to_flt: bool = False) -> None:
        self._guard.start(blind_to_flt)
        for ctrl, _, live in self._outputs:
            mem32[ctrl] = live


def _make_leg(machine: Machine, pins: "list[int]", side_pin: int) -> Machine:
    machine.map_flow()
    for pin in reversed(pins):
        machine.map_pins(set_pin=pin, side_pin=side_pin)
        machine.execute(programs.SET_OUTPUT)
    return machine
