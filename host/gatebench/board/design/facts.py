"""The board file's optional tables. A fact that is left out is None, and its rules are not checked.

The bounds are far outside any real design. They catch a wrong unit, which could make a rule pass.
"""

from typing import Annotated

from pydantic import Field

from ..limits import Bootstrap
from ..schema import Section

SupplyVolts = Annotated[float, Field(ge=0.1, le=1000)]
DropVolts = Annotated[float, Field(ge=0, le=5)]
Milliamps = Annotated[float, Field(ge=0, le=1000)]
PullOhms = Annotated[float, Field(ge=100, le=1e7)]
Ohms = Annotated[float, Field(ge=0, le=10_000)]
EdgeNs = Annotated[float, Field(ge=0.1, le=100_000)]
DelayNs = Annotated[float, Field(ge=0, le=100_000)]
Celsius = Annotated[float, Field(ge=-60, le=250)]


class Supplies(Section):
    vcc_volts: SupplyVolts | None = None
    vdd_volts: SupplyVolts | None = None
    vee_volts: Annotated[float, Field(ge=-1000, le=0)] | None = None
    vcc_ma: Milliamps | None = None  # with no load; else the data sheet's
    vdd_ma: Milliamps | None = None
    current_limited: bool | None = None  # a UCC280x's VCC comes through a resistor


class TripLines(Section):
    """The resistors on each line that trips when low, such as FLT. Only an RP2350's rules read them."""

    pull_up_ohms: PullOhms | None = None  # all of them in parallel, those of the evaluation boards included
    pull_down_ohms: PullOhms | None = None  # at the controller


class Switch(Section):
    """One power transistor, from its own data sheet."""

    gate_charge_nc: Annotated[float, Field(ge=0.01, le=1e6)] | None = None  # over the whole gate swing
    internal_ohms: Ohms | None = None
    turn_on_delay_ns: DelayNs | None = None  # from 10 % of the gate's swing to its threshold
    withstand_us: Annotated[float, Field(ge=0.01, le=100)] | None = None  # in a short circuit


class Gate(Section):
    """The circuit from the driver to the gate, and the edges that it makes."""

    on_ohms: Ohms | None = None
    off_ohms: Ohms | None = None
    off_diode_volts: DropVolts | None = None
    rise_ns: EdgeNs | None = None
    fall_ns: EdgeNs | None = None
    gap_ns: DelayNs | None = None  # wanted between one gate's fall and the other's threshold


class Desat(Section):
    blanking_pf: Annotated[float, Field(ge=1, le=1e6)] | None = None  # with the diodes' and the stray


class Conditions(Section):
    bus_volts: Annotated[float, Field(ge=0, le=100_000)] | None = None
    board_celsius: Celsius | None = None
    case_celsius: Celsius | None = None  # the top of the driver


class BootstrapCircuit(Bootstrap):
    capacitor_nf: Annotated[float, Field(ge=1, le=1e6)] | None = None
    ripple_volts: Annotated[float, Field(ge=0.001, le=20)] | None = None
    diode_volts: DropVolts | None = None
    resistor_ohms: Ohms | None = None
