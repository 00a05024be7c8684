"""The chips and clocks of the RP2 port. Each stock-image test of a Pico runs on all of them."""

import math
from pathlib import Path
from typing import NamedTuple

from harness import RP2_VARIANTS, SHIPPED, board_file
from pico import Pico
from pico2 import Pico2
from rig import Rig, Rig2


class Variant(NamedTuple):
    name: str  # in RP2_VARIANTS
    image: Path
    folder: Path

    @property
    def tick_ns(self):
        return 5 if self.name == "pico-200mhz" else 8

    def rounded_up_ns(self, ns):
        return math.ceil(ns / self.tick_ns) * self.tick_ns

    def board(self, *edits, board=SHIPPED):
        """The file of a shipped Pico board, moved to this variant."""
        return board_file(self.folder, RP2_VARIANTS[self.name], *edits, board=board)

    def chip(self, files):
        return (Pico2 if self.name == "pico2" else Pico)(self.image, files, 1000 // self.tick_ns)

    def rig(self, *edits, board=SHIPPED, preload=()):
        return (Rig2 if self.name == "pico2" else Rig)(self.image, self.board(*edits, board=board), preload)
