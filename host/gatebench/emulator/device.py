"""An emulated device behind a pseudo-terminal, which any serial program can open."""

import os
import select
import signal
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from ..board import Board
from ..board.parts import Corner
from ..errors import GatebenchError
from .launch import bench_command

_UNREAD_TIMEOUT_S = 0.5  # Output that nobody reads for this long is dropped, as MicroPython does.
_BUSY_LOOP_S = 1.0  # A Ctrl-C that is unread for this long means that the bench is in a busy loop.
_BOOT_S = 60.0


class Wire:
    """One direction of the serial line. It can lose a byte, as a UART does during a flash erase."""

    def __init__(self) -> None:
        self.carried = 0  # how many bytes have been sent into it
        self._lost_index = -1  # the place of the byte to lose, counted in the same way

    def lose_byte(self, after: int = 0) -> None:
        """Let `after` more bytes through, and lose the next."""
        self._lost_index = self.carried + after

    def carry(self, data: bytes) -> bytes:
        at = self._lost_index - self.carried
        self.carried += len(data)
        return data[:at] + data[at + 1 :] if at >= 0 else data


class EmulatedDevice:
    """An emulator process and its serial `port`, alive until `close`. `blank` leaves its flash empty."""

    def __init__(self, board: Board, corner: Corner = "typ", blank: bool = False) -> None:
        if sys.platform == "win32":
            raise GatebenchError("an emulated serial port needs a pseudo-terminal; on Windows, use WSL")
        import tty

        self.to_device, self.to_host = Wire(), Wire()
        self._booted = threading.Event()
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="gatebench-")))
            command = bench_command(board, None, scratch, corner, blank=blank)
            self._master, slave = os.openpty()
            stack.callback(os.close, self._master)
            stack.callback(os.close, slave)  # It is held open, so that the port outlives each client.
            tty.setraw(slave)
            os.set_blocking(self._master, False)
            self.port = os.ttyname(slave)
            self._bench = subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
            stack.enter_context(self._bench)
            for relay in (self._relay_input, self._relay_output):
                thread = threading.Thread(target=relay, daemon=True)
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._bench.kill)
            if not self._booted.wait(_BOOT_S) or self._bench.poll() is not None:
                raise GatebenchError("the emulated device did not start")
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def wait(self) -> int:
        """Wait for the bench to end, which it does by itself only if its monitor fails. Return 0 or 1."""
        return 1 if self._bench.wait() else 0

    def _relay_input(self) -> None:
        """Pass the host's bytes to the bench, and turn a Ctrl-C that it leaves unread into SIGINT."""
        assert self._bench.stdin
        # While a Ctrl-C is unread, these are when to send SIGINT and how many bytes came after it.
        interrupt_at_s, later_bytes = None, 0
        while self._bench.poll() is None:
            if select.select([self._master], [], [], 0.1)[0]:
                with suppress(BlockingIOError, BrokenPipeError):
                    data = self.to_device.carry(os.read(self._master, 4096))
                    self._bench.stdin.write(data)
                    later_bytes += len(data)
                    if b"\x03" in data and interrupt_at_s is None:
                        interrupt_at_s = time.monotonic() + _BUSY_LOOP_S
                        later_bytes = len(data.partition(b"\x03")[2])
            # A loop with no call into the hardware never lets the bench read its input.
            if interrupt_at_s is not None and _unread_bytes(self._bench.stdin.fileno()) <= later_bytes:
                interrupt_at_s = None
            elif interrupt_at_s is not None and time.monotonic() > interrupt_at_s:
                interrupt_at_s = None
                self._bench.send_signal(signal.SIGINT)

    def _relay_output(self) -> None:
        assert self._bench.stdout
        while data := self._bench.stdout.read(4096):
            self._booted.set()
            data = self.to_host.carry(data.replace(b"\n", b"\r\n"))
            while data and select.select([], [self._master], [], _UNREAD_TIMEOUT_S)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]
        self._bench.wait()
        self._booted.set()


def _unread_bytes(pipe: int) -> int:
    import fcntl
    import termios

    return int(struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))[0])
