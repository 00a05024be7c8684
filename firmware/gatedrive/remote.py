"""The host's way in. It calls `serve(request)` at the raw REPL, and reads one sealed line back.

A request is `[connection, serial, name, arguments]`. A reply is `[serial, error type, value]`.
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

_telemetry: "Telemetry | None" = None


def serve(line: bytes) -> None:
    request = unseal(line)
    reply = seal(_answer(*request) if request else (None, "Damaged", "nothing was done")).decode()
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


_HOST_CALLS = {"hello": _hello, "sensors": _sensors, "samples": _samples}
