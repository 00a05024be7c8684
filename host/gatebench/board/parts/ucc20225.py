"""UCC20225: an isolated half bridge behind one PWM pin. Sections are those of TI's data sheet."""

from dataclasses import dataclass, field, replace

from ...contract import DeadtimeResistor
from ..schema import KeyProblem
from ..scheme import PULL_DOWN, Scheme, Wire, bridge_legs
from .capabilities import OwnDeadTime
from .part import Corner, Driver, Figure, Pinout, only
from .ratings import GateDrive, LogicSide, Package, Rating, Span
from .switching import Allowed, Switching
from .ucc21220 import DIS_PULL_UP, Isolated

# The data sheet gives no range for the DT resistor. These bounds only catch a wrong unit.
_LEAST_DT_OHMS, _MOST_DT_OHMS = 2000, 500_000


def resistor_deadtime_ns(per_kohm: Figure, driver: Driver) -> Figure:
    """Return the dead time that the fitted resistor gives."""
    if driver.dt_ohms is None or not _LEAST_DT_OHMS <= driver.dt_ohms <= _MOST_DT_OHMS:
        raise KeyProblem(
            "driver.dt_ohms",
            f"give the resistor from DT to GND, {_LEAST_DT_OHMS} to {_MOST_DT_OHMS} ohm; "
            f"each kohm makes {per_kohm.typ} ns of dead time",
        )
    least, typical, most = (round(ns * driver.dt_ohms / 1000) for ns in per_kohm[:3])
    return Figure(least, typical, most, per_kohm.section)


def one_pin_leg(per_kohm: Figure, driver: Driver) -> Scheme:
    """Return the scheme, less its wires, of a leg behind one PWM pin whose resistor sets the dead time."""
    legs, ohms_per_ns = bridge_legs("half-bridge"), 1000 / per_kohm.typ
    resistor: DeadtimeResistor = {
        "ns": resistor_deadtime_ns(per_kohm, driver)[:3],
        "ohms_per_ns": ohms_per_ns,
        "max_ns": (round(_MOST_DT_OHMS / ohms_per_ns), "the largest driver.dt_ohms"),
    }
    return Scheme(
        drive="direct",
        planner="fixed_deadtime",
        gates=("pwm",),
        outputs=legs["a"],
        legs=legs,
        inhibit="dis",
        table={"deadtime": resistor},
        wires={},
        supplies={},
        notes=(),
    )


@dataclass(frozen=True)
class Ucc20225(OwnDeadTime, Isolated):
    family = "ucc20225"
    pinout = Pinout("pwm", "dis", "built-in")
    topologies = ("half-bridge",)
    driver_keys = ("dt_ohms",)
    assumptions = Isolated.assumptions | {
        "vdd_on_to_out_ns": "the data sheet's power-up delay is typical, so twice it is assumed"
    }

    tested_dt_ohms: Rating = field(default=Rating(20_000, "7.9"), kw_only=True)

    def deadtime_ns(self, driver: Driver) -> Figure:
        """Return the dead time that the fitted resistor gives."""
        return resistor_deadtime_ns(self.deadtime_ns_per_kohm, driver)

    def at(self, corner: Corner, driver: Driver) -> dict[str, float]:
        return super().at(corner, driver) | {"deadtime_ns": getattr(self.deadtime_ns(driver), corner)}

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        return replace(
            one_pin_leg(self.deadtime_ns_per_kohm, driver),
            timing=self.timing,
            wires={"pwm": Wire("PWM (2)", PULL_DOWN), "dis": Wire("DISABLE (5)", DIS_PULL_UP)},
            supplies={"vcc": "VCCI (4)", "gnd": "GND (1)"},
            notes=(
                "PWM low turns OUTB on. Only DIS high turns both off, so never leave out its pull-up.",
                "If the pwm wire comes off while switching, the low side stays on until the next stop.",
                f"Fit {driver.dt_ohms:.0f} ohm from DT (6) to GND. OUTA is the high side.",
            ),
        )


PARTS = (
    Ucc20225(
        name="UCC20225",
        package=Package(
            psi_board_celsius_per_watt=Rating(76.8, "7.4"),
            psi_case_celsius_per_watt=Rating(26.2, "7.4"),
            junction_celsius=Rating(130, "7.3"),
            loss_watts=Rating(1.25, "7.5"),
        ),
        drive=GateDrive(
            channels=2,
            vdd_volts=Span(9.2, 25, "7.3"),
            vdd_ma=Rating(2.5, "7.9"),  # at 500 kHz
            logic_high_volts=Rating(2, "7.9"),
            source_amps=Rating(4, "7.9"),
            sink_amps=Rating(6, "7.9"),
            pull_up_ohms=Rating(1 / (1 / 1.47 + 1 / 5), "9.3.4"),
            pull_down_ohms=Rating(0.55, "7.9"),
            skew_ns=Rating(6 + 5, "7.10"),  # pulse-width distortion plus channel mismatch
            switching=Switching(
                input_volts=(1, 1.8),
                rise_ns=Allowed(None, 6, 16),
                fall_ns=Allowed(None, 7, 12),
                load="1.8 nF",
                rise_shares=(0.2, 0.8),
                distortion_ns=Allowed(None, None, 6),
                matching_ns=Allowed(None, None, 5),
            ),
            loss_section="10.2.2.4",
            bootstrap_section="10.2.2.6.2",
            logic=LogicSide(
                vcc_volts=Span(3, 18, "7.3"),
                vcc_ma=Rating(2.5, "7.9"),
                input_section="9.3.3",
                working_volts=Rating(792, "7.6"),
                channel_to_channel_volts=Rating(700, "7.1"),
            ),
        ),
        input_filter_ns=only(20, "7.10"),
        propagation_ns=Figure(14, 19, 30, "7.10"),
        vcc_on_volts=Figure(2.55, 2.7, 2.85, "7.9"),
        vcc_off_volts=Figure(2.35, 2.5, 2.65, "7.9"),
        # The data sheet gives only typical power-up delays, so each maximum here is twice the typical one.
        # For comparison, the UCC21220's maxima are at most 1.6 times its typical delays.
        vcc_on_to_out_ns=Figure(40_000, 40_000, 80_000, "8.5"),
        vdd_on_volts=Figure(8.3, 8.7, 9.2, "7.9"),
        vdd_off_volts=Figure(7.8, 8.2, 8.7, "7.9"),
        vdd_on_to_out_ns=Figure(50_000, 50_000, 100_000, "8.5"),
        deadtime_ns_per_kohm=Figure(8, 10, 12, "7.9"),
    ),
)
