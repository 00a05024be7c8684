"""Turns a ramp's steps into tables of compares. `Pwm` plays the ramp."""

from array import array

from .periods import COMPARES
from .sweep import Sweep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .periods import Layout
    from .tim1 import Tim1


def load_ramp(timer: "Tim1", layout: "Layout", wave: "Any") -> "Sweep | None":
    """Load a sweep of the compares that the ramp moves, or return None if it moves none.

    The sweep begins at step 1, since the caller plays step 0.
    """
    tables = [array("H") for _ in range(4)]
    for step in wave.ramp.waves():
        for table, compare in zip(tables, layout.wave(step, wave.dead_ticks)[0][COMPARES:]):
            table.append(compare)
    columns = [(channel, table, 1) for channel, table in enumerate(tables) if min(table) != max(table)]
    return Sweep(timer, columns, wave.ramp.count - 1, False, wave.ramp.step_ticks) if columns else None
