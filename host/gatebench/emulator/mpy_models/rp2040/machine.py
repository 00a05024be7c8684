"""One PIO state machine: its registers, its FIFOs, and when it next matters to anything else.

It runs ahead through quiet instructions and sets an event for the next visible one. If an input changes
first, it goes back to its last certain state, runs up to now, and looks ahead again. One that only
fills a DMA ring with the same words over and over goes dormant: see `dormancy`.
"""

from ..kernel import MS, NEVER, Event, Stateful
from .dormancy import Dormancy
from .interpreter import PUSH_PULL, decode, run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from ..kernel import Kernel
    from .gpio import Gpio, Pad
    from .interpreter import Instruction, State

    class Block(Protocol):
        """What the four machines of a PIO block share."""

        gpio: Gpio
        words: list[int]
        flags: int
        refilling: bool

        def write_pins(self, writer: "StateMachine", mask: int, bits: int) -> None: ...
        def write_directions(self, mask: int, bits: int) -> None: ...


_CLKDIV, _EXECCTRL, _SHIFTCTRL, _ADDR, _INSTR, _PINCTRL = range(0, 0x18, 4)
_RESET_VALUES = {_CLKDIV: 1 << 16, _EXECCTRL: 31 << 12, _SHIFTCTRL: 3 << 18, _PINCTRL: 5 << 26}
# The bits that may differ from their reset value: no divider, autopush, autopull, join or OUT_STICKY.
_MODELLED_BITS = {_CLKDIV: 0, _EXECCTRL: 0x5F01FF80, _SHIFTCTRL: 3 << 18, _PINCTRL: 0xFFFFFFFF}
_FIFO_DEPTH = 4
_PUSH = PUSH_PULL, 0
_LOOK_AHEAD_PS = 1000 * MS
_REMEMBERED_RUNS = 2048


def _rotate(bits: int, base: int) -> int:
    return (bits << base | bits >> 32 - base) & 0xFFFFFFFF


class StateMachine(Stateful):
    def __init__(self, kernel: "Kernel", block: "Block", number: int) -> None:
        self.kernel = kernel
        self.block = block
        self.number = number
        self.cycle_ps = block.gpio.cycle_ps
        # DMA sets these: the TX FIFO has room, the RX FIFO has a word, and the CPU has put a word.
        self.on_room: Callable[[], None] = lambda: None
        self.on_word: Callable[[], None] = lambda: None
        self.on_put: Callable[[], None] = lambda: None
        self._event = Event(kernel, self._run_visible, coupled=False)
        self._inputs: dict[int, Pad] = {}  # the pads that the program has read
        self._runs: dict[object, State] = {}  # where each look ahead ended, by where it began
        self._reader = self._input_changed
        self.dormancy = Dormancy()
        self.reset()
        kernel.parts.append(self)

    def reset(self) -> None:
        self.enabled = False
        self.tx: list[int] = []
        self._rx: list[int] = []
        self._certain: State = (0, 0, 0, 0, 0, 0, 32)  # the latest state that no input can now change
        self._ahead = self._certain  # the state at the next visible instruction, if no input changes
        self._registers = dict(_RESET_VALUES)
        self._configure()

    def _configure(self) -> None:
        """Decode the registers, and forget all that was worked out under the earlier ones."""
        execctrl, shiftctrl, pinctrl = (self._registers[at] for at in (_EXECCTRL, _SHIFTCTRL, _PINCTRL))
        self.jump_pin, self.wrap_from, self.wrap_to = (
            execctrl >> 24 & 31,
            execctrl >> 12 & 31,
            execctrl >> 7 & 31,
        )
        self.in_right, self.out_right = shiftctrl >> 18 & 1, shiftctrl >> 19 & 1
        self.in_base = pinctrl >> 15 & 31
        self._side = pinctrl >> 29, bool(execctrl >> 30 & 1)
        self.program: list[Instruction] = []
        # When it last wrote pins, and the mask of those pins. A time of NEVER means in every cycle.
        self.pin_write = 0, 0
        self._starved_state: State | None = None
        self._idle_ps = 0  # the length of the loop in which it idles with no events, if it does
        self._event.cancel()
        self._event.coupled = False
        self._runs.clear()
        self.dormancy.forget()
        for pad in self._inputs.values():
            pad.readers.remove(self._reader)
        self._inputs.clear()

    # Registers

    def control(self, enable: bool, restart: bool) -> None:
        """Apply this machine's SM_ENABLE and SM_RESTART bits of CTRL."""
        if enable == self.enabled and not restart:
            return
        self._catch_up()
        ps, pc, x, y, isr, osr, shifted = self._certain
        if restart or not self.enabled:
            ps = (self.kernel.now // self.cycle_ps + 1) * self.cycle_ps
        self._certain = (ps, pc, x, y, 0, osr, 32) if restart else (ps, pc, x, y, isr, osr, shifted)
        self.enabled = enable
        self._configure()
        if enable:
            self.program = [decode(word, *self._side, self.cycle_ps) for word in self.block.words]
            self._look_ahead()

    def read(self, offset: int) -> "int | None":
        if offset != _ADDR:
            return self._registers.get(offset)
        self._touch()
        self._catch_up()
        return self._certain[1]

    def write(self, offset: int, value: int) -> bool:
        if self.enabled:
            return False
        if offset == _INSTR:
            self._certain = run(
                self, self._certain, NEVER, decode(value & 0xFFFF, *self._side, self.cycle_ps)
            )
            self.on_room()
        elif offset in _MODELLED_BITS and not (value ^ _RESET_VALUES[offset]) & ~_MODELLED_BITS[offset]:
            self._registers[offset] = value
            self._configure()
        else:
            return False
        return True

    # FIFOs

    def fifo_levels(self) -> int:
        self._touch()
        return len(self._rx) << 4 | len(self.tx)

    def fifo_flags(self) -> int:
        """Returns FSTAT's bits without waking the path. Only TXEMPTY is sure: a fed FIFO never empties."""
        rx_full, tx_empty = len(self._rx) == _FIFO_DEPTH, not self.tx
        return rx_full | self.rx_empty() << 8 | self.tx_full() << 16 | tx_empty << 24

    def tx_full(self) -> bool:
        return len(self.tx) == _FIFO_DEPTH

    def rx_empty(self) -> bool:
        return not self._rx

    def put(self, word: int) -> None:
        if not self.block.refilling:  # DMA refilling any leg's FIFO is part of the steady state
            self._touch()
            self.on_put()
        if self.tx:
            self.tx += [] if self.tx_full() else [word]
            return
        self._catch_up()
        self.tx.append(word)
        self._look_ahead()

    def get(self) -> "int | None":
        self._touch()
        return self._rx.pop(0) if self._rx else None  # an empty FIFO reads as undefined

    def push(self, word: int) -> None:
        if len(self._rx) < _FIFO_DEPTH:
            self._rx.append(word)
            self.on_word()

    def raise_flag(self, number: int) -> None:
        self.block.flags |= 1 << number

    # Pins

    def sample(self, pin: int, ps: int) -> "tuple[int, int]":
        """Returns the level that the program reads on `pin` at `ps`, and when that next changes."""
        if pin not in self._inputs:
            if pin >= len(self.block.gpio.pads):
                self.kernel.unmodelled(f"PIO reading GPIO {pin}, which does not exist")
            self._inputs[pin] = self.block.gpio.pads[pin]
            self._inputs[pin].readers.append(self._reader)
            self._runs.clear()
        return self._inputs[pin].sample(ps)

    def write_out_pins(self, value: int) -> None:
        pinctrl = self._registers[_PINCTRL]
        self._write_pins(value, pinctrl & 31, pinctrl >> 20 & 63)

    def write_set_pins(self, value: int, directions: bool) -> None:
        pinctrl = self._registers[_PINCTRL]
        self._write_pins(value, pinctrl >> 5 & 31, pinctrl >> 26 & 7, directions)

    def write_side_pins(self, value: int) -> None:
        self._write_pins(value, self._registers[_PINCTRL] >> 10 & 31, self._side[0] - self._side[1])

    def _write_pins(self, value: int, base: int, count: int, directions: bool = False) -> None:
        self.couple()
        mask = (1 << count) - 1
        mask, bits = _rotate(mask, base), _rotate(value & mask, base)
        if directions:
            self.block.write_directions(mask, bits)
        else:
            self.block.write_pins(self, mask, bits)

    # Time

    def couple(self) -> None:
        """From now on this machine is part of the switching path."""
        if not self._event.coupled:
            self.kernel.touch()
            self._event.coupled = True

    def _touch(self) -> None:
        """Wake the switching path, if this machine is a moving part of it."""
        if self._event.coupled and self._advancing():
            self.kernel.touch()

    def _advancing(self) -> bool:
        """False while the machine is disabled, or only repeats one pin write and so needs no events."""
        return self.enabled and self.pin_write[0] != NEVER and not self._idle_ps

    def _input_changed(self) -> None:
        self._touch()
        self._catch_up()
        self._look_ahead()

    def wake(self) -> None:
        """End any dormancy, because the machine or the channel that drains it is about to change."""
        if self.dormancy.period_ps:
            self.dormancy.deliver(self.kernel.now)
            self._certain = self.dormancy.state()
            self._look_ahead()
        self.dormancy.forget()

    def _catch_up(self) -> None:
        """Bring the certain state up to now."""
        self.wake()
        if self._idle_ps:
            self.kernel.touch()
            laps = (self.kernel.now + self.cycle_ps - self._certain[0]) // self._idle_ps
            self._certain = (self._certain[0] + laps * self._idle_ps,) + self._certain[1:]
            self._idle_ps, self._starved_state = 0, None
            self._look_ahead()
        if self._advancing():
            self._certain = run(self, self._certain, self.kernel.now)

    def _look_ahead(self) -> None:
        """Set the event for the next visible instruction."""
        if self._advancing():
            self._ahead = self._run_ahead(self._certain)
            self._event.set(self._ahead[0])

    def _run_ahead(self, state: "State") -> "State":
        """Run to the next visible instruction. Runs are remembered, so a repeating input costs nothing."""
        start_ps = state[0]
        phases = self._phases(start_ps)
        key = state[1:], phases, bool(self.tx)
        ahead = self._runs.get(key)
        if ahead is None:
            ahead = run(self, state, start_ps + _LOOK_AHEAD_PS)
            if len(self._runs) >= _REMEMBERED_RUNS:
                self._runs.clear()
            if None not in phases and len(phases) == len(self._inputs):
                self._runs[key] = (ahead[0] - start_ps,) + ahead[1:]
            return ahead
        return (start_ps + ahead[0],) + ahead[1:]

    def _phases(self, ps: int) -> "tuple[object, ...]":
        return tuple([pad.phase(ps) for pad in self._inputs.values()])

    def _goes_dormant(self, instruction: "Instruction", word: int) -> bool:
        """Returns True if `instruction`, just run, was a push of `word` that made the machine dormant."""
        state, now = self._certain, self.kernel.now
        phases = self._phases(state[0]) if instruction[:2] == _PUSH and not self._event.coupled else (None,)
        if None in phases or self.tx or self._rx:
            self.dormancy.forget()
        elif self.dormancy.note(now, word, state, phases):
            self._event.set(now + min(self.dormancy.longest_ps(), _LOOK_AHEAD_PS))
            return True
        return False

    def _run_visible(self) -> None:
        """The event's action: execute the visible instruction, and look ahead to the next."""
        if self.dormancy.period_ps:
            return self.wake()
        before, queued = self._ahead, len(self.tx)
        instruction = self.program[before[1]]
        after = self._certain = run(self, before, NEVER, instruction)
        if self._goes_dormant(instruction, before[4]):
            return
        wrote_pins = self.pin_write[0] == before[0]
        if wrote_pins and after == (before[0] + self.cycle_ps,) + before[1:]:
            self.pin_write = NEVER, self.pin_write[1]
        elif not (queued or self._inputs) and wrote_pins:  # It is starved, and may be repeating one write.
            if self._starved_state and self._starved_state[1:] == after[1:]:
                self._idle_ps = after[0] - self._starved_state[0]
            self._starved_state = after
        else:
            self._starved_state = None
        self._look_ahead()
        if len(self.tx) < queued:
            self.block.refilling = True
            self.on_room()
            self.block.refilling = False
        if wrote_pins and self._advancing():
            self.kernel.visit(after[1:])

    def fingerprint(self) -> object:
        if not (self._event.coupled and self._advancing()):
            return None
        now, (written_ps, written) = self.kernel.now, self.pin_write
        state = (self._certain[0] - now,) + self._certain[1:]
        return state, tuple(self.tx), tuple(self._rx), written if written_ps == now else 0

    def restore(self, fingerprint: "Any") -> None:
        if fingerprint:
            state, tx, rx, written = fingerprint
            self.tx, self._rx = list(tx), list(rx)
            self.pin_write = self.kernel.now, written
            self._certain, self._starved_state = (self.kernel.now + state[0],) + state[1:], None
            self._ahead = self._run_ahead(self._certain)

    def shift(self, ps: int) -> None:
        if self._event.coupled and self._advancing():
            self._certain = (self._certain[0] + ps,) + self._certain[1:]
            self._ahead = (self._ahead[0] + ps,) + self._ahead[1:]
            self._starved_state = None
