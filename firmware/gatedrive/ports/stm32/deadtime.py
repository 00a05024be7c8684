"""The dead-time field of BDTR. Its four ranges count in steps of 1, 2, 8 and 16 ticks."""

from micropython import const

LONGEST_TICKS = const(1008)
# Each range has a longest dead time, a step, and an offset: its code is offset + ticks / step.
_RANGES = ((127, 1, 0), (254, 2, 0x80 - 64), (504, 8, 0xC0 - 32), (LONGEST_TICKS, 16, 0xE0 - 32))


def encode(ticks: int) -> "tuple[int, int]":
    """Round `ticks` up to a dead time that TIM1 can make. Return its code, and its length in ticks."""
    for longest, step, offset in _RANGES:
        if ticks <= longest:
            steps = (ticks + step - 1) // step
            return offset + steps, steps * step
    raise ValueError(f"TIM1 cannot make a dead time of {ticks} ticks")
