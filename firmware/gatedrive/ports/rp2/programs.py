"""The three PIO programs. Encodings are from section 3.4 of the RP2040 data sheet.

Every instruction takes one cycle of 8 ns. The leg and the guard share PIO0; captures use PIO1.
"""

from micropython import const

CLOCK_MHZ = const(125)

# Sources and destinations
_PINS = const(0)
_X = const(1)
_Y = const(2)
_NULL = const(3)
_PINDIRS = const(4)
_PC = const(5)
_ISR = const(6)
_OSR = const(7)
_NOT_NULL = const(0x08 | _NULL)

# Jump conditions
_X_DEC = const(2)
_Y_DEC = const(4)
_PIN = const(6)

_PUSH_NOBLOCK = const(0x8000)
PULL_NOBLOCK = const(0x8080)  # takes X when the FIFO is empty
_IRQ_SET = const(0xC000)
_SIDE_0 = const(0x1000)  # one optional side-set pin
_SIDE_1 = const(0x1800)


def jmp(address: int, condition: int = 0) -> int:
    return condition << 5 | address


def _in(source: int, bits: int) -> int:
    return 0x4000 | source << 5 | bits


def _out(destination: int, bits: int) -> int:
    return 0x6000 | destination << 5 | bits


def _mov(destination: int, source: int) -> int:
    return 0xA000 | destination << 5 | source


def _set(destination: int, value: int) -> int:
    return 0xE000 | destination << 5 | value


CLEAR_X = _set(_X, 0)
SET_OUTPUT = _set(_PINDIRS, 1)

# ---- Leg: plays one segment for each data word ---------------------------------------------------
#
# SET drives the high side, and side-set the low side. Where a leg has no low side, side-set may
# instead show that it is running: 1 from the first turn-on until OFF. Inverted, that is an inhibit.
#
#               | HIGH segment                | LOW segment                 |
#   address     2 7 8...8 9 10 11...11 12 13  3 4 5...5 6 10 11...11 12 13
#   hi        ____________/~~~~~~~~~~~~~~~~~~~\______________________________
#   lo        ~~\_______________________________________/~~~~~~~~~~~~~~~~~~~\
#               |dead + 3 |      on + 5       |dead + 3 |      on + 5       |
#
# A word can only choose among entries 0 to 3, and each way to a gate's turn-on first turns the other
# gate off and runs the dead loop. So no word can turn both on. A segment never turns its own gate
# off, so repeating one holds that gate on. Entry 1, HOLD, moves no pin. X stays 0, so a starved
# machine reads OFF.

_OFF = const(0)
_HOLD = const(1)
HIGH = const(2)
LOW = const(3)
_COUNT = const(10)
LEG_FETCH = const(12)
MIN_DEAD_TICKS = const(3)
MIN_ON_TICKS = const(5)
MIN_OFF_TICKS = const(6)

# What side-set does at OFF, at a HIGH segment's two ends, and at a LOW segment's turn-on
LOW_SIDE = _SIDE_0, _SIDE_0, _SIDE_0, _SIDE_1
RUNNING = _SIDE_0, 0, _SIDE_1, _SIDE_1


def leg(side: "tuple[int, int, int, int] | None") -> "tuple[int, ...]":
    off, before_high, high, low = side or (0, 0, 0, 0)
    # fmt: off
    return (
        _set(_PINS, 0) | off,       #  0 OFF    both off, for on + 6 cycles
        jmp(_COUNT),                #  1 HOLD   no change, for on + 5 cycles
        jmp(7) | before_high,       #  2 HIGH   low side off
        _set(_PINS, 0),             #  3 LOW    high side off
        _out(_Y, 11),               #  4
        jmp(5, _Y_DEC),             #  5        dead + 1 cycles
        jmp(_COUNT) | low,          #  6        low side on
        _out(_Y, 11),               #  7
        jmp(8, _Y_DEC),             #  8        dead + 1 cycles
        _set(_PINS, 1) | high,      #  9        high side on
        _out(_Y, 17),               # 10 COUNT
        jmp(11, _Y_DEC),            # 11        on + 1 cycles
        PULL_NOBLOCK,               # 12 FETCH
        _out(_PC, 2),               # 13
    )
    # fmt: on


def segment(entry: int, dead_ticks: int, on_ticks: int) -> int:
    """The word on:17 dead:11 entry:2. Thirty bits fit a small int."""
    return (on_ticks - MIN_ON_TICKS) << 13 | (dead_ticks - MIN_DEAD_TICKS) << 2 | entry


def hold(ticks: int) -> int:
    return (ticks - MIN_ON_TICKS) << 2 | _HOLD


def pause(ticks: int) -> int:
    return (ticks - MIN_OFF_TICKS) << 2 | _OFF


# ---- Guard: the hardware trip --------------------------------------------------------------------
#
# Inputs are inverted at the pad, so 1 means alarm. The fast line (FLT, or else estop) is the jump
# pin. The slow lines (RDY, then estop) are IN pins.
# X counts laps down to the stall trip, and each word in the FIFO reloads it. The guard is the
# highest-numbered machine, so its write to the pins beats a leg's in the same cycle; at TRIP it
# writes in every cycle.
#
#   fast  2 synchroniser + up to 2 to the next test + 1 write           =  5 cycles,  40 ns
#   slow  2 synchroniser + up to 12 to the next sample + 4 + 1 flag + 1 = 20 cycles, 160 ns

WATCH = const(14)
_SLOW = const(27)
TRIP = const(28)
LAP_TICKS = const(12)
SLOW_FLAG = const(4)
STALL_FLAG = const(5)
_NOP = _mov(_Y, _Y)


def guard(fast: bool, slow_lines: int) -> "tuple[int, ...]":
    test, sample = jmp(TRIP, _PIN) if fast else _NOP, _in(_PINS, slow_lines) if slow_lines else _NOP
    # fmt: off
    return (
        test, sample,               # 14 WATCH
        test, _mov(_Y, _ISR),       # 16
        test, jmp(_SLOW, _Y_DEC),   # 18
        test, PULL_NOBLOCK,         # 20
        test, _mov(_X, _OSR),       # 22
        test, jmp(WATCH, _X_DEC),   # 24
        _IRQ_SET | STALL_FLAG,      # 26
        _IRQ_SET | SLOW_FLAG,       # 27 SLOW
        _mov(_PINS, _NULL),         # 28 TRIP     wraps to itself
    )
    # fmt: on


# ---- Capture: high and low time of an input, summed over a window of whole periods ---------------
#
#   input     __/~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~\______________/~
#   address     9 13 14 15 18 19 20 6 8 ... 6 8 9 10 ... 9 10 9
#               |       6 + 2 for each X       | 1 + 2 each Y |
#
# X and Y count down from 0x7FFF, and a window's word is X:15 Y:15. If either runs out, the word is
# the number of periods still to come. The odd cycle in each period and in each window keeps the
# 2-cycle sampling grid moving against the signal, so that its error averages out.
#
# A second machine on the same input wraps to SHORT, and makes the black box's short windows.

PERIOD_HIGH_TICKS = const(6)  # the cycles that X and Y do not count
PERIOD_LOW_TICKS = const(1)
WINDOW_HIGH_TICKS = const(5)
SHORT_WINDOW_HIGH_TICKS = const(6)
CAPTURE_PUSH = const(17)
CAPTURE_SHORT = const(21)
MOST_SHORT_PERIODS = const(32)


def capture(ones: int, zeros: int, short_periods: int) -> "tuple[int, ...]":
    """A window is one period more than the binary number of `ones` and then `zeros`. For APWM, 193."""
    # fmt: off
    return (
        _mov(_OSR, _NOT_NULL),              #  0
        _out(_X, 15),                       #  1
        _out(_Y, 15),                       #  2
        _in(_OSR, ones) if ones else _NOP,  #  3
        _in(_NULL, zeros),                  #  4
        _mov(_OSR, _ISR),                   #  5        the periods to come
        jmp(8, _X_DEC),                     #  6 high
        jmp(11),                            #  7
        jmp(6, _PIN),                       #  8
        jmp(13, _PIN),                      #  9 low
        jmp(9, _Y_DEC),                     # 10
        _mov(_ISR, _OSR),                   # 11 ran out
        jmp(CAPTURE_PUSH),                  # 12
        _mov(_ISR, _X),                     # 13 rose   borrow X to count the period
        _mov(_X, _OSR),                     # 14
        jmp(18, _X_DEC),                    # 15
        _in(_Y, 15),                        # 16
        _PUSH_NOBLOCK,                      # 17 PUSH   wraps to 0 or to SHORT
        _mov(_OSR, _X),                     # 18
        _mov(_X, _ISR),                     # 19
        jmp(6),                             # 20
        _set(_Y, short_periods - 1),        # 21 SHORT
        _mov(_ISR, _Y),                     # 22
        _mov(_OSR, _NOT_NULL),              # 23
        _out(_X, 15),                       # 24
        _out(_Y, 15),                       # 25
        jmp(5),                             # 26
    )
    # fmt: on
