"""Disables the drivers and turns every gate input off. Runs first, after every kind of reset.

It must never print, block or raise, so it reads no other file: `gatebench build` writes the chip
and the pins into the two lines below.
"""

_CHIP = ""
_SAFE_LEVELS: "tuple[tuple[int | str, int], ...]" = ()


def _make_safe() -> None:
    import os

    from machine import Pin

    # On another chip these pin numbers mean something else.
    if _CHIP in os.uname().machine:
        for pin, level in _SAFE_LEVELS:
            Pin(pin, Pin.OUT, Pin.PULL_UP if level else Pin.PULL_DOWN, value=level)


try:
    _make_safe()
except BaseException:  # an exception here would leave the board without USB
    pass
del _make_safe  # the heap would keep it
