"""Data-sheet figures for the gate drivers. They feed the limits, the sensors and the driver model.

UCC21756-Q1: TI data sheet SLUSEN8. Where it gives no minimum, the typical figure stands in.
"""

from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

Corner = Literal["min", "typ", "max"]


class Figure(NamedTuple):
    min: float
    typ: float
    max: float
    section: str


def _only(value: float, section: str) -> Figure:
    return Figure(value, value, value, section)


@dataclass(frozen=True)
class Part:
    name: str
    max_freq_hz: Figure
    input_filter_ns: Figure
    propagation_ns: Figure

    desat_blanking_ns: Figure
    desat_filter_ns: Figure
    desat_to_off_ns: Figure
    desat_to_flt_ns: Figure
    mute_ns: Figure
    reset_filter_ns: Figure
    reset_low_ns: Figure

    vcc_on_volts: Figure
    vcc_off_volts: Figure
    vcc_filter_ns: Figure
    vcc_on_to_out_ns: Figure
    vcc_off_to_out_ns: Figure
    vcc_on_to_rdy_ns: Figure
    vcc_off_to_rdy_ns: Figure
    vdd_on_volts: Figure
    vdd_off_volts: Figure
    vdd_filter_ns: Figure
    vdd_on_to_out_ns: Figure
    vdd_off_to_out_ns: Figure
    vdd_on_to_rdy_ns: Figure
    vdd_off_to_rdy_ns: Figure
    rdy_hold_ns: Figure

    apwm_freq_hz: Figure
    apwm_span_volts: Figure  # duty = 1 - V(AIN) / span
    apwm_duty_offset: Figure
    apwm_duty_error: Figure  # over temperature, with no calibration
    apwm_calibrated_error: Figure
    ain_min_volts: Figure
    ain_max_volts: Figure  # an open AIN gives the same duty
    ain_bias_amps: Figure

    def at(self, corner: Corner) -> dict[str, float]:
        """Every figure at one corner."""
        return {field.name: getattr(getattr(self, field.name), corner) for field in fields(self)[1:]}


UCC21756 = Part(
    name="UCC21756-Q1",
    max_freq_hz=_only(1_000_000, "6.9"),
    input_filter_ns=Figure(28, 40, 60, "6.8"),
    propagation_ns=Figure(60, 90, 130, "6.9"),
    desat_blanking_ns=Figure(150, 200, 450, "6.8"),
    desat_filter_ns=Figure(50, 140, 230, "6.8"),
    desat_to_off_ns=Figure(150, 200, 300, "6.8"),
    desat_to_flt_ns=Figure(400, 580, 750, "6.8"),
    mute_ns=Figure(550_000, 775_000, 1_000_000, "6.8"),  # no typical figure: the midpoint
    reset_filter_ns=Figure(500, 650, 800, "6.8"),
    reset_low_ns=_only(1000, "6.3"),
    vcc_on_volts=Figure(2.55, 2.7, 2.85, "6.8"),
    vcc_off_volts=Figure(2.35, 2.5, 2.65, "6.8"),
    vcc_filter_ns=_only(10_000, "6.8"),
    vcc_on_to_out_ns=Figure(28_000, 37_800, 50_000, "6.8"),
    vcc_off_to_out_ns=Figure(5000, 10_000, 15_000, "6.8"),
    vcc_on_to_rdy_ns=Figure(30_000, 37_800, 50_000, "6.8"),
    vcc_off_to_rdy_ns=Figure(5000, 10_000, 15_000, "6.8"),
    vdd_on_volts=Figure(10.5, 12, 12.8, "6.8"),
    vdd_off_volts=Figure(9.9, 10.7, 11.8, "6.8"),
    vdd_filter_ns=_only(5000, "6.8"),
    vdd_on_to_out_ns=Figure(2000, 5000, 8000, "6.8"),
    vdd_off_to_out_ns=Figure(5000, 5000, 10_000, "6.8"),
    vdd_on_to_rdy_ns=Figure(10_000, 10_000, 15_000, "6.8"),
    vdd_off_to_rdy_ns=Figure(10_000, 10_000, 15_000, "6.8"),
    rdy_hold_ns=Figure(550_000, 775_000, 1_000_000, "6.8"),  # likewise
    apwm_freq_hz=Figure(380_000, 400_000, 420_000, "6.8"),
    apwm_span_volts=_only(5, "9.2.2.7"),
    apwm_duty_offset=Figure(-0.015, 0, 0.015, "6.8"),
    apwm_duty_error=_only(0.03, "8.3.10"),
    apwm_calibrated_error=_only(0.01, "9.2.2.7"),
    ain_min_volts=_only(0.6, "6.8"),
    ain_max_volts=_only(4.5, "6.8"),
    ain_bias_amps=Figure(196e-6, 203e-6, 209e-6, "6.8"),
)

PARTS = {UCC21756.name: UCC21756}
