"""The RP2040 port: PIO makes the edges and the trip, and a pad override holds the gates off."""

from time import sleep_us

import rp2
from machine import Pin, freq, mem32
from micropython import const

from ...target import row_of
from . import pads, programs, words
from .feed import Feed
from .guard import Guard
from .pio import Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...storage.config import Table
    from ...wave import Wave
    from .. import DutyCapture, Port
    from .sweep import Sweep

_RAMP_WORDS = const(101 * (4 + 2) + 1)  # for each step a row, its address, and where that is
_SWEEP_TIMER = const(2)
_NO_SUCH_PIN = const(30)
_LEAD_TICKS = const(150)  # before a one-shot, with room for the trigger
# The watchdog's SCRATCH3 keeps its word until the power goes. The boot ROM and the SDK use 0, 1 and 4 to 7.
_RETAINED = const(0x40058018)


def make_port(board: "Table") -> "Port":
    return Rp2Port(board)


class Rp2Port:
    def __init__(self, board: "Table") -> None:
        self.clock_mhz, self._clock_hz = programs.CLOCK_MHZ, programs.CLOCK_MHZ * 1_000_000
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
        if drive == "direct":
            legs, side = [[gate] + inhibit for gate in gates], programs.RUNNING if inhibit else None
            self.min_pulse_ticks = words.SHORTEST_SEGMENT_TICKS + programs.MIN_DEAD_TICKS
        else:
            legs, side = [gates[at : at + 2] for at in range(0, len(gates), 2)], programs.LOW_SIDE
            self.min_pulse_ticks = programs.MIN_OFF_TICKS
        self._leg_count = len(legs)
        # The FIFO, the word playing and those that DMA is committed to: under four periods.
        self._periods_in_flight = 8 if board["planner"] == "full_bridge" else 4  # a change of phase adds some
        self._gates_per_leg = len(gates) // len(legs)
        self._words_per_leg = 4 if drive == "push_pull" else 2

        self._guard = Guard({cause: pins[name] for cause, name in board["trips"].items()})
        self.trip_line, self.heartbeat = self._guard.line, self._guard.heartbeat
        program = programs.leg(side)
        self._gates_off = program[0]
        self._block = Block(0, program + self._guard.program)
        self._guard.attach(self._block, inhibit + gates + trigger)
        self._legs = [_make_leg(Machine(self._block, at), leg, leg[-1]) for at, leg in enumerate(legs)]
        self._machines = self._legs + [
            _make_leg(Machine(self._block, len(legs)), [pin], _NO_SUCH_PIN) for pin in trigger
        ]
        sine_words = 0 if "sine" in board["no_modes"] else 360 * (3 * len(legs) + 1)
        # Closing any channel may trigger channel 0, so the gates must not have it. It is claimed first, and
        # then lies idle or goes to a capture, which is always busy and so ignores a trigger.
        self._first_channel = rp2.DMA()
        # From MicroPython 1.29, user code could be handed the sweep's pacing timer unless it is claimed.
        timer_class = getattr(rp2, "DMATimer", None)
        self._sweep_timer = timer_class and timer_class(_SWEEP_TIMER)
        self.feed = Feed(self._legs, max(sine_words, _RAMP_WORDS))
        self._sweep: Sweep | None = None
        self._captures: list[Block] = []  # each capture's
        self._wave: Any = None  # what is playing: a Wave, or one of the modes' kinds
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
        return freq() == self._clock_hz

    def retain(self, word: int) -> None:
        mem32[_RETAINED] = word

    def retained(self) -> int:
        return mem32[_RETAINED]

    def open_capture(self, pin: "int | str", min_period_ticks: int, max_period_ticks: int) -> "DutyCapture":
        from .capture import open_capture

        channel = rp2.DMA() if self._captures else self._first_channel
        return open_capture(self._captures, channel, int(pin), min_period_ticks, max_period_ticks)

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        self._rewind()
        if wave.splits and not precharge_ticks:
            precharge_ticks = programs.MIN_ON_TICKS  # a sine's period begins with the low side already on
        lead_ticks = _LEAD_TICKS if wave.count else programs.MIN_OFF_TICKS if wave.lag_ticks else 0
        for index, leg in enumerate(self._legs):
            if precharge_ticks:
                mem32[leg.tx] = programs.segment(programs.LOW, programs.MIN_DEAD_TICKS, precharge_ticks)
            if lead_ticks:
                mem32[leg.tx] = programs.pause(lead_ticks + index * wave.lag_ticks)
        if wave.count:
            self._run(wave, precharge_ticks)
        else:
            self._load(wave, None)
            self.feed.loop(3 if wave.splits else self._words_per_leg)
        self._wave = wave
        self._settle_ticks = self._periods_in_flight * wave.period_ticks + precharge_ticks
        self._go_live()

    def start(self) -> None:
        mem32[self._block.ctrl_set] = (1 << len(self._machines)) - 1  # in the same cycle
        if not self._wave.count:
            self._guard.fed_legs = (1 << self._leg_count) - 1
        if self._sweeping:
            self._open_sweep().start()

    def update(self, wave: "Wave") -> None:
        old, self._wave = self._wave, wave
        self._settle_ticks = self._periods_in_flight * max(wave.period_ticks, old.period_ticks)
        self._load(wave, old)

    def retune(self, wave: "Wave") -> int:
        self._wave = wave
        self.feed.load_row(row_of(wave, self._leg_count))
        self._settle_ticks = ticks = self._periods_in_flight * wave.period_ticks
        return ticks // self.clock_mhz + 1

    def finish(self) -> None:
        self._guard.fed_legs = self._cycle_us = 0
        self._stop_sweep()
        if self._wave and self._wave.count:
            self.feed.abort()  # the words in the FIFOs still play, and each is a whole pulse
        self.feed.finish()

    def settle_us(self) -> int:
        return self._settle_ticks // programs.CLOCK_MHZ + 1 + self._cycle_us

    def release_flt(self, wave: "Wave") -> None:
        try:
            self._rewind()
            self._run(wave, 0)
            self._go_live(blind_to_flt=True)
            mem32[self._block.ctrl_set] = (1 << len(self._legs)) - 1
            sleep_us(wave.period_ticks // programs.CLOCK_MHZ + 1)
        finally:
            self.halt()
            self._guard.see_flt()

    def kill(self) -> None:
        for ctrl, off, _ in self._outputs:
            mem32[ctrl] = off

    def halt(self) -> None:
        self._guard.fed_legs = self._cycle_us = 0
        self.kill()
        self._guard.stop()
        mem32[self._block.ctrl_clear] = 0xF
        self._stop_sweep()
        self.feed.abort()

    def forget(self) -> None:
        self._wave = None

    def reclaim(self) -> None:
        self.kill()
        self._guard.reclaim()

    def _load(self, wave: "Any", old: "Wave | None") -> None:
        """An endless wave, which follows `old` if that is playing."""
        legs = self._leg_count
        if wave.splits:
            self._open_sweep().sine(wave, legs, running=bool(old))
            if old:
                self._cycle_us = int(len(wave.splits) / wave.steps_hz * 1e6)
            return
        if self._sweeping:
            self._stop_sweep()
        row = row_of(wave, legs)
        if wave.ramp:
            rows = (row_of(step, legs) for step in wave.ramp.waves())
            self._open_sweep().ramp(rows, wave.ramp.count, len(row), wave.ramp.step_ticks)
            if old:
                self._open_sweep().start()
        elif old and old.lag_ticks != wave.lag_ticks:
            self._open_sweep().change_phase(old, wave)
        else:
            self.feed.load_row(row)

    def _run(self, wave: "Wave", precharge_ticks: int) -> None:
        from .burst import feed, leg_words, load_trigger

        each = leg_words(wave, self._leg_count, self._gates_per_leg)
        feed(self.feed, each, wave.count or 1)
        for machine in self._machines[self._leg_count :]:
            load_trigger(machine, each, precharge_ticks, _LEAD_TICKS)

    def _open_sweep(self) -> "Sweep":
        if not self._sweep:
            from .sweep import Sweep

            self._sweep = self._guard.sweep = Sweep(self.feed)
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
