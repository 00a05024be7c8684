"""What a run needs of a supply and of a scope.

Each method is called on a thread of its own, so it may block. If it raises or outlasts the plan's timeout,
the run ends. `off` may then be called while the method that hung is still running.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from ...contract import Waveform
from ...errors import GatebenchError


class InstrumentError(GatebenchError):
    """An instrument cannot be reached, or did not do as it was asked."""


class Supply(Protocol):
    def set_volts(self, volts: float) -> None:
        """Set the voltage, and turn the output on."""

    def read_volts(self) -> float | None:
        """Return the measured voltage, or None if this supply cannot say."""

    def off(self) -> bool:
        """Set zero volts and turn the output off. Return whether the supply confirmed that."""


class Scope(Protocol):
    def arm(self, shot: Waveform) -> None:
        """Get ready to capture `shot` once, and return only when a trigger would be taken."""

    def fetch(self, folder: Path) -> Sequence[Path]:
        """Save that capture in `folder`, in any form that `gatebench switching` reads. Return the files."""
