"""UCC21220 and UCC21220A: two isolated channels with no interlock. Sections are those of TI's data sheet."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from ..scheme import CHANNELS, LEGS, NO_DEADTIME, PULL_DOWN, Pull, Scheme, Wire, bridge_legs
from .capabilities import PowerUp
from .part import Driver, Figure, GateDriver, Pinout
from .ratings import GateDrive, LogicSide, Package, Rating, Span
from .switching import Allowed, Switching

# This pull-up must outweigh two pull-downs: the one inside DIS, and that of a controller in reset.
DIS_PULL_UP = Pull(1, "4.7 kohm to VCCI")


@dataclass(frozen=True)
class Isolated(PowerUp, GateDriver):
    """What the UCC21220 and the UCC20225 share."""

    assumptions: ClassVar[dict[str, str]] = {
        "vdd_ma": "the data sheet's supply currents are typical, at 500 kHz"
    }

    @property
    def timing(self) -> dict[str, int]:
        return {"power_up_us": math.ceil(max(self.vcc_on_to_out_ns.max, self.vdd_on_to_out_ns.max) / 1000)}


@dataclass(frozen=True)
class Ucc21220(Isolated):
    family = "ucc21220"
    pinout = Pinout("two", "dis", "none")
    topologies = (*LEGS, "independent")

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        legs = bridge_legs(topology)
        pairs = legs or {"": CHANNELS}
        wires, every = {}, " of every driver" * (len(pairs) > 1)
        for leg, (first, second) in pairs.items():
            whose = f" of leg {leg}'s driver" if len(pairs) > 1 else ""
            wires[first] = Wire(f"INA (1){whose}" + "; OUTA is the high side" * bool(legs), PULL_DOWN)
            wires[second] = Wire(f"INB (2){whose}", PULL_DOWN)
        return Scheme(
            drive="complementary" if legs else "direct",
            gates=tuple(wires),
            legs=legs,
            enables={"dis": 0},
            no_arguments={} if legs else NO_DEADTIME,
            timing=self.timing,
            wires=wires | {"dis": Wire(f"DIS (5){every}", DIS_PULL_UP)},
            supplies={"vcc": f"VCCI (3){every}", "gnd": f"GND (4){every}"},
            notes=(
                "This driver has no interlock: INA and INB both high turns both outputs on.",
                "DIS left open enables the driver, so its pull-up is what keeps it off during a reset.",
                *["Fit that pull-up at each driver, so that no broken branch leaves DIS open."] * bool(every),
            ),
        )


_UCC21220 = Ucc21220(
    name="UCC21220",
    package=Package(
        psi_board_celsius_per_watt=Rating(22.5, "7.4"),
        psi_case_celsius_per_watt=Rating(17.1, "7.4"),
        junction_celsius=Rating(130, "7.3"),
        loss_watts=Rating(1.825, "7.5"),
    ),
    drive=GateDrive(
        channels=2,
        vdd_volts=Span(9.2, 18, "7.3"),
        vdd_ma=Rating(2.5, "7.9"),  # at 500 kHz
        logic_high_volts=Rating(2, "7.9"),
        source_amps=Rating(4, "7.9"),
        sink_amps=Rating(6, "7.9"),
        pull_up_ohms=Rating(1 / (1 / 1.47 + 1 / 5), "9.3.4"),
        pull_down_ohms=Rating(0.55, "7.9"),
        skew_ns=Rating(5.5 + 5, "7.10"),  # pulse-width distortion plus channel mismatch
        switching=Switching(
            input_volts=(1, 1.8),
            rise_ns=Allowed(None, 5, 16),
            fall_ns=Allowed(None, 6, 12),
            load="1.8 nF",
            rise_shares=(0.2, 0.8),
            distortion_ns=Allowed(None, None, 5.5),
            matching_ns=Allowed(None, None, 5),
            has_least_delay=False,
        ),
        loss_section="10.2.2.4",
        bootstrap_section="10.2.2.6.2",
        logic=LogicSide(
            vcc_volts=Span(3, 5.5, "7.3"),
            vcc_ma=Rating(2.5, "7.9"),
            input_section="9.3.3",
            working_volts=Rating(990, "7.6"),
        ),
    ),
    input_filter_ns=Figure(10, 10, 20, "7.10"),
    propagation_ns=Figure(28, 28, 40, "7.10"),
    vcc_on_volts=Figure(2.55, 2.7, 2.85, "7.9"),
    vcc_off_volts=Figure(2.35, 2.5, 2.65, "7.9"),
    vcc_on_to_out_ns=Figure(40_000, 40_000, 59_000, "7.10"),
    vdd_on_volts=Figure(8, 8.5, 9, "7.9"),
    vdd_off_volts=Figure(7.5, 8, 8.5, "7.9"),
    vdd_on_to_out_ns=Figure(22_000, 22_000, 35_000, "7.10"),
)
PARTS = (
    _UCC21220,
    replace(
        _UCC21220,
        name="UCC21220A",
        drive=replace(_UCC21220.drive, vdd_volts=Span(6, 18, "7.3")),
        vdd_on_volts=Figure(5, 5.5, 5.9, "7.9"),
        vdd_off_volts=Figure(4.7, 5.2, 5.6, "7.9"),
    ),
)
