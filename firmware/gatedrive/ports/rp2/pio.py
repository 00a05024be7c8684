"""PIO blocks and state machines, through their registers (RP2040 data sheet, section 3.7).

rp2.StateMachine is avoided: a soft reset halts the machines that it has claimed at any instruction,
which can freeze a gate on. Addresses are computed once, because each exceeds a small int.
"""

from array import array

import rp2
from machine import mem32
from micropython import const

from ...target import rp2_chip as chip
from .programs import PULL_NOBLOCK

_BLOCK_STRIDE = const(0x100000)
_SET_ALIAS = const(0x2000)
_CLEAR_ALIAS = const(0x3000)

_CTRL = const(0x00)
_FSTAT = const(0x04)
_TXF0 = const(0x10)
_RXF0 = const(0x20)
_INPUT_SYNC_BYPASS = const(0x38)

_SM0 = const(0xC8)
_SM_STRIDE = const(0x18)
_CLKDIV = const(0x00)
_EXECCTRL = const(0x04)
_SHIFTCTRL = const(0x08)
_ADDR = const(0x0C)
_INSTR = const(0x10)
_PINCTRL = const(0x14)

_SM_RESTART = const(4)  # where this field starts in CTRL
_DIVIDE_BY_1 = const(1 << 16)
_OUT_RIGHT_IN_LEFT = const(1 << 19)
_SIDE_EN = const(1 << 30)
FIFO_DEPTH = const(4)


class Block:
    """A whole PIO block. Making one stops its machines and loads `instructions` at address 0."""

    def __init__(self, index: int, instructions: "list[int]") -> None:
        self.index, self.instructions = index, array("H", instructions + [0] * (32 - len(instructions)))
        self.base = chip.PIO0_BASE + index * _BLOCK_STRIDE
        self.ctrl_set = self.base + _SET_ALIAS + _CTRL
        self.ctrl_clear = self.base + _CLEAR_ALIAS + _CTRL
        self.fifo_status = self.base + _FSTAT
        mem32[self.base + _CTRL] = 0
        mem32[self.base + _INPUT_SYNC_BYPASS] = 0
        # Filling all 32 words makes a user's rp2.StateMachine fail, where it would overwrite ours.
        # An empty asm_pio program is a list of the shape that this release's add_program wants.
        program = rp2.asm_pio()(lambda: None)
        program[0] = self.instructions
        rp2.PIO(index).remove_program()
        rp2.PIO(index).add_program(program)


class Machine:
    """One state machine. `pc`, `tx` and `rx` are the addresses of its program counter and FIFOs."""

    def __init__(self, block: Block, index: int) -> None:
        self.block = block
        self._mask = 1 << index
        self._registers = block.base + _SM0 + index * _SM_STRIDE
        self._instr = self._registers + _INSTR
        self.pc = self._registers + _ADDR
        self.tx = block.base + _TXF0 + 4 * index
        self.rx = block.base + _RXF0 + 4 * index
        self.tx_dreq = 8 * block.index + index
        self.rx_dreq = self.tx_dreq + 4
        mem32[self._registers + _CLKDIV] = _DIVIDE_BY_1
        mem32[self._registers + _SHIFTCTRL] = _OUT_RIGHT_IN_LEFT

    def map_pins(
        self, set_pin: int = -1, side_pin: int = -1, in_pin: int = 0, out_pins: range = range(0)
    ) -> None:
        """Write PINCTRL. A SET or side-set pin of -1 is none."""
        value = in_pin << 15 | len(out_pins) << 20 | out_pins.start
        if set_pin >= 0:
            value |= 1 << 26 | set_pin << 5
        if side_pin >= 0:
            value |= 2 << 29 | side_pin << 10  # The count includes the bit that makes side-set optional.
        mem32[self._registers + _PINCTRL] = value

    def map_flow(self, wrap_from: int = 31, wrap_to: int = 0, jump_pin: int = 0) -> None:
        """Write EXECCTRL: where the program wraps, and the pin that `jmp pin` tests."""
        value = _SIDE_EN | jump_pin << 24 | wrap_from << 12 | wrap_to << 7
        mem32[self._registers + _EXECCTRL] = value

    def execute(self, instruction: int) -> None:
        mem32[self._instr] = instruction

    def rewind(self, address: int) -> None:
        """Disable the machine, empty its TX FIFO and shift state, and point it at `address`."""
        self.disable()
        mem32[self.block.ctrl_set] = self._mask << _SM_RESTART
        for _ in range(FIFO_DEPTH):
            mem32[self._instr] = PULL_NOBLOCK
        mem32[self._instr] = address  # An unconditional JMP is encoded as its address alone.

    def enable(self) -> None:
        mem32[self.block.ctrl_set] = self._mask

    def disable(self) -> None:
        mem32[self.block.ctrl_clear] = self._mask
