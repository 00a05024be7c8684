"""Reads a board file, validates it, and compiles it into the device's table."""

from .files import load_board, shipped_boards
from .model import Board

__all__ = ["Board", "load_board", "shipped_boards"]
