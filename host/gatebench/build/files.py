"""Makes the files that go on a device: boot.py, main.py, the firmware's package and board.cfg."""

import ast
import json
import zlib
from functools import cache
from itertools import accumulate
from pathlib import Path

from .. import resources
from ..board import Board
from ..board.compile import device_table
from ..errors import InputError
from .firmware import PACKAGE, compiled_units

CONFIG = "board.cfg"
_CONFIG_FORMAT = 1
ARCHIVE = f"{PACKAGE}/modules.z"
_ARCHIVE_FORMAT = 1
# To decompress a file, the device needs a window of 2 ** bits bytes of heap. A mode loads into a crowded
# heap, but the core and board.cfg load at start-up, when there is room for a larger one.
_WINDOW_BITS = 10
_CONFIG_WINDOW_BITS = 11
_CORE_WINDOW_BITS = 13


def device_files(board: Board) -> dict[str, bytes]:
    """Return each file's content by its path on the device."""
    return {
        "boot.py": _stamp(_boot_py(board)),
        "main.py": _stamp((resources.FIRMWARE / "main.py").read_text(encoding="utf-8").encode()),
        **_package(board),
        CONFIG: _config(board),
    }


def build(board: Board, folder: Path) -> dict[str, bytes]:
    """Write the device's files into `folder`, which must be new, empty or an earlier build."""
    files = device_files(board)
    if folder.is_dir() and any(folder.iterdir()) and not _holds_a_build(folder):
        raise InputError(f"{folder} holds other files; give a new or empty folder")
    for stale in [*folder.glob(f"{PACKAGE}/**/*.mpy"), *folder.glob(ARCHIVE)]:
        stale.unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return files


def _stamp(source: bytes) -> bytes:
    """Add a first line with the CRC-32 of the rest, by which `flash` can tell whether it was edited."""
    return b"# gatebench %08x: flash asks before it replaces an edited copy\n" % zlib.crc32(source) + source


def is_stamped(content: bytes) -> bool:
    """Return whether `content` is an unedited boot.py or main.py from any release of gatebench."""
    return content.startswith(b"# gatebench %08x" % zlib.crc32(content.partition(b"\n")[2]))


def _holds_a_build(folder: Path) -> bool:
    return (folder / CONFIG).is_file() and (folder / CONFIG).read_bytes().startswith(b"gatebench ")


def _boot_py(board: Board) -> bytes:
    """Return boot.py with the board's chip and its pins' safe levels written in."""
    safe_levels = tuple((board.gpios[name], level) for name, level in board.scheme.safe_levels.items())
    source = (resources.FIRMWARE / "boot.py").read_text(encoding="utf-8")
    source = source.replace('_CHIP = ""', f'_CHIP = "{board.controller_facts.chip}"')
    source = source.replace('" = ()', f'" = {safe_levels}')
    if board.controller_facts.packed:  # Without its comments the file fits one block of flash.
        source = "".join(ast.unparse(statement) + "\n" for statement in ast.parse(source).body[1:])
    return source.encode()


def _config(board: Board) -> bytes:
    """Return board.cfg: a line with the format and a CRC-32, then the device's table as JSON."""
    body = json.dumps(device_table(board), separators=(",", ":")).encode() + b"\n"
    if board.controller_facts.packed:
        body = _compress(body, _CONFIG_WINDOW_BITS)
    return f"gatebench {_CONFIG_FORMAT} {zlib.crc32(body)}\n".encode() + body


def _package(board: Board) -> dict[str, bytes]:
    """Return the package's files. For a small filesystem they go in one archive, which `packed.py` reads."""
    units = compiled_units(board)
    if not board.controller_facts.packed:
        return {f"{PACKAGE}/{name}": content for name, content in units.items()}
    root = units.pop("__init__.mpy")
    streams = {
        "/" + name: _compress(b"\0" + content, _CORE_WINDOW_BITS if name == "core.mpy" else _WINDOW_BITS)
        for name, content in units.items()
    }
    offsets = dict(zip(streams, accumulate(map(len, streams.values()), initial=0), strict=False))
    index = json.dumps([_ARCHIVE_FORMAT, offsets], separators=(",", ":")).encode() + b"\n"
    return {f"{PACKAGE}/__init__.mpy": root, ARCHIVE: index + b"".join(streams.values())}


@cache
def _compress(content: bytes, window_bits: int) -> bytes:
    """Return the shortest zlib stream, of several that start new Huffman codes at different places.

    A `.mpy` has names, then strings, then bytecode, and each is shortest under a code of its own. zlib's
    memory level sets how often it starts one by itself.
    """

    def attempt(memory_level: int, cut: int) -> bytes:
        stream = zlib.compressobj(9, zlib.DEFLATED, window_bits, memory_level)
        head = stream.compress(content[:cut]) + stream.flush(zlib.Z_BLOCK)
        return head + stream.compress(content[cut:]) + stream.flush()

    cuts = range(0, len(content) // 2, len(content) // 24 + 1)
    return min((attempt(level, cut) for level in (4, 5, 6, 9) for cut in cuts), key=len)
