"""Calls into the firmware's `remote` module, with a checksum on each request and reply.

After noise, a question or a stop is sent again. Any other call is not, since it may already have run.
"""

import json
import secrets
import zlib
from collections.abc import Callable
from typing import Any

from ..contract import Hello
from ..errors import (
    BadType,
    BadValue,
    DeviceError,
    GatebenchError,
    LineNoise,
    LinkError,
    Refused,
    WrongFirmware,
)
from .link import Link, last_line
from .worker import Worker

PROTOCOL = 1
_STOPS = {"stop", "disarm"}
_REPEATABLE = {"hello", "sensors", "samples", "status", "read", "faults", "keepalive", *_STOPS}
_REPEATABLE |= {"blackbox"}  # If a piece is asked for twice, the download just starts again.
_ATTEMPTS = 3
_TIMEOUT_S = 5.0
_FLOAT_DIGITS = 9  # This many digits tell any two of a board's 32-bit floats apart.
_LONGEST_REQUEST = 256  # in bytes; a double pulse with every option at its longest takes 252
_ERRORS: dict[str, type[GatebenchError]] = {"Refused": Refused, "ValueError": BadValue, "TypeError": BadType}
# This statement collects garbage before the import, or the module would be scattered through a small heap.
_IMPORT = "__import__('gc').collect(); from gatedrive.remote import serve as _gb"
_FLASH_ADVICE = "run `gatebench flash BOARD`"


def seal(value: object) -> bytes:
    """Return `value` as a line of JSON behind its CRC-32."""
    body = json.dumps(_plain(value), separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode()
    return b"%08x " % zlib.crc32(body) + body


def unseal(line: bytes) -> Any:
    """Return the value in a sealed line, or raise `LineNoise` if its CRC-32 is wrong."""
    body = line[9:]
    if not body or line[:9] != b"%08x " % zlib.crc32(body):
        raise LineNoise("a reply was damaged")
    return json.loads(body.decode(errors="replace"))


def _plain(value: Any) -> object:
    """Return `value` in JSON's types, with no more digits than a board can hold."""
    if hasattr(value, "tolist"):  # NumPy's numbers
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.{_FLOAT_DIGITS}g}")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, int | str):
        return value
    raise BadType(f"the device takes numbers and text, not {value!r}")


class Session:
    """One connection to the firmware, which any thread or signal handler may use.

    It never reconnects by itself: once the link is lost, every call raises `LinkError`.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self._worker = Worker()
        self._connection = 1 + secrets.randbelow(1 << 29)  # The device knows its lease's holder by this.
        self._serial = 0  # the number of the latest request, which its reply must repeat
        self._in_step = True  # The last reply came whole, so the board is at the raw prompt.
        self._lost: str | None = None  # why the link can no longer be used
        self._import_remote()
        try:
            self.hello: Hello = self.call("hello")
        except Refused as error:
            raise WrongFirmware(f"{link.port}: {error}") from error
        if self.hello["protocol"] != PROTOCOL:
            raise WrongFirmware(
                f"{link.port} has firmware from another release of gatebench "
                f"(protocol {self.hello['protocol']}, not {PROTOCOL}); {_FLASH_ADVICE}"
            )

    def _import_remote(self) -> None:
        """Load `remote` on the board. The statement has no checksum, so an error must come twice to count."""
        errors: set[str] = set()
        for _ in range(_ATTEMPTS):
            try:
                error = self.link.run(_IMPORT, _TIMEOUT_S)[1]
            except LineNoise:
                self.link.enter()
                continue
            if not error:
                return
            if error in errors and "MemoryError" in error:
                raise DeviceError(f"{self.link.port} ran out of memory; free some, or restart it")
            if error in errors and "no module named 'gatedrive'" in error:
                raise WrongFirmware(f"{self.link.port} runs MicroPython, but not gatebench; {_FLASH_ADVICE}")
            if error in errors:
                raise WrongFirmware(
                    f"{self.link.port} has a partial install, or one from another release "
                    f"({last_line(error)}); {_FLASH_ADVICE}"
                )
            errors.add(error)
        raise self._explain(LineNoise("no reply came whole"))

    def call(self, name: str, check: Callable[[], None] | None = None, /, **arguments: object) -> Any:
        """Make the call `name` on the device, and return its result.

        `check` may raise to cancel it. It runs just before the request is sent, with no other call between.
        """

        def job() -> Any:
            if check:
                check()
            return self._call(name, arguments)

        return self._worker.run(job, essential=name in _STOPS)

    def _call(self, name: str, arguments: dict[str, object]) -> Any:
        for attempt in range(_ATTEMPTS):
            try:
                error, value = self._fetch(name, arguments)
                break
            except LineNoise as noise:
                if name not in _REPEATABLE:
                    doubt = f" {name} was not sent again, and may or may not have run; check the status."
                    raise self._explain(noise, doubt) from noise
                if attempt == _ATTEMPTS - 1:
                    raise self._explain(noise) from noise
        if error:
            raise _ERRORS[error](value) if error in _ERRORS else DeviceError(f"{error}: {value}")
        return value

    def _explain(self, noise: LineNoise, doubt: str = "") -> LineNoise:
        return LineNoise(
            f"noise on {self.link.port}: {noise}.{doubt} Use a short shielded cable and a USB isolator, "
            "and stop any timer on the board that prints."
        )

    def _fetch(self, name: str, arguments: dict[str, object]) -> tuple[str | None, Any]:
        """Return the type of the device's error, if any, and the value. A long value comes in pages."""
        kind, value = self._exchange(name, arguments)
        text = ""
        while kind == "Page":
            text += value[0]
            if not value[1]:
                return None, json.loads(text)
            kind, value = self._exchange("page", {})
        return kind, value

    def _exchange(self, name: str, arguments: dict[str, object]) -> tuple[str | None, Any]:
        self._serial = (self._serial + 1) % (1 << 29)
        try:
            request = seal([self._connection, self._serial, name, arguments])
        except ValueError:
            raise BadValue(f"{name} takes finite numbers, not {arguments}") from None
        if len(request) > _LONGEST_REQUEST:
            raise BadValue(f"the arguments of {name} are too long")
        printed, error = self._run(f"_gb({request!r})")
        if "MemoryError" in error:
            raise DeviceError(f"the device ran out of memory in {name}; free some, or restart it")
        # Anything before the last line end is the user's own code printing.
        serial, kind, value = unseal(printed.rpartition(b"\n")[2])
        if serial != self._serial:
            raise LineNoise("a request was damaged")
        return kind, value

    def run(self, code: str) -> tuple[bytes, str]:
        """Run one statement at the raw REPL. Return what it printed, and its traceback if any."""
        return self._worker.run(lambda: self._run(code))

    def _run(self, code: str) -> tuple[bytes, str]:
        if self._lost:
            raise LinkError(self._lost)
        try:
            if not self._in_step:
                self.link.enter()
            self._in_step = False  # If noise cuts the reply short, the next call finds the prompt again.
            reply = self.link.run(code, _TIMEOUT_S)
        except LineNoise:
            raise
        except LinkError as error:
            self._lost = str(error)
            raise
        self._in_step = True
        if "'_gb' isn't defined" in reply[1]:
            self._lost = f"{self.link.port} has restarted; connect again"
            raise LinkError(self._lost)
        return reply

    def close(self) -> None:
        self._worker.run(self._close, essential=True)

    def _close(self) -> None:
        self._lost = f"the connection to {self.link.port} is closed"
        self.link.close()
