"""MicroPython's life cycle on the chip, and the modules that are the same on every chip."""

import os
import sys
import time

from .cpu import print_exception
from .kernel import MS, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .cpu import Cpu, Handler
    from .kernel import Kernel
    from .rp2040 import Rp2040

_TICKS_PERIOD = 1 << 30
_TO_BOOT_PY_PS = 9 * MS  # measured on the stock image, from a soft reset


class Time:
    """The `time` module, in virtual time. Its ticks wrap as a board's do."""

    def __init__(self, kernel: "Kernel", cpu: "Cpu") -> None:
        self._kernel = kernel
        self._cpu = cpu
        self.offset_us = 0

    def __getattr__(self, name: str) -> object:
        if name in ("gmtime", "localtime", "mktime"):
            return getattr(time, name)
        raise AttributeError(name)

    def time_ns(self) -> int:
        self._cpu.call()
        return self._kernel.now // 1000 + self.offset_us * 1000

    def time(self) -> int:
        return self.time_ns() // 1_000_000_000

    def ticks_us(self) -> int:
        return self.time_ns() // 1000 % _TICKS_PERIOD

    def ticks_ms(self) -> int:
        return self.time_ns() // 1_000_000 % _TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % _TICKS_PERIOD

    def ticks_diff(self, end: int, start: int) -> int:
        return (end - start + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def sleep(self, seconds: float) -> None:
        self.sleep_ms(int(seconds * 1000))

    def sleep_ms(self, ms: int) -> None:
        self._cpu.wait(max(0, int(ms * MS)))

    def sleep_us(self, us: int) -> None:
        self._cpu.wait(max(0, int(us * US)), callbacks=us > 1000)  # a short one is a busy loop in C


class Os:
    def __init__(self, machine: str) -> None:
        self.machine = machine
        self.release = "1.28.0"

    def uname(self) -> "Os":
        return self

    def __getattr__(self, name: str) -> object:
        return getattr(os, name)


class Micropython:
    def __init__(self, cpu: "Cpu") -> None:
        self._cpu = cpu

    def const(self, value: int) -> int:
        return value

    def schedule(self, handler: "Handler", argument: object) -> None:
        if not self._cpu.schedule(handler, argument):
            raise RuntimeError("schedule queue full")


class Runtime:
    """Runs boot.py and main.py from the working folder, in `namespace`."""

    def __init__(self, kernel: "Kernel", chip: "Rp2040") -> None:
        self._kernel = kernel
        self._chip = chip
        self.time = Time(kernel, chip.cpu)
        self.os = Os(chip.description)
        self.namespace: dict[str, Any] = {"__name__": "__main__"}
        modules = {"time": self.time, "os": self.os, "micropython": Micropython(chip.cpu)}
        modules.update(chip.modules)
        sys.modules.update(modules)  # type: ignore[arg-type]
        self._own_modules = set(sys.modules)

    def restart(self, reset_chip: "Callable[[], None]", run_main: bool = True) -> None:
        reset_chip()
        self._chip.cpu.forget_handlers()
        for name in list(sys.modules):
            if name not in self._own_modules and not name.startswith("bench"):
                del sys.modules[name]
        self.namespace.pop("gd", None)
        self._chip.cpu.freeze(_TO_BOOT_PY_PS)
        if self._run_file("boot.py") and run_main:
            self._run_file("main.py")

    def _run_file(self, name: str) -> bool:
        with open(name) as file:
            code = compile(file.read(), name, "exec")
        try:
            exec(code, self.namespace)
        except Exception as error:
            print_exception(error)
            return False
        return True
