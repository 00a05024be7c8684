"""The Python API's way to an emulated device."""

from contextlib import ExitStack
from pathlib import Path

from ..board import Board, load_board
from ..board.parts import Corner
from ..device import api
from .device import EmulatedDevice


def emulate(board: str | Path | Board, corner: Corner = "typ") -> api.Bridge:
    """Start an emulated device and connect to it. It ends with the connection."""
    with ExitStack() as stack:
        device = EmulatedDevice(board if isinstance(board, Board) else load_board(board), corner)
        return api.open_bridge(stack, stack.enter_context(device).port, False)


vars(api)["emulate"] = emulate  # Its released import path is `gatebench.device.api`.
