"""What a part can do. Each capability is the set of data-sheet figures that describes it.

A part has a capability when it states all of those figures, whatever its class. Other code asks with
`part.capability(DesatProtection)`. A family lists its capabilities as bases to get their fields.
"""

from dataclasses import KW_ONLY, dataclass

from .part import Figure
from .ratings import Rating


@dataclass(frozen=True)
class PowerUp:
    """An isolated driver's lock-out on VCC, and how long its outputs wait after each supply comes up."""

    vcc_on_volts: Figure
    vcc_off_volts: Figure
    vcc_on_to_out_ns: Figure
    vdd_on_to_out_ns: Figure


@dataclass(frozen=True)
class OwnDeadTime:
    """The driver makes the dead time itself, in proportion to `driver.dt_ohms`."""

    deadtime_ns_per_kohm: Figure
    _: KW_ONLY
    tested_dt_ohms: Rating  # the one resistor for which the data sheet bounds the dead time


@dataclass(frozen=True)
class LatchedFault:
    """The driver ends a short circuit itself, and then holds FLT low until it is reset."""

    mute_ns: Figure  # how long after a fault the driver ignores a reset
    reset_low_ns: Figure


@dataclass(frozen=True)
class DesatProtection:
    """A `LatchedFault` whose driver finds the short circuit by the voltage across its switch."""

    desat_volts: Figure
    desat_charge_amps: Figure  # into the blanking capacitor
    soft_off_amps: Figure
    desat_blanking_ns: Figure
    desat_filter_ns: Figure
    desat_to_off_ns: Figure
    desat_to_flt_ns: Figure
    mute_ns: Figure
    reset_filter_ns: Figure
    reset_low_ns: Figure


@dataclass(frozen=True)
class ReadyOutput:
    """The driver pulls RDY low while either supply is too low. These figures include all of `PowerUp`."""

    vcc_on_volts: Figure
    vcc_off_volts: Figure
    vcc_filter_ns: Figure
    vcc_on_to_out_ns: Figure
    vcc_off_to_out_ns: Figure
    vcc_on_to_rdy_ns: Figure
    vcc_off_to_rdy_ns: Figure
    vdd_filter_ns: Figure
    vdd_on_to_out_ns: Figure
    vdd_off_to_out_ns: Figure
    vdd_on_to_rdy_ns: Figure
    vdd_off_to_rdy_ns: Figure
    rdy_hold_ns: Figure  # the least time that RDY stays low after VDD has failed


@dataclass(frozen=True)
class AnalogueInput:
    """The driver feeds a bias current out of AIN, and sends the voltage there back as the duty of APWM."""

    apwm_freq_hz: Figure
    apwm_span_volts: Figure  # duty = 1 - V(AIN) / span
    apwm_duty_offset: Figure
    apwm_duty_error: Figure  # over temperature, with no calibration
    apwm_calibrated_error: Figure
    ain_min_volts: Figure
    ain_max_volts: Figure  # An open AIN gives the same duty as this voltage.
    ain_bias_amps: Figure
    _: KW_ONLY
    ain_absolute_volts: Rating  # the most that the pin survives
    apwm_pin: str  # as the wiring table names it
    unused_ain: str  # the two pins to tie together on a driver that has no sensor
