"""The `Recorder` of an RP2 chip: PIO1 reads the pads back, so it needs no wire. See `recorder.pio`."""

from array import array

from machine import Pin, mem32
from micropython import const
from rp2 import DMA
from uctypes import addressof

from ...errors import Refused
from ...target import rp2_chip as chip
from . import recorder_pio
from .feed import Chain, registers
from .leakage import LeakyInput
from .pio import FIFO_DEPTH, Block, Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EDGES = const(512)  # Each probe has room for this many.
_EDGE_TICKS = const(3)  # the cycles at each edge that the program does not count
_MACHINES = const(4)
_EVERY_MACHINE = const(0xF)
_TRANS_COUNT = const(0x08)
_RX_EMPTY = const(8)  # where this field starts in FSTAT

# Instructions that the CPU makes a machine execute
_FILL_X = const(0xA02B)  # mov x, ~null
_CLEAR_Y = const(0xA043)  # mov y, null
_CLEAR_OSR = const(0xA0E3)  # mov osr, null
_Y_TO_ISR = const(0xA0C2)  # mov isr, y
_OSR_TO_ISR = const(0xA0C7)  # mov isr, osr
_PUSH = const(0x8000)  # push noblock

# The bits of a pad's register in PADS_BANK0
_PULL_DOWN = const(1 << 2)
_PULL_UP = const(1 << 3)


class Recorder:
    """Machines 0 and 1 are the first probe, and 2 and 3 the second. DMA empties each into its own array."""

    def __init__(self, port: "Any", _board: object, _probes: object) -> None:
        self._machines = _open_machines()
        self._block = self._machines[0].block
        # Three legs leave three channels free. The fourth is the one that the port keeps for a capture.
        self._channels = [port.first_channel] + [DMA() for _ in range(_MACHINES - 1)]
        self._chain = Chain(self._channels)
        self._words = [array("I", bytes(4 * _EDGES)) for _ in range(_MACHINES)]
        self._counts = [0] * _MACHINES
        self._recording = 0  # how many machines DMA is emptying

    def pull_input(self, pin: int, level: int) -> None:
        Pin(pin, Pin.IN)
        self.pull_line(pin, level)

    def pull_line(self, pin: int, level: int) -> None:
        """Write the pad's own register, since `Pin` would clear the override that the guard relies on."""
        address = chip.PAD0 + 4 * pin
        mem32[address] = mem32[address] & ~(_PULL_DOWN | _PULL_UP) | (_PULL_UP if level else _PULL_DOWN)
        if chip.PADS_LEAK and not level:
            LeakyInput(pin).drain()

    def strike(self, pin: int, level: int) -> None:
        """A slow edge will do, because the guard and the recorder see it through the same input."""
        self.pull_line(pin, level)

    def record(self, pins: "list[int]", keeps_edges: bool) -> None:
        self.end_recording()
        count = 2 * len(pins)
        for index, machine in enumerate(self._machines[:count]):
            machine.map_flow(recorder_pio.FELL, recorder_pio.COUNT_LOW, jump_pin=pins[index // 2])
            machine.rewind(recorder_pio.COUNT_LOW if index % 2 else recorder_pio.LOW)
            for instruction in (_FILL_X, _CLEAR_Y, _CLEAR_OSR):
                machine.execute(instruction)
            _empty(machine, index)
            if keeps_edges:
                self._recording = index + 1
                channel = self._channels[index]
                ctrl = channel.pack_ctrl(inc_read=False, treq_sel=machine.rx_dreq)
                channel.config(read=machine.rx, write=addressof(self._words[index]), count=_EDGES, ctrl=ctrl)
                channel.active(True)
        mem32[self._block.ctrl_set] = (1 << count) - 1

    def end_recording(self) -> None:
        mem32[self._block.ctrl_clear] = _EVERY_MACHINE
        for index in range(self._recording):
            self._counts[index] = _EDGES - mem32[registers(self._channels[index]) + _TRANS_COUNT]
        self._chain.abort()
        self._recording = 0

    def edges(self, probe: int) -> "tuple[int, bool, list[int]]":
        even, odd, count = self._words[2 * probe], self._words[2 * probe + 1], self._counts[2 * probe]
        if count != self._counts[2 * probe + 1]:
            raise Refused("a pin made a pulse too short to be timed, under 6 clock cycles")
        # The odd machine's first count came one cycle before its first test.
        ticks = [min(2 * even[at], 2 * odd[at] - 1) + _EDGE_TICKS * at for at in range(count)]
        began_high = count > 0 and ticks[0] == 0
        return int(began_high), count == _EDGES, ticks[began_high:]


def last_pulses(probes: int) -> "list[int]":
    """Return, after a soft reset, the ticks from each probe's latest rise to its latest fall."""
    widths = []
    for index, machine in enumerate(_open_machines()[: 2 * probes]):
        _empty(machine, index)
        for instruction in (_Y_TO_ISR, _PUSH, _OSR_TO_ISR, _PUSH):
            machine.execute(instruction)
        rose = mem32[machine.rx]
        counts = mem32[machine.rx] - rose
        widths.append(2 * counts + _EDGE_TICKS * ((counts > 0) - (counts < 0)))
    # Each edge is seen on time by one machine of a pair and a cycle late by the other, so the mean is exact.
    return [(widths[at] + widths[at + 1]) // 2 for at in range(0, len(widths), 2)]


def _open_machines() -> "list[Machine]":
    """Stop PIO1 and load the program. The machines' X, Y and OSR stay as they were."""
    block = Block(1, list(recorder_pio.WORDS))
    machines = [Machine(block, index) for index in range(_MACHINES)]
    for machine in machines:
        machine.map_pins()
    return machines


def _empty(machine: Machine, index: int) -> None:
    """Discard what the machine's RX FIFO holds."""
    for _ in range(FIFO_DEPTH):
        if not mem32[machine.block.fifo_status] >> _RX_EMPTY + index & 1:
            mem32[machine.rx]
