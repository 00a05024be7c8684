"""What differs between boards. The build writes this module, so here are only its types."""

from collections.abc import Callable
from typing import Any

from .planner import Planner
from .ports import Port
from .ports.rp2 import rp2040
from .ports.stm32 import g474, periods
from .storage.config import Table
from .wave import Wave

CONTROLLER: str
CHIP: str  # how `os.uname().machine` ends
REFUSED: tuple[str, ...]  # boards with that chip which are not supported
BUILT_FOR: tuple[str, str, str]  # the table's `chip`, `planner` and `drive`
SMALL_HEAP: bool  # it has no room for every mode at once
RETRIES: bool  # The board file has a retry policy.
RESETS_BY_GATE: bool  # RST/EN is tied to IN+, so a gate pulse is what resets a driver.

Plan: type[Planner]
make_port: Callable[[Table], Port]
playback: Any  # the port's module
row_of: Callable[[Wave, int], list[int]]  # RP2040 only: the drive's function in `words`
rp2_chip = rp2040  # RP2 only: the module of the chip's constants
chip = g474  # STM32 only: this or `f446`
Layout = periods.Layout  # STM32 only: this or its subclass
