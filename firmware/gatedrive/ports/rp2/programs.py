"""Fits the assembled PIO programs to a board, and encodes the words that a leg plays.

The programs, with their timing diagrams and the cycle counts used here, are `gates.pio` and `capture.pio`.
Instruction encodings are from section 3.4 of the RP2040 data sheet.
"""

from micropython import const

from . import capture_pio, gates_pio
from .gates_pio import HOLD, OFF

# Instructions that the CPU makes a machine execute, or puts in a program
CLEAR_X = const(0xE020)  # set x, 0
SET_OUTPUT = const(0xE081)  # set pindirs, 1
PULL_NOBLOCK = const(0x8080)  # pull noblock
NOP = const(0xA042)  # mov y, y

# Fields of an instruction
_OPERAND = const(0x1F)  # the bit count of IN, the value of SET, or the flag of IRQ
_SIDE_1 = const(0x1800)  # Both bits set are `side 1`, and both clear are no side-set.

# The cycles that a leg's paths take when their counts are 0
MIN_DEAD_TICKS = const(3)
MIN_ON_TICKS = const(5)
MIN_OFF_TICKS = const(6)

LAP_TICKS = gates_pio.REPORT - gates_pio.WATCH  # The guard counts down once in each lap.

# The cycles that a capture's counters miss, in each period and once more in each window
PERIOD_HIGH_TICKS = const(6)
PERIOD_LOW_TICKS = const(1)
WINDOW_HIGH_TICKS = const(5)
SHORT_WINDOW_HIGH_TICKS = const(6)
MOST_SHORT_PERIODS = const(_OPERAND + 1)


def gates(low_side: bool, inhibit: bool, fast_line: bool, sampled_lines: int) -> "list[int]":
    """Returns PIO0's instructions, for legs with or without a low side and for a board's trip lines.

    Where a leg has no low side, side-set drives the inhibit if there is one. It is then 1 from the first
    turn-on until OFF, and the pad inverts it.
    """
    words = list(gates_pio.WORDS)
    if not low_side:
        words[gates_pio.HIGH] &= ~_SIDE_1
        words[gates_pio.HIGH_ON] |= _SIDE_1
        if not inhibit:
            words = [word & ~_SIDE_1 for word in words]
    words[gates_pio.WATCH : gates_pio.REPORT] = _guard_lap(fast_line, sampled_lines)
    return words


def _guard_lap(fast_line: bool, sampled_lines: int) -> "list[int]":
    """Returns the guard's loop. Where no line is fast, several sampled ones get the cycles of its tests."""
    lap = list(gates_pio.WORDS[gates_pio.WATCH : gates_pio.REPORT])
    _set_bit_count(lap, 1, sampled_lines)
    if fast_line:
        return lap
    steps = [lap[at] for at in range(1, LAP_TICKS, 2)]
    if sampled_lines < 2:
        return [word for step in steps for word in (NOP, step)]
    sampling, countdown = steps[:3], steps[3:]
    return [word for step in countdown for word in sampling + [step]]


def capture(ones: int, zeros: int, short_periods: int) -> "list[int]":
    """Returns PIO1's instructions. A long window is 1 period more than `ones` then `zeros`, in binary."""
    words = list(capture_pio.WORDS)
    _set_bit_count(words, capture_pio.ONES, ones)
    _set_bit_count(words, capture_pio.ZEROS, zeros)
    words[capture_pio.SHORT_WINDOW] = words[capture_pio.SHORT_WINDOW] & ~_OPERAND | short_periods - 1
    return words


def _set_bit_count(words: "list[int]", address: int, bits: int) -> None:
    """Make the IN at `address` shift that many bits. For none it becomes a NOP, since 0 would mean 32."""
    words[address] = words[address] & ~_OPERAND | bits if bits else NOP


def segment(entry: int, dead_ticks: int, on_ticks: int) -> int:
    """The word for a dead time and then a pulse of HIGH or LOW: on:17 dead:11 entry:2, a small int."""
    return (on_ticks - MIN_ON_TICKS) << 13 | (dead_ticks - MIN_DEAD_TICKS) << 2 | entry


def hold(ticks: int) -> int:
    """The word that leaves both gates as they are for `ticks`."""
    return (ticks - MIN_ON_TICKS) << 2 | HOLD


def pause(ticks: int) -> int:
    """The word that turns both gates off for `ticks`."""
    return (ticks - MIN_OFF_TICKS) << 2 | OFF
