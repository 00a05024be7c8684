"""Puts the controller together, once the chip is known to be the right one."""

import gc

from . import target
from .built_for import BUILT_FOR
from .controller import Controller
from .errors import Refused
from .storage import config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def assemble(trial: "Any") -> Controller:
    """`trial` is None, or the `Trial` of `modes/prove.py`."""
    if target.PACKED:  # The archive keeps its last stream's window, and this module's was a large one.
        open("/gatedrive/remote.mpy", "rb").close()
    board = config.load()
    if (board["chip"], board["planner"], board["drive"]) != BUILT_FOR:
        raise Refused("board.cfg is from another board's build; run `gatebench flash` again")
    if target.PROVES and trial:
        trial.edit_table(board)
    gc.collect()  # so that what stays lies together, and leaves the rest of a small heap in one piece
    port = target.make_port(board)
    if target.PROVES and trial:
        trial.edit_port(port)
    gc.collect()
    return Controller(board, port, target.Plan(board, port))


def free_startup_code() -> None:
    """The linker writes the body, which deletes each function that only `assemble` needs."""
