"""What the host must know about a controller board."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from ..contract import ChipSetup
from .scheme import Limit, Scheme, Wire

PinId = int | str  # as `machine.Pin` takes it


@dataclass(frozen=True)
class Controller(ABC):
    logic_volts: ClassVar[float] = 3.3

    name: str  # on STM32, also its module in the port
    title: str
    chip: str  # how os.uname().machine ends
    refused: tuple[str, ...]  # boards with that chip which are not supported
    port: str  # its package in the firmware's `ports`
    model: str  # its package in the emulator's `bench`
    logic_supply: tuple[str, int | str]  # its name and header pin
    ground: tuple[str, int | str]
    clock_mhz: int
    min_freq_hz: int
    max_freq_hz: int
    min_deadtime_ns: int
    max_deadtime_ns: int
    max_precharge_us: int
    sample_ms: int  # of telemetry
    packed: bool  # its modules go in one compressed file, for want of room
    small_heap: bool  # its modes take turns in it
    kept_faults: int  # its log takes twice as many lines of flash
    max_burst_count: ClassVar[int] = 65_535

    def runs_on(self, machine: str) -> bool:
        return machine.endswith(self.chip) and not any(name in machine for name in self.refused)

    @abstractmethod
    def pin_id(self, text: str) -> PinId:
        """Raises ValueError if `text` does not have the form of a pin."""

    @abstractmethod
    def pin_name(self, pin: PinId) -> str: ...

    @abstractmethod
    def header_pin(self, pin: PinId) -> int | str: ...

    @abstractmethod
    def why_unusable(self, pin: PinId) -> str | None: ...

    @abstractmethod
    def free_pin(self, near: PinId, taken: list[PinId]) -> PinId:
        """For an error to suggest."""

    @abstractmethod
    def setup(self, scheme: Scheme, pins: dict[str, PinId]) -> ChipSetup:
        """Anything more that the port needs. Raises KeyProblem(signal) if a pin cannot do its job."""

    def more_wires(self, scheme: Scheme) -> dict[str, Wire]:
        """Signals that this controller needs beside the scheme's, or wires in its own way."""
        return {}

    def refused_modes(self, scheme: Scheme) -> dict[str, str]:
        """The modes that its hardware cannot make for this scheme, each with the reason."""
        return {}

    def mode_limits(self) -> dict[str, Limit]:
        """Bounds that only its hardware puts on the modes."""
        return {}

    def are_neighbours(self, first: PinId, second: PinId) -> bool:
        """Whether a solder bridge could join them."""
        return False

    def has_supply_diode(self, pin: PinId) -> bool:
        """Whether the pin is known to drag a pulled-up line low while the controller has no power."""
        return False

    def notes(self, scheme: Scheme) -> tuple[str, ...]:
        return ()

    def model_facts(self) -> dict[str, Any]:
        """What its model in the emulator takes from here."""
        return {}
