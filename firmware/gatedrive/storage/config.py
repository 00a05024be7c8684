"""Reads the table that `gatebench build` compiled from the board file."""

import json
from binascii import crc32
from io import BytesIO

from deflate import DeflateIO

from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import DeviceTable

_PATH = "board.cfg"
_FORMAT = 1


def load() -> "DeviceTable":
    """The file is one line `gatebench <format> <crc32>`, then one line of JSON, plain or in zlib form."""
    try:
        with open(_PATH, "rb") as file:
            header, body = file.readline(), file.read()
    except OSError:
        raise Refused(f"{_PATH} is missing; run `gatebench flash` again")
    if header != f"gatebench {_FORMAT} {crc32(body)}\n".encode():
        raise Refused(f"{_PATH} is damaged or from another release; run `gatebench flash` again")
    stream = BytesIO(body)
    board: DeviceTable = json.load(stream if body.startswith(b"{") else DeflateIO(stream))
    return board
