"""Each way of moving the gate pins, declared once in `catalogue.py`.

The commands, the dashboard's forms, the device's help and each board's missing modes are made
from the declarations. A test checks the docs and the signatures of both `gd` objects against them.
"""

from .catalogue import DESAT_VERDICTS, MODES
from .declaration import Argument, Mode, Need
from .device import help_text, lacking

__all__ = ["DESAT_VERDICTS", "MODES", "Argument", "Mode", "Need", "help_text", "lacking"]
