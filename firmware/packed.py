"""Stands in for `gatedrive/__init__.py` on a chip whose filesystem is too small for the modules.

They lie in one zlib stream: a line of JSON, `[format, [[path, size], ...]]`, and then each file.
This mounts that stream, and points the package at it.
"""

import gc
import json
import os

import vfs
from deflate import ZLIB, DeflateIO

_FORMAT = 1
_ARCHIVE = os.getcwd() + "/gatedrive/modules.z"
_ENOENT = 2
_FOLDER, _FILE = 0x4000, 0x8000


class _Archive:
    """As much of a filesystem as `import` uses."""

    def __init__(self) -> None:
        with open(_ARCHIVE, "rb") as file:
            index = DeflateIO(file, ZLIB).readline()
        (version, self._sizes), self._index_bytes = json.loads(index.decode()), len(index)
        if version != _FORMAT:
            raise ImportError("modules.z is from another release; run `gatebench flash` again")

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        for name, _ in self._sizes:
            if name == path or name.startswith(path + "/"):
                return (_FILE if name == path else _FOLDER,) + (0,) * 9
        raise OSError(_ENOENT)

    def open(self, path: str, mode: str) -> DeflateIO:
        """The stream, at that file: `import` knows where it ends. The heap never holds a whole one."""
        gc.collect()  # or what stays would be scattered among the windows, and leave no room for the next
        stream, scrap = DeflateIO(open(_ARCHIVE, "rb"), ZLIB, 0, True), bytearray(256)  # noqa: SIM115
        skip = self._index_bytes
        for name, size in self._sizes:
            if name == path:
                while skip:
                    skip -= stream.readinto(scrap, min(skip, len(scrap))) or skip
                return stream
            skip += size
        stream.close()
        raise OSError(_ENOENT)


__path__ = "/gatedrive"
vfs.mount(_Archive(), __path__)
start = __import__("gatedrive.__init__", None, None, ["start"]).start
