"""gatebench firmware: a protected controller for gate drivers."""

import gc
import os

from . import target
from .errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .controller import Controller

_OLDEST_RELEASE = (1, 27)  # older ones leave DMA running through a soft reset


class Unavailable:
    """Stands in for `gd` when start-up failed, so that every call says why."""

    def __init__(self, reason: str) -> None:
        self._reason = "gatebench is not running: " + reason

    def __repr__(self) -> str:
        return self._reason

    def __getattr__(self, name: str) -> None:
        raise Refused(self._reason)


_controller: "Controller | Unavailable | None" = None


def start(trial: "Any" = None) -> "Controller | Unavailable":
    """Return the one controller, making it on first use. Only `gatebench prove` gives a `trial`."""
    global _controller
    if _controller is None:
        try:
            _check_runtime()
            from .assembly import assemble, free_startup_code

            gc.collect()  # so that what stays lies together
            if (
                target.PROVES and trial
            ):  # The trial's controller is no use on a bench, so nobody else gets it.
                _controller = Unavailable("`gatebench prove` was cut short; run it again, or reset the board")
                trial.gd = assemble(trial)
            else:
                _controller = assemble(None)
        except Exception as error:
            advice = "; run `gatebench flash` again" if isinstance(error, ImportError) else ""
            unavailable = Unavailable(str(error) if isinstance(error, Refused) else repr(error) + advice)
            print(unavailable)
            return unavailable
        free_startup_code()
    return _controller


def _check_runtime() -> None:
    """Before a port is imported, let alone a register touched."""
    system = os.uname()
    is_refused = target.REFUSED and any(name in system.machine for name in target.REFUSED)
    if is_refused or target.CHIP not in system.machine:
        raise Refused(f"these files were built for the {target.CONTROLLER}, but this is a {system.machine}")
    if tuple(map(int, system.release.split(".")[:2])) < _OLDEST_RELEASE:
        raise Refused(f"it needs MicroPython 1.27 or later, but this is {system.release}")
