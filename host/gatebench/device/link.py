"""The serial link to MicroPython's raw REPL.

It is mpremote's transport with two changes: every wait has a deadline, and connecting does not reset the
board, so a bridge that is switching goes on. At the REPL, Ctrl-A (\\x01) selects the raw prompt, Ctrl-B the
friendly one, Ctrl-C interrupts, and Ctrl-D runs the statement or, on an empty line, makes a soft reset.
"""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from ..errors import LineNoise, LinkError
from .ports import failure_to_open, only_port
from .sharing import Claim

_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_RAW_PROMPT = re.compile(re.escape(_RAW_BANNER + b">"))
# What the friendly prompt echoes for a space and then Ctrl-A, in a line or in paste mode.
_ANY_PROMPT = re.compile(_RAW_PROMPT.pattern + rb"| [^\n]*(\x08|\x1b\[\d+D|\x01)")
_REPLY = re.compile(rb"\x04>")  # No pattern is anchored to the end: a user's timer may print at any time.
_REPLY_OR_PROMPT = re.compile(_REPLY.pattern + b"|" + _RAW_PROMPT.pattern)
# A Nucleo hears nothing while it erases flash, so a statement's Ctrl-D can arrive alone. On an empty line
# that is a soft reset. So each character that empties the line is followed at once by this, which fills it.
_FILLER = b"\n"
_NOTHING = re.compile(rb"(?!)")
_ANSWER_S = 3.0  # A flash erase can stall a board for 0.4 s at a time.
_FILE_STEP_S = 15.0
_SLICE_S = 0.05  # One read waits this long, and then the deadline is checked.
_OVERDUE_S = 0.1  # A reply this late may have lost a byte. There is still time to retry within the lease.
_RESEND_S = 0.5  # A control character can be lost like any other, so it is sent again this often.
# An emulated board that is slower than real time sends this byte for each `_RESEND_S` that it has lost.
_MORE_TIME = b"\x16"
_INTERRUPTS = 10  # Ctrl-C is sent up to this many times, since one that lands in a callback ends only that.
_RESETS = 3
_MOST_BYTES = 1 << 20
_LONGEST_PROMPT = 1000
_CTRL_C_ADVICE = (
    "a program on the board may be swallowing it, as a bare `except:` in a loop does. Turn the bus off, "
    "then reset the board or unplug it: it starts with the gates off. If that program is in main.py, see "
    "docs/guides/troubleshooting.md. A board that never had MicroPython needs it from "
    "https://micropython.org/download/."
)


def last_line(traceback: str) -> str:
    return traceback.strip().rpartition("\n")[2]


class Link(SerialTransport):  # type: ignore[misc]
    """An open serial port. Only one thread may use it."""

    def __init__(self, port: str | None = None) -> None:
        self.port = port or only_port()
        try:
            super().__init__(self.port)
        except (TransportError, ValueError):
            raise failure_to_open(self.port) from None
        self.claim = Claim(self.port)
        self.serial.timeout, self.serial.write_timeout = _SLICE_S, _ANSWER_S

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the system's error for a lost port into a `LinkError` with the remedy."""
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
            self._set_timeout(_SLICE_S)
            self._discard_input()
            if not (interrupt or _ANY_PROMPT.search(self._send_until(b" \x01", _ANY_PROMPT, _ANSWER_S))):
                raise LinkError(
                    f"{self.port} shows no MicroPython prompt. If a program is running on the board, "
                    "`gatebench stop` interrupts it. Otherwise check that this is the board's port."
                )
            keys = b"\x03\x01" + _FILLER
            if not _RAW_PROMPT.search(self._send_until(keys, _RAW_PROMPT, _INTERRUPTS * _RESEND_S)):
                raise LinkError(f"{self.port} does not answer Ctrl-C; {_CTRL_C_ADVICE}")
        self.in_raw_repl = True

    def run(self, code: str, timeout_s: float = _ANSWER_S, due_s: float = _OVERDUE_S) -> tuple[bytes, str]:
        """Send one short statement in one write. Returns what it printed, and its traceback if any.

        A reply that takes longer than `due_s` is suspected of having lost a byte.
        """
        with self.explained():
            self._discard_input()
            self.serial.write(code.encode() + b"\x04" + _FILLER)
            reply = self._read(_REPLY, due_s)
            if not _REPLY.search(reply):
                reply = self._await_overdue(reply, timeout_s)
        if not reply:
            raise LinkError(f"{self.port} stopped answering; check the cable, then connect again")
        fields = reply.partition(b"OK")[2].split(b"\x04")
        if len(fields) != 3 or not fields[2].startswith(b">"):
            raise LineNoise("a request or its reply was cut short")
        return fields[0], fields[1].decode(errors="replace")

    def _await_overdue(self, reply: bytes, timeout_s: float) -> bytes:
        """Tell a slow statement from a lost byte, by sending Ctrl-A.

        A busy board reads it after it has replied. An idle one drops any unfinished statement, and shows
        its prompt at once. Neither runs anything because of it.
        """
        # Only the last byte is carried over, since an earlier prompt would be no answer to this Ctrl-A.
        rest = self._send_until(b"\x01" + _FILLER, _REPLY_OR_PROMPT, timeout_s, reply[-1:])
        if _REPLY.search(rest) and not _RAW_PROMPT.search(rest):
            rest = self._read(_RAW_PROMPT, _ANSWER_S, rest)
        return reply[:-1] + rest

    def restart(self) -> None:
        """Soft reset from the friendly REPL, so that main.py runs, and come back."""
        with self.explained():
            self._set_timeout(_SLICE_S)
            self.serial.write(b"\x02\x04")
            self._read(re.compile(rb"soft reboot.*>>> ", re.DOTALL), _FILE_STEP_S)
        self.enter()

    def use_files(self) -> None:
        """Prepare for mpremote's file calls, which expect an unread prompt and set no deadline."""
        self._set_timeout(_ANSWER_S)
        self._discard_input()
        self.serial.write(b"\x01")
        self.read_until(1, _RAW_BANNER)

    def unload(self) -> None:
        """Soft reset from the raw REPL, which skips main.py. A boot.py that never ends is interrupted."""
        for _ in range(_RESETS):
            self.serial.write(b"\x03\x04")  # Ctrl-C empties the line.
            if self._read(_RAW_PROMPT, _ANSWER_S):
                break
        self.enter(interrupt=True)

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float | None = 10,
        data_consumer: Callable[[bytes], object] | None = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        """Replace mpremote's reader, which can wait for ever, by one with a fixed deadline."""
        data, deadline = b"", time.monotonic() + _FILE_STEP_S
        while not data.endswith(ending) and time.monotonic() < deadline:
            byte = self.serial.read(1)
            data += byte
            if data_consumer:
                data_consumer(byte)
        return data

    def _set_timeout(self, timeout_s: float) -> None:
        """Never call this just after a write: Windows reconfigures the port, and can lose those bytes."""
        if self.serial.timeout != timeout_s:
            self.serial.timeout = timeout_s

    def _send_until(
        self, keys: bytes, answer: re.Pattern[bytes], timeout_s: float, heard: bytes = b""
    ) -> bytes:
        """Send `keys` until `answer` comes or the time is up. Returns `heard`, with all that came since."""
        repeats, most_repeats = 0, math.ceil(timeout_s / _RESEND_S)
        while repeats < most_repeats:
            self.serial.write(keys)
            heard = self._read(answer, min(timeout_s, _RESEND_S), heard)
            most_repeats += heard.count(_MORE_TIME)
            heard = heard.replace(_MORE_TIME, b"")
            if answer.search(heard):
                # A busy board answers every repeat in the end. Read those answers too, to clear the line.
                return self._read(_NOTHING, _OVERDUE_S, heard) if repeats else heard
            repeats += 1
        return heard

    def _discard_input(self) -> None:
        # This reads the bytes, since reset_input_buffer() raises no OSError for a pulled cable.
        self.serial.read(self.serial.in_waiting)

    def _read(self, done: re.Pattern[bytes], timeout_s: float, data: bytes = b"") -> bytes:
        """Add to `data` until it matches `done`, or the time is up."""
        deadline = time.monotonic() + timeout_s
        while len(data) < _MOST_BYTES:
            # Bytes that are waiting are read even if this process was held up past the deadline.
            late = time.monotonic() > deadline
            seen = max(0, len(data) - _LONGEST_PROMPT)
            data += self.serial.read(self.serial.in_waiting or 1)
            if late or done.search(data, seen):
                break
        return data

    def close(self) -> None:
        """Put the board back at the friendly prompt, and close the port."""
        with suppress(OSError):
            if self.in_raw_repl:
                self.in_raw_repl = False
                self._set_timeout(_SLICE_S)
                self.serial.write(b"\x02")
                self._read(re.compile(rb">>> "), 0.5)
        self.claim.release()
        with suppress(OSError):
            self.serial.close()
