"""The figures that only the design check needs: supply ranges, the output stage, and heat."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .switching import Switching


class Rating(NamedTuple):
    """A single value from a data sheet, with the number of its section."""

    value: float
    section: str


class Span(NamedTuple):
    """A range from a data sheet. An end that it leaves open is infinite."""

    low: float
    high: float
    section: str


def is_known(figure: tuple[Any, ...]) -> bool:
    """Return False for a figure that a described driver lacks, whose numbers are NaN."""
    return not math.isnan(figure[0])


def at_most(high: float, section: str) -> Span:
    return Span(-math.inf, high, section)


@dataclass(frozen=True)
class Package:
    psi_board_celsius_per_watt: Rating
    psi_case_celsius_per_watt: Rating
    junction_celsius: Rating
    loss_watts: Rating | None


@dataclass(frozen=True)
class LogicSide:
    """The input side of an isolated driver."""

    vcc_volts: Span
    vcc_ma: Rating
    input_section: str  # the section which says that no input may be over VCC
    working_volts: Rating  # DC, across the barrier
    channel_to_channel_volts: Rating | None = None


@dataclass(frozen=True)
class GateDrive:
    """A driver's output stage and its supplies."""

    channels: int
    vdd_volts: Span  # against VSS, or against COM where there is a VEE pin
    vdd_ma: Rating  # of each VDD pin, with no load
    logic_high_volts: Rating  # With `logic_follows_vcc`, this is a share of VCC.
    source_amps: Rating
    sink_amps: Rating
    pull_up_ohms: Rating  # effective, during the edge
    pull_down_ohms: Rating
    skew_ns: Rating  # the most by which the driver can shorten a dead time
    loss_section: str
    logic: LogicSide | None = None
    logic_follows_vcc: bool = False
    split_outputs: bool = False  # True if turn-on and turn-off have a pin each
    vee_volts: Span | None = None
    swing_volts: Span | None = None
    bootstrap_section: str = ""
    switching: Switching | None = None  # for comparing a capture with the data sheet
