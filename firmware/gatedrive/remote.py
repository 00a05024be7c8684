"""The host's way in. It calls `serve(request)` at the raw REPL, and reads one sealed line back.

A request is `[connection, serial, name, arguments]`. A reply is `[serial, error type, value]`.
A long value comes as pages of its JSON, each `[serial, "Page", [text, more]]`, and the host asks for the
next. A small heap has no room for it whole, and on a UART it would take longer than a lease lasts.
"""

import gc
import json
import os
import sys

from micropython import const

from . import Unavailable, start
from .bridge.caller import PERSON
from .errors import Refused
from .frames import compact, header, unseal
from .modes import open_blackbox
from .telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .controller import Controller

    Arguments = dict[str, Any]
    from gatebench.contract import Hello, RingLayout

_PROTOCOL = const(1)
_WRITE_BYTES = const(16)  # Each write is short, since a UART blocks the tick for 87 us a byte.
_PAGE_CHARS = const(500)  # A page ends with the piece that takes it to this length.
_LONG_CALLS = "hello", "faults", "page"

_telemetry: "Telemetry | None" = None
_rest: "Iterator[str]" = iter(())  # what has not yet been sent of the last long value


def serve(line: bytes) -> None:
    """Carry out one sealed request, and print the sealed reply."""
    request = unseal(line)
    pieces = _reply(*request) if request else [b'[null,"Damaged","nothing was done"]']
    print()  # The reply starts a new line, in case a callback has printed something.
    for piece in [header(*pieces)] + pieces:
        view = memoryview(piece)
        for at in range(0, len(piece), _WRITE_BYTES):
            sys.stdout.buffer.write(view[at : at + _WRITE_BYTES])


def _reply(connection: int, serial: int, name: str, arguments: "Arguments") -> "list[bytes]":
    """Return the reply's JSON in pieces. They are never joined: a small heap may have no room for that."""
    error, value = answer(connection, name, arguments)
    if name == "samples" and not error:  # These pieces are JSON already.
        return [f"[{serial},null,".encode()] + value + [b"]"]
    return [compact((serial, error or ("Page" if name in _LONG_CALLS else None), value))]


def answer(connection: int, name: str, arguments: "Arguments") -> "tuple[str | None, Any]":
    gd = start()
    if isinstance(gd, Unavailable):
        return Refused.__name__, repr(gd)
    bridge = gd.bridge
    try:
        bridge.serve(connection)
        if name in ("stop", "disarm"):
            bridge.hold()
        if name in _HOST_CALLS:
            return None, _HOST_CALLS[name](gd, arguments)
        return None, getattr(gd, name)(**arguments)  # linker: public names only
    except Exception as error:
        return type(error).__name__, str(error)
    finally:
        bridge.serve(PERSON)


def _hello(gd: "Controller", _arguments: "Arguments") -> object:
    hello: Hello = {"protocol": _PROTOCOL, "runtime": os.uname().version, "board": gd.board}
    return _first_page(hello)


def _faults(gd: "Controller", _arguments: "Arguments") -> object:
    gd.bridge.catch_up()
    return _first_page(gd.bridge.log.entries())


def _first_page(value: object) -> object:
    global _rest
    _rest = _as_json(value)
    return _page()


def _page(*_: object) -> object:
    pieces, chars = [], 0
    for piece in _rest:
        pieces.append(piece)
        chars += len(piece)
        if chars >= _PAGE_CHARS:
            break
    return "".join(pieces), chars >= _PAGE_CHARS


def _as_json(value: "Any") -> "Iterator[str]":
    """Yield the JSON of `value` in short pieces. A generator is written as a list."""
    if value is None or isinstance(value, (str, bool, int, float)):
        yield json.dumps(value)
        return
    is_dict, comma = isinstance(value, dict), ""
    yield "{" if is_dict else "["
    for item in value:
        yield f"{comma}{json.dumps(item)}:" if is_dict else comma
        yield from _as_json(value[item] if is_dict else item)
        comma = ","
    yield "}" if is_dict else "]"


def _sensors(gd: "Controller", _arguments: "Arguments") -> "list[RingLayout]":
    """What the host needs to decode each ring."""
    return [
        {"layout": sensor.capture.layout, "ring_words": len(sensor.capture.ring), "points": sensor.points}
        for sensor in gd.bridge.sensors
    ]


def _samples(gd: "Controller", arguments: "Arguments") -> "list[bytes]":
    global _telemetry
    if _telemetry is None:
        gc.collect()  # Collect first, so that the marks' buffer does not split the heap.
        _telemetry = Telemetry(gd.bridge)
    return _telemetry.batch(arguments["cursor"], arguments.get("change"))


def _blackbox(gd: "Controller", arguments: "Arguments") -> object:
    return open_blackbox(gd.bridge).piece(gd.bridge, arguments["start"])


_HOST_CALLS: "dict[str, Callable[[Controller, Arguments], object]]" = {
    "hello": _hello,
    "faults": _faults,
    "page": _page,
    "sensors": _sensors,
    "samples": _samples,
    "blackbox": _blackbox,
}
