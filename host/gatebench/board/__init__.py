"""Board file -> validated model -> device configuration."""

from .files import load_board, shipped_boards
from .model import Board

__all__ = ["Board", "load_board", "shipped_boards"]
