"""Each way of moving the gate pins, declared once in `catalogue.py`.

The commands, the dashboard's forms, the device's help, the firmware's files and each board's missing modes
are made from the declarations. A test holds the docs and the signatures of both `gd` objects to them.
"""

from .catalogue import MODES
from .declaration import Argument, Mode, Need
from .device import firmware_units, help_text, lacking

__all__ = ["MODES", "Argument", "Mode", "Need", "firmware_units", "help_text", "lacking"]
