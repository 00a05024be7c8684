"""gatebench firmware: a protected controller for gate drivers."""

from . import config
from .controller import Controller
from .errors import Refused
from .ports import open_port


class Unavailable:
    """Stands in for `gd` when start-up failed, so that every call says why."""

    def __init__(self, reason: str) -> None:
        self._reason = "gatebench is not running: " + reason

    def __repr__(self) -> str:
        return self._reason

    def __getattr__(self, name: str) -> None:
        raise Refused(self._reason)


_controller: "Controller | None" = None


def start() -> "Controller | Unavailable":
    """Return the one controller, making it on first use."""
    global _controller
    if _controller is None:
        try:
            board = config.load()
            _controller = Controller(board, open_port(board))
        except Exception as error:
            unavailable = Unavailable(str(error) if isinstance(error, Refused) else repr(error))
            print(unavailable)
            return unavailable
    return _controller
