"""UCC21756-Q1: one isolated channel, with DESAT protection and an analogue input. TI data sheet SLUSEN8."""

import math
from dataclasses import KW_ONLY, dataclass, replace

from ..scheme import EVERY_DRIVER, LEGS, NO_DEADTIME, PULL_DOWN, Pull, Scheme, Wire, bridge_legs
from .capabilities import AnalogueInput, DesatProtection, ReadyOutput
from .part import Driver, Figure, FrequencyLimit, GateDriver, Pinout, only
from .ratings import GateDrive, LogicSide, Package, Rating, Span, at_most
from .switching import Allowed, Switching

_PULL_UP = Pull(1, "5 kohm to VCC")
_INTERLOCK = "Interlock: each gate signal also goes to the other driver's IN-, so both high turns both off."
_LOW_INTERLOCK = (
    "Interlock: each gate signal also goes to the other driver's IN+, so both low turns both off."
)


@dataclass(frozen=True)
class Ucc21756(AnalogueInput, ReadyOutput, DesatProtection, FrequencyLimit, GateDriver):
    family = "ucc21756"
    pinout = Pinout("one", "en", "wired")
    topologies = (*LEGS, "single")
    driver_keys = ("auto_reset",)

    _: KW_ONLY
    ain_absolute_volts: Rating = Rating(5, "6.1")  # noqa: RUF009
    apwm_pin: str = "APWM (16)"
    unused_ain: str = "AIN (1) to COM (3)"

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        legs = bridge_legs(topology)
        every = EVERY_DRIVER if legs else ""
        own = "IN+ (10) and RST/EN (14)" if driver.auto_reset else "IN+ (10)"
        # IN- has 55 kohm up inside, so a gate line with no resistor would float at half the supply.
        gates = {
            gate: Wire(f"{own} of the {gate} driver, and IN- (11) of the {other} driver", PULL_DOWN)
            for pair in legs.values()
            for gate, other in (pair, pair[::-1])
        } or {"a_hi": Wire(f"{own}; tie IN- (11) to GND", PULL_DOWN)}
        enable = {} if driver.auto_reset else {"en": Wire(f"RST/EN (14){every}", PULL_DOWN)}
        status = {"flt": Wire(f"FLT (13){every}", _PULL_UP), "rdy": Wire(f"RDY (12){every}", _PULL_UP)}
        return Scheme(
            drive="complementary" if legs else "direct",
            gates=tuple(gates),
            legs=legs,
            enables=dict.fromkeys(enable, 1),
            trips={"desat": "flt", "uvlo": "rdy"},
            no_arguments={} if legs else NO_DEADTIME,
            timing={
                "mute_us": math.ceil(self.mute_ns.max / 1000),
                "reset_low_us": math.ceil(self.reset_low_ns.max / 1000),
                "nudge_ns": round((self.input_filter_ns.max + self.desat_blanking_ns.min) / 2),
            },
            wires=gates | enable | status,
            supplies={"vcc": f"VCC (15){every}", "gnd": f"GND (9){every}"},
            notes=(
                *[_INTERLOCK] * bool(legs),
                "VCC must be 3.3 V. At 5 V a driver may miss a high level, and would damage the controller.",
            ),
        )

    def with_low_gates(self, scheme: Scheme, driver: Driver) -> Scheme:
        """Move each active-low gate to IN- (9.2.2.4). Only a leg of one polarity can be interlocked."""
        partners = {gate: other for pair in scheme.legs.values() for gate, other in (pair, pair[::-1])}
        wires, notes = dict(scheme.wires), []
        for gate in scheme.gates:
            is_low, other = gate in scheme.inverted, partners.get(gate)
            own, spare = ("IN- (11)", "IN+ (10)") if is_low else ("IN+ (10)", "IN- (11)")
            if driver.auto_reset:
                own += " and, through an inverter, RST/EN (14)" if is_low else " and RST/EN (14)"
            if other and is_low == (other in scheme.inverted):
                rest = f", and {spare} of the {other} driver"
                notes.append(_LOW_INTERLOCK if is_low else _INTERLOCK)
            else:
                rest = f"; tie its {spare} to {'VCC' if is_low else 'GND'}"
                notes += ["A leg whose two gates differ in polarity has no interlock."] * bool(other)
            wires[gate] = wires[gate]._replace(goes_to=f"{own} of the {gate} driver{rest}")
        notes += [note for note in scheme.notes if note != _INTERLOCK]
        return replace(scheme, wires=wires, notes=tuple(dict.fromkeys(notes)))


UCC21756 = Ucc21756(
    name="UCC21756-Q1",
    package=Package(
        psi_board_celsius_per_watt=Rating(32.3, "6.4"),
        psi_case_celsius_per_watt=Rating(14.1, "6.4"),
        junction_celsius=Rating(150, "6.3"),
        loss_watts=Rating(0.985, "6.5"),
    ),
    drive=GateDrive(
        channels=1,
        vdd_volts=Span(13, 33, "6.3"),
        vee_volts=Span(-16, 0, "6.3"),
        swing_volts=at_most(33, "6.3"),
        vdd_ma=Rating(5.9, "6.8"),
        logic_high_volts=Rating(0.7, "6.3"),
        logic_follows_vcc=True,
        source_amps=Rating(10, "6.8"),
        sink_amps=Rating(10, "6.8"),
        pull_up_ohms=Rating(0.7, "9.2.2.5"),
        pull_down_ohms=Rating(0.3, "6.8"),
        split_outputs=True,
        skew_ns=Rating(30 + 30, "6.9"),  # pulse-width distortion plus part-to-part skew
        switching=Switching(
            input_volts=None,
            rise_ns=Allowed(None, 33, None),
            fall_ns=Allowed(None, 27, None),
            load="10 nF",
            distortion_ns=Allowed(None, None, 30),
            matching_ns=Allowed(None, None, 30),  # from part to part
        ),
        loss_section="9.2.2.5",
        logic=LogicSide(
            vcc_volts=Span(3, 5.5, "6.3"),
            vcc_ma=Rating(4, "6.8"),
            input_section="6.3",
            working_volts=Rating(2121, "6.6"),
        ),
    ),
    max_freq_hz=only(1_000_000, "6.9"),
    input_filter_ns=Figure(28, 40, 60, "6.8"),
    propagation_ns=Figure(60, 90, 130, "6.9"),
    desat_volts=Figure(4.6, 5, 5.47, "6.8"),
    desat_charge_amps=Figure(430e-6, 500e-6, 570e-6, "6.8"),
    soft_off_amps=Figure(0.5, 0.9, 1.2, "6.8"),
    desat_blanking_ns=Figure(150, 200, 450, "6.8"),
    desat_filter_ns=Figure(50, 140, 230, "6.8"),
    desat_to_off_ns=Figure(150, 200, 300, "6.8"),
    desat_to_flt_ns=Figure(400, 580, 750, "6.8"),
    mute_ns=Figure(550_000, 775_000, 1_000_000, "6.8"),  # The midpoint stands in for a typical figure.
    reset_filter_ns=Figure(500, 650, 800, "6.8"),
    reset_low_ns=only(1000, "6.3"),
    vcc_on_volts=Figure(2.55, 2.7, 2.85, "6.8"),
    vcc_off_volts=Figure(2.35, 2.5, 2.65, "6.8"),
    vcc_filter_ns=only(10_000, "6.8"),
    vcc_on_to_out_ns=Figure(28_000, 37_800, 50_000, "6.8"),
    vcc_off_to_out_ns=Figure(5000, 10_000, 15_000, "6.8"),
    vcc_on_to_rdy_ns=Figure(30_000, 37_800, 50_000, "6.8"),
    vcc_off_to_rdy_ns=Figure(5000, 10_000, 15_000, "6.8"),
    vdd_on_volts=Figure(10.5, 12, 12.8, "6.8"),
    vdd_off_volts=Figure(9.9, 10.7, 11.8, "6.8"),
    vdd_filter_ns=only(5000, "6.8"),
    vdd_on_to_out_ns=Figure(2000, 5000, 8000, "6.8"),
    vdd_off_to_out_ns=Figure(5000, 5000, 10_000, "6.8"),
    vdd_on_to_rdy_ns=Figure(10_000, 10_000, 15_000, "6.8"),
    vdd_off_to_rdy_ns=Figure(10_000, 10_000, 15_000, "6.8"),
    rdy_hold_ns=Figure(550_000, 775_000, 1_000_000, "6.8"),  # The midpoint stands in here too.
    apwm_freq_hz=Figure(380_000, 400_000, 420_000, "6.8"),
    apwm_span_volts=only(5, "9.2.2.7"),
    apwm_duty_offset=Figure(-0.015, 0, 0.015, "6.8"),
    apwm_duty_error=only(0.03, "8.3.10"),
    apwm_calibrated_error=only(0.01, "9.2.2.7"),
    ain_min_volts=only(0.6, "6.8"),
    ain_max_volts=only(4.5, "6.8"),
    ain_bias_amps=Figure(196e-6, 203e-6, 209e-6, "6.8"),
)

PARTS = (UCC21756,)
