"""Lets `import` read the package from one compressed file, on a chip whose filesystem is too small for it.

The file is a line of JSON, `[format, {path: offset after that line}]`, then a zlib stream for each module,
of one spare byte and the module.
The build links this into `__init__`, which alone stays outside.
"""

import gc
import json
import os

import vfs
from deflate import ZLIB, DeflateIO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedReader

_FORMAT = 1
_ARCHIVE = os.getcwd() + "/gatedrive/modules.z"
_ENOENT = 2
_FILE = 0x8000
_FROM_HERE = 1


class _Archive:
    """As much of a filesystem as `import` uses."""

    stream: "DeflateIO | None"

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        _open_at(path).close()
        return (_FILE,) + (0,) * 9

    def open(self, path: str, mode: str) -> DeflateIO:
        """Each stream is kept until the next, so that a heap in pieces still has holes for its buffers."""
        file, self.stream = _open_at(path), None
        gc.collect()
        self.stream = DeflateIO(file, ZLIB, 0, True)
        self.stream.read(1)  # takes those holes before anything else can
        return self.stream


def _open_at(path: str) -> "BufferedReader":
    file = open(_ARCHIVE, "rb")  # noqa: SIM115
    version, offsets = json.loads(file.readline().decode())
    if version != _FORMAT or path not in offsets:
        file.close()
        raise OSError(_ENOENT)
    file.seek(offsets[path], _FROM_HERE)
    return file


__path__ = "/gatedrive"
vfs.mount(_Archive(), __path__)
