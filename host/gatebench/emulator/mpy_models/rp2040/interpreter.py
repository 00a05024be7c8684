"""Executes PIO instructions (RP2040 data sheet, section 3.4), solving counting loops in closed form.

A machine's state is `(ps, pc, x, y, isr, osr, shifted_out)`, where `ps` is when its next instruction
completes. An instruction is *visible* if anything outside the machine can tell that it ran, as when it
writes a pin. Any other is *quiet*.
"""

from ..kernel import NEVER
from .memory import WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ..kernel import Kernel

    State = tuple[int, int, int, int, int, int, int]
    Instruction = tuple[int, int, int, int, "int | None", bool]

    class Machine(Protocol):
        """What an instruction can reach of its state machine."""

        kernel: Kernel
        enabled: bool
        program: list[Instruction]
        tx: list[int]
        wrap_from: int
        wrap_to: int
        jump_pin: int
        in_base: int
        in_right: int
        out_right: int

        def sample(self, pin: int, ps: int) -> tuple[int, int]: ...
        def push(self, word: int) -> None: ...
        def raise_flag(self, number: int) -> None: ...
        def write_out_pins(self, value: int) -> None: ...
        def write_set_pins(self, value: int, directions: bool) -> None: ...
        def write_side_pins(self, value: int) -> None: ...


JMP, WAIT, IN, OUT, PUSH_PULL, MOV, IRQ, SET, UNMODELLED = range(9)
_PINS, _X, _Y, _NULL, _PINDIRS, _PC, _ISR, _OSR = range(8)
_X_DEC, _Y_DEC, _X_NOT_Y, _PIN = 2, 4, 5, 6  # JMP's conditions
_PULL = 4  # the destination field of a non-blocking pull; a non-blocking push has 0
_REGISTERS = (_X, _Y, _NULL, _ISR, _OSR)


def decode(word: int, side_bits: int, side_optional: bool, cycle_ps: int) -> "Instruction":
    """Returns the operation, its 3-bit and 5-bit fields, its picoseconds, its side-set, and if it is visible.

    A pull is also visible when the FIFO has a word, which only `run` can tell.
    """
    operation, a, b = word >> 13, word >> 5 & 7, word & 31
    modelled = (
        operation == JMP
        or (operation == IN and (a == _PINS or a in _REGISTERS))
        or (operation == OUT and a in (_X, _Y, _NULL, _PC))
        or (operation == PUSH_PULL and a in (0, _PULL) and b == 0)
        or (operation == MOV and a in (_PINS, _X, _Y, _ISR, _OSR) and b < 16 and b & 7 in _REGISTERS)
        or (operation == IRQ and a == 0 and b < 8)
        or (operation == SET and a in (_PINS, _X, _Y, _PINDIRS))
    )
    delay, side = word >> 8 & 31 >> side_bits, (word >> 8 & 31) >> 5 - side_bits
    sets_side = side_bits > 0 and (not side_optional or bool(word >> 12 & 1))
    visible = (
        operation == IRQ
        or (operation == PUSH_PULL and a != _PULL)
        or (operation in (MOV, SET) and a in (_PINS, _PINDIRS))
    )
    if not modelled:
        return UNMODELLED, 0, word, cycle_ps, None, True
    return operation, a, b, (1 + delay) * cycle_ps, side if sets_side else None, visible or sets_side


def run(machine: "Machine", state: "State", until: int, forced: "Instruction | None" = None) -> "State":
    """Execute the quiet instructions that complete by `until`, or else `forced` alone, visible or not."""
    ps, pc, x, y, isr, osr, shifted = state
    program, tx, wrap_from = machine.program, machine.tx, machine.wrap_from
    laps = _Laps()
    trace: list[int] = []  # A lap ends at a backward jump. These are its decisions and shifted values.
    last_trace: list[int] = []
    steady_until = NEVER  # when a pin that was read in this lap next changes
    while ps <= until:
        operation, a, b, duration, side, visible = forced or program[pc]
        if not forced and (visible or (operation == PUSH_PULL and tx)):
            break
        target = -1
        if operation == JMP:
            if b == pc and a in (_X_DEC, _Y_DEC) and not forced:  # a loop of one instruction
                turns = min(x if a == _X_DEC else y, (until - ps) // duration)
                x, y = (x - turns, y) if a == _X_DEC else (x, y - turns)
                ps += turns * duration
                trace.append(turns)
            if a == _PIN:
                taken, changes = machine.sample(machine.jump_pin, ps)
                steady_until = min(steady_until, changes)
                partner, counts, back, pause, _, visible = program[b if taken else pc + 1 & 31]
                if (
                    partner == JMP
                    and back == pc
                    and counts in (_X_DEC, _Y_DEC)
                    and not (forced or visible or pc == wrap_from)
                ):
                    lap = duration + pause  # a loop that counts while the pin holds
                    turns = min(x if counts == _X_DEC else y, (min(until, changes - 1) - ps) // lap)
                    x, y = (x - turns, y) if counts == _X_DEC else (x, y - turns)
                    ps += turns * lap
                    trace.append(turns)
            elif a == _X_DEC:
                taken, x = x, x - 1 & WORD
            elif a == _Y_DEC:
                taken, y = y, y - 1 & WORD
            elif a == _X_NOT_Y:
                taken = x != y
                trace += x, y
            else:
                taken = (True, x == 0, 0, y == 0, 0, 0, 0, shifted < 32)[a]
            if taken:
                target = b
                trace.append(pc)
        elif operation == MOV:
            value = (0, x, y, 0, 0, 0, isr, osr)[b & 7]
            if b & 8:
                value ^= WORD
                trace.append(value)
            if a == _X:
                x = value
            elif a == _Y:
                y = value
            elif a == _ISR:
                isr = value
            elif a == _OSR:
                osr, shifted = value, 0
            else:
                machine.write_out_pins(value)
        elif operation == IN:
            bits, value = b or 32, (0, x, y, 0, 0, 0, isr, osr)[a]
            for bit in range(bits if a == _PINS else 0):
                level, changes = machine.sample(machine.in_base + bit & 31, ps)
                value, steady_until = value | level << bit, min(steady_until, changes)
            trace += value, isr
            value &= (1 << bits) - 1
            isr = (isr >> bits | value << 32 - bits if machine.in_right else isr << bits | value) & WORD
        elif operation == OUT:
            bits = b or 32
            trace.append(osr)
            if machine.out_right:
                value, osr = osr & (1 << bits) - 1, osr >> bits
            else:
                value, osr = osr >> 32 - bits, osr << bits & WORD
            shifted = min(32, shifted + bits)
            x, y = value if a == _X else x, value if a == _Y else y
            target = value & 31 if a == _PC else -1
        elif operation == PUSH_PULL:
            if a == _PULL:
                osr, shifted = tx.pop(0) if tx else x, 0
            else:
                machine.push(isr)
                isr = 0
        elif operation == SET and a in (_X, _Y):
            x, y = b if a == _X else x, b if a == _Y else y
        elif operation == SET:
            machine.write_set_pins(b, a == _PINDIRS)
        elif operation == IRQ:
            machine.raise_flag(b)
        else:
            machine.kernel.unmodelled(f"the PIO instruction {b:#06x}")

        ps += duration
        previous, pc = (
            pc,
            target if target >= 0 else machine.wrap_to if pc == wrap_from else pc + 1 & 31,
        )
        if forced:
            if side is not None:
                machine.write_side_pins(side)
            return ps, pc if machine.enabled or target >= 0 else previous, x, y, isr, osr, shifted
        if pc <= previous:
            trace += previous, shifted
            if trace == last_trace:
                ps, x, y, isr, osr = laps.skip((ps, x, y, isr, osr), len(trace), min(until, steady_until))
            else:
                laps.start = None
            last_trace, trace, steady_until = trace, [], NEVER
    return ps, pc, x, y, isr, osr, shifted


class _Laps:
    """Finds a loop that does the same thing twice running, and skips the laps that are sure to follow."""

    def __init__(self) -> None:
        self.start: tuple[int, ...] | None = None  # None after a lap that differed from the one before
        self._step: list[int] = []

    def skip(self, now: "tuple[int, ...]", decisions: int, until: int) -> "tuple[int, ...]":
        """Takes the time and the four registers at a backward jump. Returns them after any skipped laps."""
        start, self.start = self.start, now
        if start is None:
            self._step = []
            return now
        step, last_step = [after - before for after, before in zip(now, start)], self._step
        self._step = step
        if step != last_step:
            return now
        # Equal `trace` means that a moving value was only copied or counted, so only 0 can change the path.
        turns = (until - now[0]) // step[0]
        for value, change in zip(now[1:], step[1:]):
            if change == -1:
                turns = min(turns, value - decisions)
            elif change:
                return now
        if turns > 0:
            self.start = now = tuple([value + turns * change for value, change in zip(now, step)])
        return now
