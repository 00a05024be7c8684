"""UCC27524A1-Q1: two low-side channels with their own enables. Sections are those of TI's data sheet."""

from dataclasses import dataclass
from typing import ClassVar

from ..scheme import CHANNELS, NO_DEADTIME, PULL_DOWN, Limit, Pull, Scheme, Wire
from .part import Driver, Figure, GateDriver, Pinout
from .ratings import GateDrive, Package, Rating, Span
from .switching import Allowed, Switching

_ENABLE_PULL_DOWN = Pull(0, "4.7 kohm to GND")


@dataclass(frozen=True)
class Ucc27524(GateDriver):
    family = "ucc27524"
    pinout = Pinout("two", "en", "none")
    topologies = ("independent", "paralleled", "push-pull")
    assumptions: ClassVar[dict[str, str]] = {
        "vdd_ma": "the data sheet's supply current is from a typical curve"
    }

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        if (
            topology == "paralleled"
        ):  # One pin drives both inputs, so that no skew sets them against each other.
            inputs, enables = {"ch_a": "INA (2) and INB (4)"}, {"en": "ENA (1) and ENB (8)"}
        else:
            inputs, enables = {"ch_a": "INA (2)", "ch_b": "INB (4)"}, {"en_a": "ENA (1)", "en_b": "ENB (8)"}
        push_pull = topology == "push-pull"
        return Scheme(
            drive="push_pull" if push_pull else "direct",
            gates=tuple(inputs),
            outputs=CHANNELS,
            legs={"a": CHANNELS} if push_pull else {},
            enables=dict.fromkeys(enables, 1),
            no_arguments={} if push_pull else NO_DEADTIME,
            limits={"max_duty": Limit(0.5, "each push-pull channel has half the period")}
            if push_pull
            else {},
            wires={name: Wire(pins, PULL_DOWN) for name, pins in inputs.items()}
            | {name: Wire(pins, _ENABLE_PULL_DOWN) for name, pins in enables.items()},
            supplies={"gnd": "GND (3)"},
            notes=(
                "ENA and ENB are pulled up inside to VDD, as much as 18 V. Fit their pull-downs, and see "
                "under 0.8 V there, before you connect the controller. They hold the outputs off in a reset.",
                "This driver is not isolated: the controller and the PC share the power stage's ground.",
            ),
        )


PARTS = (
    Ucc27524(
        name="UCC27524A1-Q1",
        package=Package(
            psi_board_celsius_per_watt=Rating(31.5, "7.4"),
            psi_case_celsius_per_watt=Rating(7.4, "7.4"),
            junction_celsius=Rating(140, "7.3"),
            loss_watts=None,
        ),
        drive=GateDrive(
            channels=2,
            vdd_volts=Span(4.5, 18, "7.3"),
            vdd_ma=Rating(0.6, "9.2.2.2"),
            logic_high_volts=Rating(2.3, "7.5"),
            source_amps=Rating(5, "7.5"),
            sink_amps=Rating(5, "7.5"),
            pull_up_ohms=Rating(1.5 * 0.5, "8.3.4"),
            pull_down_ohms=Rating(0.5, "7.5"),
            skew_ns=Rating(23 - 6, "7.6"),  # the whole spread of its delay, since no distortion is given
            switching=Switching(
                input_volts=(1.2, 2.1),
                rise_ns=Allowed(None, 7, 18),
                fall_ns=Allowed(None, 6, 10),
                load="1.8 nF",
                matching_ns=Allowed(None, 1, 4),
                matched_at_half=True,
            ),
            loss_section="9.2.2.2",
        ),
        input_filter_ns=Figure(15, 15, 25, "7.6"),
        propagation_ns=Figure(6, 13, 23, "7.6"),
        vdd_on_volts=Figure(3.7, 4.2, 4.65, "7.5"),
        vdd_off_volts=Figure(3.4, 3.9, 4.4, "7.5"),
    ),
)
