"""mpremote's serial transport, with a deadline on everything and a way in that disturbs nothing."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from ..errors import LineNoise, LinkError
from .ports import RUNTIME_ADVICE, only_port, why_it_will_not_open

_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_RAW_PROMPT = re.compile(re.escape(_RAW_BANNER + b">"))
# What the friendly prompt echoes for a space and then Ctrl-A, in a line or in paste mode.
_ANY_PROMPT = re.compile(_RAW_PROMPT.pattern + rb"| [^\n]*(\x08|\x1b\[\d+D|\x01)")
_REPLY = re.compile(rb"\x04>")  # none is held to the end, since a user's timer may print at any time
_ANSWER_S = 3.0  # a flash erase can hold a board for 0.4 s at a time
_FILE_STEP_S = 15.0
_SLICE_S = 0.05  # of one read, between looks at the deadline
_INTERRUPTS = 5
_MOST_BYTES = 1 << 20
_LONGEST_PROMPT = 1000


def last_line(traceback: str) -> str:
    return traceback.strip().rpartition("\n")[2]


class Link(SerialTransport):  # type: ignore[misc]
    def __init__(self, port: str | None = None) -> None:
        self.port = port or only_port()
        try:
            super().__init__(self.port)
        except (TransportError, ValueError):
            raise LinkError(why_it_will_not_open(self.port)) from None
        self.serial.timeout, self.serial.write_timeout = _SLICE_S, _ANSWER_S

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(
                f"the link to {self.port} was lost; check the cable, then connect again"
            ) from error

    def enter(self, interrupt: bool = False) -> None:
        """Reach the raw REPL with no soft reset, and without running a half-typed line.

        Ctrl-C is harmless at a prompt, but would end a user's program, so that needs `interrupt`.
        """
        with self.explained():
            self.serial.timeout = _SLICE_S
            self._discard_input()
            if not interrupt:
                self.serial.write(b" \x01")
                if not _ANY_PROMPT.search(self._read(_ANY_PROMPT, _ANSWER_S)):
                    raise LinkError(
                        f"{self.port} shows no MicroPython prompt. If a program is running on the board, "
                        "`gatebench stop` interrupts it. Otherwise check that this is the board's port."
                    )
            for _ in range(_INTERRUPTS):
                self.serial.write(b"\x03\x01")
                if _RAW_PROMPT.search(self._read(_RAW_PROMPT, 1.0)):
                    self.in_raw_repl = True
                    return
        raise LinkError(
            f"{self.port} does not answer as MicroPython; unplug it and try again. {RUNTIME_ADVICE}"
        )

    def run(self, code: str, timeout_s: float = _ANSWER_S) -> tuple[bytes, str]:
        """Send one short statement in one write. Returns what it printed, and its traceback if any."""
        with self.explained():
            self._discard_input()
            self.serial.write(code.encode() + b"\x04")
            reply = self._read(_REPLY, timeout_s)
        if not reply:
            raise LinkError(f"{self.port} stopped answering; check the cable, then connect again")
        fields = reply.partition(b"OK")[2].split(b"\x04")
        if len(fields) != 3 or not fields[2].startswith(b">"):
            raise LineNoise("a reply was cut short")
        return fields[0], fields[1].decode(errors="replace")

    def restart(self) -> None:
        """Soft reset from the friendly REPL, so that main.py runs, and come back."""
        with self.explained():
            self.serial.write(b"\x02\x04")
            self._read(re.compile(rb"soft reboot.*>>> ", re.DOTALL), _FILE_STEP_S)
        self.enter()

    def use_files(self) -> None:
        """Ready for mpremote's calls, which expect an unread prompt and have no deadline of their own."""
        self.serial.timeout = _ANSWER_S
        self._discard_input()
        self.serial.write(b"\x01")
        self.read_until(1, _RAW_BANNER)

    def unload(self) -> None:
        """Soft reset from the raw REPL, which skips main.py. A boot.py that never ends is interrupted."""
        self.serial.write(b"\x04")
        self._read(_RAW_PROMPT, _ANSWER_S)
        self.enter(interrupt=True)

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float | None = 10,
        data_consumer: Callable[[bytes], object] | None = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        data, deadline = b"", time.monotonic() + _FILE_STEP_S
        while not data.endswith(ending) and time.monotonic() < deadline:
            byte = self.serial.read(1)
            data += byte
            if data_consumer:
                data_consumer(byte)
        return data

    def _discard_input(self) -> None:
        # Not reset_input_buffer(), whose error for a pulled cable is no OSError.
        self.serial.read(self.serial.in_waiting)

    def _read(self, done: re.Pattern[bytes], timeout_s: float) -> bytes:
        data, deadline = b"", time.monotonic() + timeout_s
        while len(data) < _MOST_BYTES:
            # Bytes that are waiting are read even if this process was held up past the deadline.
            late = time.monotonic() > deadline
            seen = max(0, len(data) - _LONGEST_PROMPT)
            data += self.serial.read(self.serial.in_waiting or 1)
            if late or done.search(data, seen):
                break
        return data

    def close(self) -> None:
        """Leave the friendly prompt for the next person."""
        with suppress(OSError):
            if self.in_raw_repl:
                self.in_raw_repl = False
                self.serial.write(b"\x02")
                self.serial.timeout = _SLICE_S
                self._read(re.compile(rb">>> "), 0.5)
        with suppress(OSError):
            self.serial.close()
