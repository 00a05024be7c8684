"""Runs on the Pico image before a Nucleo's files: just enough of an STM32 for them to start and plan.

It shows how much heap they need on a 32-bit MicroPython, and nothing about their registers.
"""

import os
import sys

_SR, _BDTR, _BREAK_FLAGS = 0x10, 0x44, 0x180


class Stm32:
    """`machine`, `pyb` and `os` in one."""

    IN = OUT = ALT = PULL_UP = PULL_DOWN = IRQ_FALLING = IRQ_RISING = bdtr = 0
    release = os.uname().release
    version = ""

    def __call__(self, *_: object, **__: object) -> "Stm32":
        return self

    def __getitem__(self, address: int) -> int:
        return self.bdtr if address & 0xFF == _BDTR else _BREAK_FLAGS if address & 0xFF == _SR else 0

    def __setitem__(self, address: int, value: int) -> None:
        if address & 0xFF == _BDTR:
            self.bdtr = value

    def value(self, *_: object) -> int:
        return 1


def install(chip: str) -> None:
    stm32 = Stm32()
    stm32.machine = chip
    stm32.mem32 = stm32.freq = stm32.Pin = stm32.Timer = stm32.init = stm32.irq = stm32.uname = stm32
    for name in ("machine", "pyb", "os"):
        sys.modules[name] = stm32
