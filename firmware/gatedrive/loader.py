"""Loads a mode's file on first use. The build puts the port's side of the mode in the same file."""

import gc
import sys

from . import target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PREFIX = "gatedrive."
_RESIDENT = "core", "remote"


def load_mode(name: str) -> "Any":
    path = _PREFIX + name
    if path not in sys.modules:
        if target.SMALL_HEAP:
            _forget_modes()
        gc.collect()  # or what stays would be scattered among the garbage, and leave the heap in pieces
        if name == "pulse":
            __import__(_PREFIX + "burst")  # linker: public names only
    return __import__(path, None, None, ["*"])  # linker: public names only


def _forget_modes() -> None:
    """A waveform that is playing keeps what it needs of its mode."""
    for path in list(sys.modules):
        name = path[len(_PREFIX) :]
        if path.startswith(_PREFIX) and name not in _RESIDENT:
            del sys.modules[path]
            setattr(sys.modules[_PREFIX[:-1]], name, None)  # linker: public names only
