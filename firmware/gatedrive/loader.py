"""Loads a mode on first use. The build links `modes/X.py` and the port's `X.py` into one file, `X.mpy`."""

import gc
import sys

from . import target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PREFIX = "gatedrive."
_RESIDENT = "core", "remote"  # These files are not modes, and are never unloaded.


def load_mode(name: str) -> "Any":
    """Return the module that has the public names of `modes/<name>.py`. Raise ImportError if it is absent."""
    path = _PREFIX + name
    if path not in sys.modules:
        if target.SMALL_HEAP:
            _forget_modes()
        # Collect first. Otherwise the mode is scattered among garbage, and leaves the heap in small pieces.
        gc.collect()
        # A port's pulse imports its burst. On the F446 a nested import would need a second decompressor.
        if name == "pulse":
            __import__(_PREFIX + "burst")  # linker: public names only
    return __import__(path, None, None, ["*"])  # linker: public names only


def _forget_modes() -> None:
    """Unload every mode, to make room. A waveform that is playing keeps alive the code that it needs."""
    for path in list(sys.modules):
        name = path[len(_PREFIX) :]
        if path.startswith(_PREFIX) and name not in _RESIDENT:
            del sys.modules[path]
            setattr(sys.modules[_PREFIX[:-1]], name, None)  # linker: public names only
