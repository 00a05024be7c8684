"""The processor as the firmware feels it: calls take time, and interrupts and callbacks cut in.

Python code itself takes no virtual time. Each call into `machine`, `rp2` or `time` costs a fixed
amount, and only there can an interrupt land. The scheduler follows MicroPython's py/scheduler.c.
"""

import sys

from .heap import Heap
from .kernel import NS, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .kernel import Kernel

    Handler = Callable[[Any], object]

# The time that a call into the hardware takes, near the stock image's mean. It is not a round number, so
# that calls land at every phase of a PWM period.
CALL_PS = 19_976 * NS
_HARD_LATENCY_PS = 12 * US
_QUEUE_DEPTH = 8


def print_exception(error: BaseException, file: object = sys.stdout) -> None:
    sys.print_exception(error, file)  # type: ignore[attr-defined]


class Cpu:
    def __init__(self, kernel: "Kernel", before_time_passes: "Callable[[], None]") -> None:
        self.heap = Heap()
        self.masked = False  # Interrupts are disabled, in code with no branch at which a callback could run.
        self._kernel = kernel
        self._before_time_passes = before_time_passes
        self._hard: list[Callable[[], None]] = []  # pending hard interrupts
        self._soft: list[tuple[Handler, object]] = []  # scheduled callbacks, with their arguments
        self._in_hard = self._in_soft = self._ctrl_c = False
        self._wait_depth = 0  # how many calls of `wait` or `freeze` are under way

    def forget_handlers(self) -> None:
        self._hard.clear()
        self._soft.clear()
        self.heap.force_unlock()

    def interrupt(self, service: "Callable[[], None]") -> None:
        """Request a hard interrupt. As in hardware, a request that is already pending is not doubled."""
        if service not in self._hard:
            self._hard.append(service)
        self._kernel.interrupted = True

    def schedule(self, handler: "Handler", argument: object) -> bool:
        """Queue a soft callback, as `micropython.schedule` does. Return False if the queue is full."""
        if len(self._soft) == _QUEUE_DEPTH:
            return False
        self._soft.append((handler, argument))
        self._kernel.interrupted = True
        return True

    def dispatch(self, handler: "Handler", argument: object, hard: bool) -> bool:
        """Call a hard handler, or schedule a soft one. Return False if it raised, which disables it."""
        if not hard:
            self.schedule(handler, argument)
            return True
        return self._call(handler, argument, hard=True)

    def ctrl_c(self) -> None:
        self._ctrl_c = self._kernel.interrupted = True

    def branch(self) -> None:
        """Run what is pending, as the interpreter does at each branch. No time passes."""
        if not self._wait_depth:
            self.wait(0)

    def call(self) -> None:
        """Spend the time of one call into the hardware."""
        self.wait(CALL_PS)

    def wait(self, ps: int, callbacks: bool = True) -> None:
        """Let time pass, serving hard interrupts, and soft callbacks too if `callbacks` is set."""
        kernel = self._kernel
        end, overtime = kernel.now + ps, 0
        with self.heap:
            self._wait_depth += 1
            try:
                while True:
                    self._before_time_passes()
                    kernel.interrupted = False
                    # The interpreter runs one callback at each branch, so the foreground is never starved.
                    overtime += kernel.now > end
                    if not self._take_interrupts(callbacks and overtime <= 2 * _QUEUE_DEPTH):
                        if kernel.now >= end:
                            return
                        kernel.run(end, interruptible=True)
            finally:
                self._wait_depth -= 1

    def freeze(self, ps: int) -> None:
        """Let time pass with no interrupt or callback served, as during a flash erase."""
        with self.heap:
            self._wait_depth += 1
            try:
                self._before_time_passes()
                self._kernel.run(self._kernel.now + ps)
            finally:
                self._wait_depth -= 1

    def _take_interrupts(self, callbacks: bool) -> bool:
        """Serve the most urgent thing that is pending, and return whether there was one."""
        if self.masked:
            return False
        if self._ctrl_c:
            self._ctrl_c = False
            raise KeyboardInterrupt
        if self._in_hard:
            return False
        if self._hard:
            self.freeze(_HARD_LATENCY_PS)
            self._in_hard = True
            try:
                self._hard.pop(0)()
            finally:
                self._in_hard = False
            return True
        if self._soft and callbacks and not self._in_soft:
            self._in_soft = True
            try:
                self._call(*self._soft.pop(0))
            finally:
                self._in_soft = False
            return True
        return False

    def _call(self, handler: "Handler", argument: object, hard: bool = False) -> bool:
        try:
            self.heap.run(handler, argument, hard)
        except BaseException as error:
            if self._kernel.ending:
                raise self._kernel.ending
            print_exception(error)
            return False
        return True
