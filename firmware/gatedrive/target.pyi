"""The types of `target`, the module that holds what differs between boards. The build writes its source.

The linker fills in each constant where it is used, and `if target.FLAG:` loses its dead branch. Each
other name stands for a definition in the module that suits the board.
"""

from collections.abc import Callable
from typing import Any

from gatebench.contract import DeviceTable

from .planner import Planner
from .ports import Port
from .ports.rp2 import rp2040
from .ports.stm32 import g474
from .wave import Wave

RETRIES: bool  # The board file has a retry policy.
COMBINED_FAULT: bool  # One line carries both FLT and RDY.
INVERTS: bool  # The table lists `inverted` signals.
NOTES_RETURNS: bool  # The flash has room for the log to say that FLT came back by itself.
HAS_SINE: bool  # The board has the sine mode.
PACKED: bool  # The modules come from the archive of `packed.py`.
PUSH_PULL: bool  # The two gates take turns, with a pulse in each half of the period.
RESET_PIN: bool  # The drivers have a reset pin apart from their enable.
UNEVEN_LEGS: bool  # A leg can have a dead time for each edge, or switch one side alone.
RESETS_BY_GATE: bool  # RST/EN is tied to IN+, so a gate pulse is what resets a driver.
USES_ADC: bool  # A sensor is on the controller's own ADC.
MORE_LEVELS: bool  # A sensor is on the ADC, or has a lower limit or a warning level.
MEASURES_OUT: bool  # The board measures a supervised controller's OUT.
CONTROLLER: str  # The controller's name, for messages.
CHIP: str  # The right chip, as `os.uname().machine` names it.
REFUSED: tuple[str, ...]  # The boards that have this chip but are not supported.
INPUTS_LEAK: bool  # The chip has erratum RP2350-E9, and the board a line that trips when low.
HAS_RADIO: bool  # The board is a Pico W or a Pico 2 W.
SMALL_HEAP: bool  # The heap has no room for every mode at once.
DRIVER_GAP_NS: tuple[float, ...]  # The least, typical and most gap that the driver adds itself, or empty.
PROVES: bool  # The flash has room for `gatebench prove`.
RELEASE: str  # The version of gatebench that built these files.
SHIFTS_PHASE: bool  # The board is a full bridge, whose second leg can lag the first.

Plan: type[Planner]
make_port: Callable[[DeviceTable], Port]
Recorder: Any  # From the port's `prove` module, as is `last_pulses`.
last_pulses: Callable[[int], list[int]]
playback: Any  # The port's `playback` module, which decodes the black box.
row_of: Callable[[Wave, int], list[int]]  # RP2 only: the drive's function in `words`
rp2_chip = rp2040  # RP2 only: this or `rp2350`
chip = g474  # STM32 only: this or `f446`
