"""Lets `import` read the package from one compressed file, on a chip whose filesystem is too small for it.

The file is a zlib stream: a line of JSON, `[format, {path: offset}]`, and then each module.
The build links this into `__init__`, which alone stays outside.
"""

import gc
import json
import os

import vfs
from deflate import ZLIB, DeflateIO

_FORMAT = 1
_ARCHIVE = os.getcwd() + "/gatedrive/modules.z"
_ENOENT = 2
_FILE = 0x8000


class _Archive:
    """As much of a filesystem as `import` uses."""

    _offsets: "dict[str, int] | None" = None

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if not self._offsets:
            with open(_ARCHIVE, "rb") as file:
                index = DeflateIO(file, ZLIB).readline()
            version, offsets = json.loads(index.decode())
            if version != _FORMAT:
                raise ImportError("modules.z is from another release")
            self._offsets = {name: len(index) + offset for name, offset in offsets.items()}
        if path not in self._offsets:
            raise OSError(_ENOENT)
        return (_FILE,) + (0,) * 9

    def open(self, path: str, mode: str) -> DeflateIO:
        """The stream, at that file: `import` knows where it ends. The heap never holds a whole one."""
        if not self._offsets or path not in self._offsets:
            raise OSError(_ENOENT)
        gc.collect()  # or what stays would be scattered among the windows, and leave no room for the next
        stream, scrap = DeflateIO(open(_ARCHIVE, "rb"), ZLIB, 0, True), bytearray(256)  # noqa: SIM115
        skip = self._offsets[path]
        while skip:
            skip -= stream.readinto(scrap, min(skip, len(scrap))) or skip
        return stream


__path__ = "/gatedrive"
vfs.mount(_Archive(), __path__)
