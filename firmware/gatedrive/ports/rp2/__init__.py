"""The RP2 port: PIO makes the edges and the trip, and a pad override holds the gates off.

    Wave -> its kind's player -> words -> feed (DMA) -> legs (PIO0) -> pads
                                                        guard (PIO0) -^

`Port`, in the package above, documents each public method.
"""

from time import sleep_us

import rp2
from machine import Pin, freq, mem32
from micropython import const

from ... import target
from ...target import row_of
from ...target import rp2_chip as chip
from ...wave import BURST, RAMP, SHOT, SINE
from . import pads, programs, radio, words
from .feed import PACING_TIMER, Feed
from .guard import Guard
from .leakage import LeakyInput
from .legs import Legs
from .pio import Block, Machine
from .pwm import Pwm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import DeviceTable

    from ...wave import Wave
    from .. import DutyCapture, Port

# Each of a ramp's steps has a row of up to 4 words, the row's address, and a pointer to that address.
_RAMP_WORDS = const(101 * (4 + 2) + 1)


def make_port(board: "DeviceTable") -> "Port":
    if target.HAS_RADIO:
        radio.shut_out()
    chip.set_up()
    return Rp2Port(board)


def _player_for(kind: int) -> "type[Pwm]":
    """Each import loads that player's code, the first time it runs."""
    if kind == RAMP:
        from .ramp import RampPlayer

        return RampPlayer
    if kind == SINE:
        from .sine import Sine

        return Sine
    if kind == BURST:
        from .burst import Burst

        return Burst
    if kind == SHOT:
        from .pulse import Shot

        return Shot
    return Pwm


class Rp2Port:
    def __init__(self, board: "DeviceTable") -> None:
        self.clock_mhz = chip.CLOCK_MHZ
        pins: dict[str, int] = board["pins"]  # type: ignore[assignment]  # This chip numbers its pins.
        drive = board["drive"]
        gates = [pins[name] for name in board["gates"]]
        inhibit = [pins[board["inhibit"]]] if board["inhibit"] else []
        trigger = [pins["trigger"]] if "trigger" in pins else []
        outputs = inhibit + gates + trigger  # They go off in this order.
        inverted = [pins[name] for name in board.get("inverted", ())]
        # To PIO, 0 is always off. The pad inverts each output that is off when high, such as an inhibit.
        self._off_levels = [(pin, (pin in inhibit) != (pin in inverted)) for pin in outputs]
        self._drive_off()
        # Each output's control register, with its value for off and for live.
        self._outputs = [
            (pads.ctrl(pin), pads.FORCED_HIGH, pads.FROM_PIO_INVERTED)
            if is_high
            else (pads.ctrl(pin), pads.FORCED_LOW, pads.FROM_PIO)
            for pin, is_high in self._off_levels
        ]

        # Each leg has a SET pin, and may have a side-set pin after it.
        if drive == "direct":
            leg_pins = [[gate] + inhibit for gate in gates]
            self.min_pulse_ticks = words.SHORTEST_SEGMENT_TICKS + programs.MIN_DEAD_TICKS
        else:
            leg_pins = [gates[at : at + 2] for at in range(0, len(gates), 2)]
            self.min_pulse_ticks = programs.MIN_OFF_TICKS
        # A change waits for the FIFO, the word playing and the words that DMA is committed to, which are
        # under four periods. A full bridge's change of phase adds some.
        self._periods_in_flight = 8 if board["planner"] == "full_bridge" else 4

        trips = {cause: pins[name] for cause, name in board["trips"].items()}
        self._guard = guard = Guard(trips, inverted, board["setup"])
        if target.INPUTS_LEAK:
            self._leaky_inputs = [LeakyInput(gpio) for gpio in trips.values() if gpio not in inverted]
        self.trip_line, self.heartbeat = guard.line, guard.heartbeat
        block = Block(
            0, programs.gates(drive != "direct", bool(inhibit), bool(guard.fast), len(guard.sampled))
        )
        legs = [_make_leg(Machine(block, at), each, each[-1]) for at, each in enumerate(leg_pins)]
        machines = legs + [_make_leg(Machine(block, len(legs)), [pin], chip.NO_SUCH_GPIO) for pin in trigger]
        # Closing any DMA channel may trigger channel 0, so the gates must not have it. It is claimed first,
        # and then lies idle or goes to a capture, which is always busy and so ignores a trigger.
        self.first_channel = rp2.DMA()
        # From MicroPython 1.29, user code could be handed the sweep's pacing timer unless it is claimed.
        timer_class = getattr(rp2, "DMATimer", None)
        self._pacing_timer = timer_class and timer_class(PACING_TIMER)
        # Each degree of a sine has a row of 3 words for each leg, and the row's address.
        sine_words = 0 if "sine" in board["no_modes"] else 360 * (3 * len(legs) + 1)
        self.feed = Feed(legs, max(sine_words, _RAMP_WORDS))
        self._legs = Legs(block, machines, self.feed, len(gates), 4 if drive == "push_pull" else 2)
        guard.attach(block, outputs, self._legs)

        self._capture_blocks: list[Block] = []  # one entry for each capture that has been opened
        self._wave: Any = None  # the Wave last loaded, if any
        self._player = Pwm(self._legs)
        self._settle_ticks = 0  # how long the feed's words can take to reach the pins
        self._wait_us = 0  # how long the last update can take to reach the feed

    def step_ticks(self, period_ticks: int) -> int:
        return 1

    def round_dead_ticks(self, ticks: int) -> int:
        return max(ticks, programs.MIN_DEAD_TICKS)

    def pace_hz(self, hz: float) -> float:
        from .sine import pace_hz

        return pace_hz(hz)

    def clock_ok(self) -> bool:
        return freq() == chip.CLOCK_MHZ * 1_000_000

    def retain(self, word: int) -> None:
        mem32[chip.RETAINED_WORD] = word

    def retained(self) -> int:
        return mem32[chip.RETAINED_WORD]

    def open_capture(self, pin: "int | str", min_period_ticks: int, max_period_ticks: int) -> "DutyCapture":
        from .capture import open_capture

        channel = rp2.DMA() if self._capture_blocks else self.first_channel
        return open_capture(self._capture_blocks, channel, int(pin), min_period_ticks, max_period_ticks)

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        self.halt()
        self._legs.rewind()
        player = _player_for(wave.kind)(self._legs)
        player.prepare(wave, precharge_ticks)
        self._wave, self._player = wave, player
        self._settle_ticks = self._periods_in_flight * wave.period_ticks + precharge_ticks
        self._go_live()

    def start(self) -> None:
        self._legs.start(self._player.endless)

    def update(self, wave: "Wave") -> None:
        old, self._wave, self._player = self._wave, wave, _player_for(wave.kind)(self._legs)
        self._settle_ticks = self._periods_in_flight * max(wave.period_ticks, old.period_ticks)
        self._wait_us = self._player.update(wave, old)

    def retune(self, wave: "Wave") -> int:
        """This is what `Pwm.update` would do, with fewer calls, because control loops run it."""
        self._wave = wave
        self.feed.load_row(row_of(wave, self._legs.count))
        self._settle_ticks = ticks = self._periods_in_flight * wave.period_ticks
        return ticks // chip.CLOCK_MHZ + 1

    def finish(self) -> None:
        self._legs.fed_mask = self._wait_us = 0
        self._legs.stop_sweep()
        if not self._player.endless:
            self.feed.abort()  # The words in the FIFOs still play, and each is a whole pulse.
        self.feed.finish()

    def settle_us(self) -> int:
        return self._settle_ticks // chip.CLOCK_MHZ + 1 + self._wait_us

    def release_flt(self, wave: "Wave") -> None:
        try:
            from .burst import Burst

            self.halt()
            self._legs.rewind()
            Burst(self._legs).prepare_one_period(wave)
            self._go_live(blind_to_flt=True)
            self._legs.start(endless=False)
            sleep_us(wave.period_ticks // chip.CLOCK_MHZ + 1)
        finally:
            self.halt()
            self._guard.see_flt()

    def kill(self) -> None:
        for ctrl, off, _ in self._outputs:
            mem32[ctrl] = off

    def halt(self) -> None:
        self._legs.fed_mask = self._wait_us = 0
        self.kill()
        self._guard.stop()
        self._legs.halt()

    def forget(self) -> None:
        self._wave = None

    def reclaim(self) -> None:
        self._drive_off()
        self.kill()
        self._guard.reclaim()
        if target.INPUTS_LEAK:
            self._drain_inputs()

    def _drain_inputs(self) -> None:
        for line in self._leaky_inputs:
            line.drain()

    def _drive_off(self) -> None:
        """Drive each output to its off level through `Pin`, and pull it the same way."""
        for pin, is_high in self._off_levels:
            Pin(pin, Pin.OUT, Pin.PULL_UP if is_high else Pin.PULL_DOWN, value=is_high)

    def _go_live(self, blind_to_flt: bool = False) -> None:
        """Start the guard, and only then hand the pins to PIO."""
        if target.INPUTS_LEAK:
            self._drain_inputs()
        self._guard.start(blind_to_flt)
        for ctrl, _, live in self._outputs:
            mem32[ctrl] = live


def _make_leg(machine: Machine, pins: "list[int]", side_pin: int) -> Machine:
    """Make `pins` outputs of `machine`. The first is mapped last, and so remains its SET pin."""
    machine.map_flow()
    for pin in reversed(pins):
        machine.map_pins(set_pin=pin, side_pin=side_pin)
        machine.execute(programs.SET_OUTPUT)
    return machine
