"""The host's way in. It calls `serve(request)` at the raw REPL, and reads one sealed line back.

A request is `[connection, serial, name, arguments]`. A reply is `[serial, error type, value]`.
A long reply comes as `[serial, "Paged", count]`, and the host asks for each page. That keeps its lease
alive on a UART, where the whole fault log takes longer than a lease lasts.
"""

import os

from micropython import const

from . import start
from .controller import Controller
from .errors import Refused
from .frames import seal, unseal
from .lease import PERSON
from .telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .config import Table

_PROTOCOL = const(1)
_PIECE_BYTES = const(16)  # a UART write blocks the tick, for 87 us a byte
_PAGE_CHARS = const(1800)  # 0.2 s at 115200 baud, once escaped

_telemetry: "Telemetry | None" = None
_paged = ""


def serve(line: bytes) -> None:
    global _paged
    request = unseal(line)
    reply = seal(_answer(*request) if request else (None, "Damaged", "nothing was done")).decode()
    if request and request[2] not in ("page", "samples"):  # these keep to a size of their own
        _paged = reply if len(reply) > _PAGE_CHARS else ""
        if _paged:
            reply = seal((request[1], "Paged", (len(reply) - 1) // _PAGE_CHARS + 1)).decode()
    print()  # apart from anything that a callback printed
    for at in range(0, len(reply), _PIECE_BYTES):
        print(reply[at : at + _PIECE_BYTES], end="")


def _answer(connection: int, serial: int, name: str, arguments: "Table") -> "tuple[int, str | None, object]":
    gd = start()
    if not isinstance(gd, Controller):
        return serial, Refused.__name__, repr(gd)
    lease = gd.bridge.lease
    try:
        lease.caller = connection
        lease.renew()
        if name in _HOST_CALLS:
            return serial, None, _HOST_CALLS[name](gd, arguments)
        return serial, None, getattr(gd, name)(**arguments)
    except Exception as error:
        return serial, type(error).__name__, str(error)
    finally:
        lease.caller = PERSON


def _hello(gd: Controller, _arguments: "Table") -> "Table":
    return {"protocol": _PROTOCOL, "runtime": os.uname().version, "board": gd.board}


def _page(_gd: Controller, arguments: "Table") -> str:
    start: int = arguments["number"] * _PAGE_CHARS
    return _paged[start : start + _PAGE_CHARS]


def _sensors(gd: Controller, _arguments: "Table") -> "list[Table]":
    """What the host needs to decode each ring."""
    return [
        {"layout": sensor.capture.layout, "ring_words": len(sensor.capture.ring), "points": sensor.points}
        for sensor in gd.bridge.sensors
    ]


def _samples(gd: Controller, arguments: "Table") -> "Table":
    global _telemetry
    if _telemetry is None:
        _telemetry = Telemetry(gd.bridge)
        gd.bridge.after_sample = _telemetry.mark
    return _telemetry.batch(arguments["cursor"])


_HOST_CALLS = {"hello": _hello, "page": _page, "sensors": _sensors, "samples": _samples}
