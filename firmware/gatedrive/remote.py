"""The host's way in. It calls `serve(request)` at the raw REPL, and reads one sealed line back.

A request is `[connection, serial, name, arguments]`. A reply is `[serial, error type, value]`.
A long reply comes as `[serial, "Paged", count]`, and the host asks for each page. That keeps its lease
alive on a UART, where the whole fault log takes longer than a lease lasts.
"""

import os
import sys

from micropython import const

from . import Unavailable, start
from .errors import Refused
from .frames import seal, seal_json, unseal
from .lease import PERSON
from .telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table
    from .controller import Controller

_PROTOCOL = const(1)
_PIECE_BYTES = const(16)  # a UART write blocks the tick, for 87 us a byte
_PAGE_CHARS = const(1800)  # 0.2 s at 115200 baud, once escaped

_telemetry: "Telemetry | None" = None
_paged = ""


def serve(line: bytes) -> None:
    request = unseal(line)
    reply = memoryview(_reply(*request) if request else seal((None, "Damaged", "nothing was done")))
    print()  # apart from anything that a callback printed
    for at in range(0, len(reply), _PIECE_BYTES):
        sys.stdout.buffer.write(reply[at : at + _PIECE_BYTES])


def _reply(connection: int, serial: int, name: str, arguments: "Table") -> bytes:
    global _paged
    error, value = _answer(connection, name, arguments)
    if isinstance(value, bytes):  # JSON already, of a bounded size
        return seal_json(f"[{serial},null,".encode() + value + b"]")
    reply = seal((serial, error, value))
    if name != "page":
        _paged = reply.decode() if len(reply) > _PAGE_CHARS else ""
        if _paged:
            return seal((serial, "Paged", (len(_paged) - 1) // _PAGE_CHARS + 1))
    return reply


def _answer(connection: int, name: str, arguments: "Table") -> "tuple[str | None, object]":
    gd = start()
    if isinstance(gd, Unavailable):
        return Refused.__name__, repr(gd)
    lease = gd.bridge.lease
    try:
        lease.caller = connection
        lease.renew()
        if name in _HOST_CALLS:
            return None, _HOST_CALLS[name](gd, arguments)
        return None, getattr(gd, name)(**arguments)
    except Exception as error:
        return type(error).__name__, str(error)
    finally:
        lease.caller = PERSON


def _hello(gd: "Controller", _arguments: "Table") -> "Table":
    return {"protocol": _PROTOCOL, "runtime": os.uname().version, "board": gd.board}


def _page(_gd: "Controller", arguments: "Table") -> str:
    start: int = arguments["number"] * _PAGE_CHARS
    return _paged[start : start + _PAGE_CHARS]


def _sensors(gd: "Controller", _arguments: "Table") -> "list[Table]":
    """What the host needs to decode each ring."""
    return [
        {"layout": sensor.capture.layout, "ring_words": len(sensor.capture.ring), "points": sensor.points}
        for sensor in gd.bridge.sensors
    ]


def _samples(gd: "Controller", arguments: "Table") -> bytes:
    global _telemetry
    if _telemetry is None:
        _telemetry = Telemetry(gd.bridge)
        gd.bridge.after_sample = _telemetry.mark
    return _telemetry.batch(arguments["cursor"])


def _blackbox(gd: "Controller", arguments: "Table") -> object:
    return gd._open_blackbox().piece(gd.bridge, arguments["start"])


_HOST_CALLS = {
    "hello": _hello,
    "page": _page,
    "sensors": _sensors,
    "samples": _samples,
    "blackbox": _blackbox,
}
