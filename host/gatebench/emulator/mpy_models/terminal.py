"""The device's end of the serial line, on stdin and stdout."""

import builtins
import select
import sys

from .agenda import Agenda
from .kernel import MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cpu import Cpu
    from .kernel import Kernel
    from .pace import Pace

CTRL_A, CTRL_B, CTRL_C, CTRL_D, CTRL_E = range(1, 6)
_BITS_IN_BYTE = 10
# A host sends Ctrl-A while a reply is overdue. The device answers with this byte, ASCII's SYN, once for each
# half second that the running statement has lost to a slow PC. The host then waits that much longer.
_MORE_TIME = "\x16"
_MORE_TIME_US = 500_000


class HungUp(BaseException):
    """The host has gone."""


def print_through_uart(cpu: "Cpu", baud: int) -> None:
    """Make `print` take a UART's time, during which no callback runs (ports/stm32/uart.c)."""
    names: Any = builtins
    print_unpaced = print

    def paced(*values: object, sep: str = " ", end: str = "\n", file: "Any" = None) -> None:
        text = sep.join(str(value) for value in values) + end
        print_unpaced(text, end="", file=file or sys.stdout)
        if file is None:
            cpu.wait(len(text.encode()) * _BITS_IN_BYTE * 1000 * MS // baud, callbacks=False)
            cpu.wait(0)

    def show(value: object) -> None:
        if value is not None:
            names._ = value
            paced(repr(value))

    names.print, names.__repl_print__ = paced, show


class Terminal:
    def __init__(self, kernel: "Kernel", cpu: "Cpu", pace: "Pace") -> None:
        self.running_code = False  # While this is set, Ctrl-C interrupts; otherwise it is a key.
        self._kernel = kernel
        self._cpu = cpu
        self._received: list[int] = []
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._pace = pace
        self._excused_us = 0  # how much of the lost time is from before this statement, or has been reported
        self._agenda = Agenda(kernel)
        self._agenda.add(kernel.now, self._step)

    def read(self) -> int:
        while not self._received:
            try:
                self._cpu.wait(self._pace.step_ps)
            except KeyboardInterrupt:
                pass  # The code that this Ctrl-C was meant for has already ended.
        self._excused_us = self._pace.lost_us
        return self._received.pop(0)

    def write(self, data: "str | bytes") -> None:
        """Send to the host, whose relay turns LF into CR LF as it does for `print`."""
        sys.stdout.buffer.write(data.encode() if isinstance(data, str) else data)

    def _step(self) -> None:
        """Wait for the wall clock to catch up with virtual time, and take in what the host has sent."""
        spare_ms = self._pace.spare_us() // 1000
        wait_ms = 0 if self._received and not self.running_code else spare_ms
        while self._poll.poll(wait_ms):
            wait_ms, byte = 0, sys.stdin.buffer.read(1)
            if not byte:
                self._kernel.end(HungUp())
            self._pace.expect_work()
            if byte[0] == CTRL_C and self.running_code:
                # USB is served between callbacks, so this reaches the foreground.
                self._cpu.schedule(lambda _: self._cpu.ctrl_c(), None)
            else:
                self._received.append(byte[0])
            if byte[0] == CTRL_A and self.running_code:
                self._ask_for_time()
        self._pace.begin_step()
        self._agenda.add(self._kernel.now + self._pace.step_ps, self._step)

    def _ask_for_time(self) -> None:
        while self._pace.lost_us - self._excused_us >= _MORE_TIME_US:
            self._excused_us += _MORE_TIME_US
            self.write(_MORE_TIME)
