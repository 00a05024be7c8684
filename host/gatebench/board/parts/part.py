"""What every part has in common. A part is a frozen record of data-sheet figures.

Its class is its family, which adds only the wiring. Where a data sheet gives no minimum, the typical figure
stands in for it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, cast

from pydantic import PositiveFloat

from ..schema import Section
from ..scheme import Scheme
from .ratings import GateDrive, Package, is_known

Corner = Literal["min", "typ", "max"]
Capability = TypeVar("Capability")


class Figure(NamedTuple):
    """One row of a data sheet's table, with the number of the section that holds it."""

    min: float
    typ: float
    max: float
    section: str


def only(value: float, section: str) -> Figure:
    """Return a figure for which the data sheet gives a single value."""
    return Figure(value, value, value, section)


class Pinout(NamedTuple):
    """How a gate driver is controlled, in the words of a board file's `[datasheet]`."""

    inputs: Literal["one", "two", "pwm"]
    enable: Literal["en", "dis", "none"]
    interlock: Literal["none", "wired", "built-in"]


class Driver(Section):
    """The board file's `[driver]`: how the part's own pins are strapped."""

    auto_reset: bool = False
    dt_ohms: PositiveFloat | None = None
    rt_ohms: PositiveFloat | None = None
    ct_pf: PositiveFloat | None = None


@dataclass(frozen=True)
class FrequencyLimit:
    """The capability of a part whose data sheet limits the switching frequency."""

    max_freq_hz: Figure


@dataclass(frozen=True)
class Part(ABC):
    family: ClassVar[str]  # the name of its model in the emulator
    topologies: ClassVar[tuple[str, ...]]  # The first is the default.
    driver_keys: ClassVar[tuple[str, ...]] = ()  # the keys of `[driver]` that it takes
    assumptions: ClassVar[dict[str, str]] = {}  # what `check` says of each figure that has no worst case
    inverter: ClassVar[str] = ", through the board's inverter"  # ends the text of an inverted wire

    name: str
    input_filter_ns: Figure  # the shortest pulse that passes
    package: Package

    def capability(self, kind: Callable[..., Capability]) -> Capability | None:
        """Return this part, typed as `kind`, if it states every figure of that dataclass."""
        stated = all(getattr(self, field.name, None) is not None for field in fields(cast(Any, kind)))
        return cast(Capability, self) if stated else None

    @property
    def top_freq_hz(self) -> float:
        """The highest switching frequency, or infinity if the data sheet gives none."""
        rated = self.capability(FrequencyLimit)
        return rated.max_freq_hz.max if rated and is_known(rated.max_freq_hz) else math.inf

    @abstractmethod
    def scheme(self, topology: str, driver: Driver) -> Scheme:
        """Return the signals, wires and limits that this part needs in that topology."""

    def with_low_gates(self, scheme: Scheme, driver: Driver) -> Scheme:
        """Return a scheme that has active-low gates, rewired if the part has inverting inputs for them."""
        return scheme

    def sized_wires(self, vcc_volts: float | None, current_limited: bool) -> dict[str, str]:
        """Return the wiring text of each signal whose resistors depend on the supply voltage."""
        return {}

    def at(self, corner: Corner, driver: Driver) -> dict[str, float]:
        """Return every figure at one corner, for the emulator's model."""
        return {
            name: getattr(value, corner) for name, value in vars(self).items() if isinstance(value, Figure)
        }

    def model_facts(self) -> dict[str, Any]:
        """Return what the emulator's model needs to know beside the figures."""
        return {}


@dataclass(frozen=True)
class GateDriver(Part):
    """The capability of a part whose outputs follow the controller's pins."""

    pinout: ClassVar[Pinout]  # what a described driver that is like this one starts from

    drive: GateDrive
    propagation_ns: Figure
    vdd_on_volts: Figure
    vdd_off_volts: Figure
