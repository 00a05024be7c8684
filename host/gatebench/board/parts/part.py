"""What every family shares. Where a data sheet gives no minimum, the typical figure stands in."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from pydantic import PositiveFloat

from ..schema import Section
from ..scheme import Scheme
from .ratings import GateDrive, Package

Corner = Literal["min", "typ", "max"]


class Figure(NamedTuple):
    min: float
    typ: float
    max: float
    section: str


def only(value: float, section: str) -> Figure:
    return Figure(value, value, value, section)


class Driver(Section):
    """The board file's `[driver]`: how the part's own pins are strapped."""

    auto_reset: bool = False
    dt_ohms: PositiveFloat | None = None
    rt_ohms: PositiveFloat | None = None
    ct_pf: PositiveFloat | None = None


@dataclass(frozen=True)
class Part(ABC):
    family: ClassVar[str]  # names its model in the emulator
    topologies: ClassVar[tuple[str, ...]]  # the first is the default
    driver_keys: ClassVar[tuple[str, ...]] = ()
    assumptions: ClassVar[dict[str, str]] = {}  # by figure, where the data sheet gives no worst case

    name: str
    input_filter_ns: Figure  # the shortest pulse that passes
    package: Package

    @property
    def top_freq_hz(self) -> float:
        """Where the data sheet gives one."""
        return getattr(self, "max_freq_hz", only(math.inf, "")).max

    @abstractmethod
    def scheme(self, topology: str, driver: Driver) -> Scheme: ...

    def sized_wires(self, vcc_volts: float | None, current_limited: bool) -> dict[str, str]:
        """Where each wire goes whose resistors depend on the supply."""
        return {}

    def at(self, corner: Corner, driver: Driver) -> dict[str, float]:
        """Every figure at one corner."""
        return {
            name: getattr(value, corner) for name, value in vars(self).items() if isinstance(value, Figure)
        }


@dataclass(frozen=True)
class GateDriver(Part):
    """A part whose outputs follow the controller's pins."""

    drive: GateDrive
    propagation_ns: Figure
    vdd_on_volts: Figure
    vdd_off_volts: Figure
