"""A value as one line, `<crc32 in hex> <JSON>`, so that damage on the wire or in flash shows."""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def header(*pieces: bytes) -> bytes:
    crc = 0
    for piece in pieces:
        crc = crc32(piece, crc)
    return f"{crc:08x} ".encode()


def seal(value: object) -> bytes:
    body = compact(value)
    return header(body) + body


def unseal(line: bytes) -> "Any":
    """Return the value in a sealed line, or None if the line is damaged."""
    body = line[9:].strip()
    if not body or line[:9] != header(body):
        return None
    return json.loads(body.decode())
