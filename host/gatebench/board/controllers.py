"""What the host must know about a controller board."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ..contract import ChipSetup
from .schema import KeyProblem
from .scheme import Limit, Scheme, Wire

PinId = int | str  # as `machine.Pin` takes it


@dataclass(frozen=True)
class Controller(ABC):
    logic_volts: ClassVar[float] = 3.3

    name: str  # as a board file gives it
    title: str
    chip: str  # as os.uname().machine names it; a RISC-V image adds to that name
    refused: tuple[str, ...]  # boards with that chip which need another `controller`
    port: str  # its package in the firmware's `ports`
    model: str  # its package in the emulator's `mpy_models`
    logic_supply: tuple[str, int | str]  # its name and header pin
    ground: tuple[str, int | str]
    clock_mhz: int
    min_freq_hz: int
    max_freq_hz: int
    min_deadtime_ns: int
    max_deadtime_ns: int
    max_precharge_us: int
    sample_ms: int  # the time between two telemetry samples
    packed: bool  # True if its flash is so small that the modules go in one compressed file
    small_heap: bool  # True if its heap is so small that modes are unloaded to make room for each other
    kept_faults: int  # how many faults its log keeps; the journal takes twice as many lines of flash
    # True if a leg can have a dead time for each edge, and can switch one side alone.
    uneven_legs: bool = field(default=False, kw_only=True)
    max_pulse_us: int = field(default=1000, kw_only=True)  # the longest one-shot that it can time
    has_radio: bool = field(default=False, kw_only=True)  # True if the firmware must keep a radio unused
    raises_voltage: bool = field(default=False, kw_only=True)  # True if its clock needs a higher core voltage
    max_burst_count: ClassVar[int] = 65_535

    @property
    def chip_module(self) -> str:
        """The module of its chip's constants, in its port."""
        return self.name

    def at_clock(self, clock_mhz: int) -> Self:
        """Return this controller at a board file's `clock_mhz`, with the limits that follow from it."""
        if clock_mhz != self.clock_mhz:
            raise KeyProblem("clock_mhz", f"the {self.title} runs at {self.clock_mhz} MHz only; remove it")
        return self

    def with_pins(self, usable_pins: list[str] | None) -> Self:
        """Return this controller with a board file's `usable_pins`, which is None if the file has none."""
        if usable_pins is not None:
            raise KeyProblem("usable_pins", f"the pins of the {self.title} are known; remove it")
        return self

    def runs_on(self, machine: str) -> bool:
        return self.chip in machine and not any(name in machine for name in self.refused)

    @abstractmethod
    def pin_id(self, text: str) -> PinId:
        """Parse a pin's name. Raise ValueError if `text` does not have the form of one."""

    @abstractmethod
    def pin_name(self, pin: PinId) -> str: ...

    @abstractmethod
    def header_pin(self, pin: PinId) -> int | str: ...

    @abstractmethod
    def why_unusable(self, pin: PinId) -> str | None: ...

    @abstractmethod
    def free_pin(self, near: PinId, taken: list[PinId]) -> PinId:
        """Return an unused pin for an error message to suggest."""

    @abstractmethod
    def setup(self, scheme: Scheme, pins: dict[str, PinId]) -> ChipSetup:
        """Return what the port needs beside the pins. Raise KeyProblem(signal) if a pin cannot do its job."""

    def more_wires(self, scheme: Scheme) -> dict[str, Wire]:
        """Return the wires that this controller adds to the scheme, or changes in it."""
        return {}

    def refused_modes(self, scheme: Scheme) -> dict[str, str]:
        """Return each mode that this controller cannot run for the scheme, with the reason."""
        return {}

    def mode_limits(self) -> dict[str, Limit]:
        """Return the limits that this controller's hardware puts on the modes."""
        return {}

    def are_neighbours(self, first: PinId, second: PinId) -> bool:
        """Return True if a solder bridge could join the two pins."""
        return False

    def has_supply_diode(self, pin: PinId) -> bool:
        """Return True if the pin is known to drag a pulled-up line low while the controller has no power."""
        return False

    def leaking_lines(self, scheme: Scheme) -> list[str]:
        """Return the trip lines that need a resistor at the controller for a broken wire to trip them."""
        return []

    def notes(self, scheme: Scheme) -> tuple[str, ...]:
        return ()

    def model_facts(self) -> dict[str, Any]:
        """Return what the emulator's model of this controller needs to know."""
        return {}
