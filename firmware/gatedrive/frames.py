"""A value as one line, `<crc32 in hex> <JSON>`, so that damage on the wire or in flash shows."""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def seal(value: object) -> bytes:
    return seal_json(json.dumps(value, separators=(",", ":")).encode())


def seal_json(body: bytes) -> bytes:
    return f"{crc32(body):08x} ".encode() + body


def unseal(line: bytes) -> "Any":
    """None if the line is damaged."""
    body = line[9:].strip()
    if not body or line[:9] != f"{crc32(body):08x} ".encode():
        return None
    return json.loads(body.decode())
