"""MicroPython's life cycle on the chip, and the modules that are the same on every chip."""

import io
import os
import sys
import time

import vfs

from .cpu import print_exception
from .kernel import MS, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .chip import Chip
    from .cpu import Cpu, Handler
    from .kernel import Kernel

_TICKS_PERIOD = 1 << 30
_IS_FOLDER = 0x4000
_TO_BOOT_PY_PS = 9 * MS  # the time from a soft reset to boot.py, measured on the stock image


class Reboot(BaseException):
    """What `machine.reset()` raises."""


def describe(error: BaseException, hidden: str = "/emulator/mpy_models/") -> str:
    """Format a traceback, without the lines of the models or of files whose path holds `hidden`."""
    text = io.StringIO()
    print_exception(error, text)
    return "".join(
        line
        for line in text.getvalue().splitlines(True)
        if not (line.startswith("  File") and ("/emulator/mpy_models/" in line or hidden in line))
    )


class Time:
    """The `time` module, in virtual time. Its ticks wrap as a board's do."""

    def __init__(self, kernel: "Kernel", chip: "Chip") -> None:
        self._kernel = kernel
        self._cpu, self._busy_us = chip.cpu, chip.busy_us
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
        self._cpu.wait(max(0, int(us * US)), callbacks=us > self._busy_us)


class Os:
    """The `os` module, whose `uname()` names the emulated chip."""

    def __init__(self, machine: str) -> None:
        self.machine = machine
        self.release = "1.28.0"
        self.version = f"v{self.release} (emulated)"  # A host tells an emulator by this word.

    def uname(self) -> "Os":
        return self

    def __repr__(self) -> str:
        return f"(release={repr(self.release)}, machine={repr(self.machine)})"

    def __getattr__(self, name: str) -> object:
        if name == "system":
            raise AttributeError(name)  # A board cannot run commands on the PC.
        return getattr(os, name)


class Micropython:
    """The `micropython` module, on the emulated CPU's scheduler and heap lock."""

    def __init__(self, cpu: "Cpu") -> None:
        self._cpu = cpu
        self.heap_lock, self.heap_unlock = cpu.heap.lock, cpu.heap.unlock

    def alloc_emergency_exception_buf(self, size: int) -> None:
        pass  # The unix port has such a buffer already.

    def const(self, value: int) -> int:
        return value

    def schedule(self, handler: "Handler", argument: object) -> None:
        with self._cpu.heap:
            queued = self._cpu.schedule(handler, argument)
            self._cpu.branch()  # The caller's next branch runs what is pending, also after an error.
            if not queued:
                raise RuntimeError("schedule queue full")


class Runtime:
    """Loads the chip's flash from `folder`, and runs its boot.py and main.py in `namespace`.

    A script needs the PC's files for its imports and results. A serial device sets `hide_pc_files`.
    """

    def __init__(self, kernel: "Kernel", chip: "Chip", folder: str, hide_pc_files: bool) -> None:
        self._chip = chip
        self.heap = chip.cpu.heap
        self.time = Time(kernel, chip)
        self.os = Os(chip.description)
        self.namespace: dict[str, Any] = {"__name__": "__main__"}
        self._root = "/flash"
        vfs.mount(chip.flash.filesystem(chip.flash), self._root)
        _copy_tree(folder, self._root)
        chip.time_flash()
        if hide_pc_files:
            vfs.umount("/")
            vfs.umount(self._root)
            self._root = chip.flash.root
            vfs.mount(chip.flash.filesystem(chip.flash), self._root)
        sys.path[:] = ["", ".frozen", self._root.rstrip("/") + "/lib"]
        if chip.flash.root != "/":
            sys.path.insert(2, self._root)
        modules = {"time": self.time, "os": self.os, "micropython": Micropython(chip.cpu)}
        modules.update(chip.modules)
        sys.modules.update(modules)  # type: ignore[arg-type]
        self._own_modules = set(sys.modules)

    def forget_names(self) -> None:
        self.namespace.clear()
        self.namespace["__name__"] = "__main__"

    def reboot(self) -> None:
        self._chip.reset()
        self._chip.flash.power_up()
        self._start(run_main=True)

    def soft_reset(self, run_main: bool) -> None:
        self._chip.soft_reset()
        self._start(run_main)

    def _start(self, run_main: bool) -> None:
        chip = self._chip
        chip.cpu.forget_handlers()
        for name in list(sys.modules):
            if name not in self._own_modules and not name.startswith("mpy_models"):
                del sys.modules[name]
        self.namespace.pop("gd", None)
        for _, place in vfs.mount():
            if place == self._root or place != "/":
                vfs.umount(place)
        vfs.mount(chip.flash.filesystem(chip.flash), self._root)
        os.chdir(self._root)
        chip.cpu.freeze(_TO_BOOT_PY_PS)
        if self._run_file("boot.py") and run_main:
            self._run_file("main.py")

    def _run_file(self, name: str) -> bool:
        try:
            if name in os.listdir():
                with open(name) as file:
                    code = compile(file.read(), name, "exec")
                exec(code, self.namespace)
        except (Exception, KeyboardInterrupt) as error:
            print(describe(error), end="")
            return False
        return True


def _copy_tree(source: str, target: str) -> None:
    for name in sorted(os.listdir(source)):
        if os.stat(f"{source}/{name}")[0] & _IS_FOLDER:
            os.mkdir(f"{target}/{name}")
            _copy_tree(f"{source}/{name}", f"{target}/{name}")
        else:
            with open(f"{source}/{name}", "rb") as original, open(f"{target}/{name}", "wb") as copy:
                copy.write(original.read())
