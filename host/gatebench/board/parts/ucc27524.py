"""UCC27524A1-Q1: two low-side channels with their own enables. Sections are those of TI's data sheet."""

from dataclasses import dataclass

from ..scheme import CHANNELS, NO_DEADTIME, PULL_DOWN, Limit, Pull, Scheme, Wire
from .part import Driver, Figure, Part

_ENABLE_PULL_DOWN = Pull(0, "4.7 kohm to GND")


@dataclass(frozen=True)
class Ucc27524(Part):
    family = "ucc27524"
    topologies = ("independent", "paralleled", "push-pull")

    propagation_ns: Figure
    vdd_on_volts: Figure
    vdd_off_volts: Figure

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        if topology == "paralleled":  # one pin, so that no skew sets one output against the other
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
        input_filter_ns=Figure(15, 15, 25, "7.6"),
        propagation_ns=Figure(6, 13, 23, "7.6"),
        vdd_on_volts=Figure(3.7, 4.2, 4.65, "7.5"),
        vdd_off_volts=Figure(3.4, 3.9, 4.4, "7.5"),
    ),
)
