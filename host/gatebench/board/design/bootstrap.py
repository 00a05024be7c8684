"""A high side that is supplied through a diode from the low side's VDD."""

import math

from ..parts.part import GateDriver
from ..parts.ucc21220 import Isolated
from ..parts.ucc21756 import Ucc21756
from .finding import Facts, Finding
from .supplies import watched_vdd_volts


def _charged_volts(facts: Facts, part: GateDriver) -> float:
    return watched_vdd_volts(facts, part) - facts["bootstrap.diode_volts"]


def capacitor(facts: Facts, part: GateDriver) -> Finding:
    gate_nc, ripple_volts = facts["switch.gate_charge_nc"], facts["bootstrap.ripple_volts"]
    fitted_nf, idle_na = (
        facts["bootstrap.capacitor_nf"],
        1e6 * facts.get("supplies.vdd_ma", part.drive.vdd_ma.value),
    )
    spare_nc = fitted_nf * ripple_volts - gate_nc
    return Finding(
        "bootstrap_capacitor",
        "bootstrap capacitor",
        "nF",
        part.drive.bootstrap_section or "UCC21220 10.2.2.6.2",
        fitted_nf,
        low=(gate_nc + idle_na / facts.board.pwm.freq_hz) / ripple_volts,
        remedy="fit a larger one, allowing for what a ceramic loses under bias",
        note=f"enough down to {idle_na / spare_nc:.0f} Hz" if spare_nc > 0 else "",
    )


def uvlo(facts: Facts, part: GateDriver) -> Finding:
    return Finding(
        "bootstrap_uvlo",
        "high side's VDD over UVLO",
        "V",
        part.vdd_on_volts.section,
        _charged_volts(facts, part) - facts["bootstrap.ripple_volts"],
        low=part.vdd_on_volts.max,
        remedy="the high side may drop out; raise VDD, or allow less ripple",
    )


def precharge(facts: Facts, part: GateDriver) -> Finding | None:
    if not isinstance(part, Ucc21756 | Isolated):
        return None
    volts, on_volts = _charged_volts(facts, part), part.vdd_on_volts.max
    rc_us = facts["bootstrap.resistor_ohms"] * facts["bootstrap.capacitor_nf"] / 1000
    if volts <= on_volts:  # it never gets there, which `uvlo` reports
        return None
    return Finding(
        "precharge",
        "precharge",
        "us",
        part.vdd_on_to_out_ns.section,
        facts["bootstrap.precharge_us"],
        low=rc_us * math.log(volts / (volts - on_volts)) + part.vdd_on_to_out_ns.max / 1000,
        remedy="the high side may miss its first pulses; raise bootstrap.precharge_us",
        advisory=True,
    )


RULES = (capacitor, uvlo, precharge)
