"""The dead-time field of BDTR. Its four ranges count in steps of 1, 2, 8 and 16 ticks."""

from micropython import const

LONGEST_TICKS = const(1008)
# The longest dead time in each range, its step, and the code that a dead time of 0 would have.
_RANGES = ((127, 1, 0), (254, 2, 0x80 - 64), (504, 8, 0xC0 - 32), (LONGEST_TICKS, 16, 0xE0 - 32))


def encode(ticks: int) -> "tuple[int, int]":
    """The code of the shortest dead time that is at least `ticks`, and that dead time."""
    for longest, step, offset in _RANGES:
        if ticks <= longest:
            steps = (ticks + step - 1) // step
            return offset + steps, steps * step
    raise ValueError(f"TIM1 cannot make a dead time of {ticks} ticks")
