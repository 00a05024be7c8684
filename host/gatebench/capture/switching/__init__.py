"""Turns a double-pulse capture into switching losses.

`analyse` takes arrays and `analyse_files` takes scopes' files. `plot.draw_edge` draws one of the events.
"""

from .arrays import analyse
from .files import analyse_files
from .results import Analysis, Event
from .settings import LIMITS, Probe, Settings

__all__ = ["LIMITS", "Analysis", "Event", "Probe", "Settings", "analyse", "analyse_files"]
