"""Reads a user's text file, however their editor saved it."""

import codecs
from pathlib import Path
from typing import TextIO

from .errors import InputError

_LARGEST_BYTES = 1 << 20
_ANSI = "cp1252"  # Notepad's code page. Any would do, since keys and numbers are ASCII.
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the text with no byte-order mark and with LF line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"{path}: over 1 MiB; is this the right file?")
    try:
        encoding = _encoding(data)
        text = data.decode(encoding, "replace" if encoding == _ANSI else "strict")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not readable as text; save it as UTF-8") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def open_text(path: Path) -> TextIO:
    """Open a file that is too large to read whole.

    Its first MiB decides the encoding, and a bad byte after that becomes U+FFFD.
    """
    with path.open("rb") as file:
        head = file.read(_LARGEST_BYTES)
    encoding = _encoding(head, whole=len(head) < _LARGEST_BYTES)
    return path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")


def printable(text: str) -> str:
    """Escape control characters, so that text from a device or a file cannot steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def _encoding(data: bytes, whole: bool = True) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return _ANSI
    return "utf-8"
