"""Rules for a high side that is supplied through a diode from the low side's VDD."""

import math

from ..model import Board
from ..parts.capabilities import PowerUp
from ..parts.part import GateDriver
from .finding import Facts, Finding
from .supplies import watched_vdd_volts


def _charged_volts(facts: Facts, part: GateDriver) -> float:
    return watched_vdd_volts(facts, part) - facts["bootstrap.diode_volts"]


def _idle_na(facts: Facts, part: GateDriver) -> float:
    return 1e6 * facts.supply_ma("vdd_ma", part.drive)


def capacitor(facts: Facts, part: GateDriver) -> Finding:
    gate_nc, ripple_volts = facts["switch.gate_charge_nc"], facts["bootstrap.ripple_volts"]
    fitted_nf, idle_na = facts["bootstrap.capacitor_nf"], _idle_na(facts, part)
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


def _recharge_ns(board: Board, part: GateDriver, freq_hz: float) -> float:
    """Return the low side's on-time at the highest duty.

    It is never under the input filter, because the device refuses a shorter pulse.
    """
    resistor = board.scheme.table.get("deadtime")
    dead_ns: float = resistor["ns"][-1] if resistor else board.pwm.deadtime_ns or 0
    dead_ns = max(dead_ns, (board.scheme.driver_gap_ns or (0,))[-1])
    share_ns = (1 - board.device_limits["max_duty"].value) * 1e9 / freq_hz
    return max(share_ns - dead_ns, part.input_filter_ns.max)


def _sag_volts(facts: Facts, part: GateDriver, freq_hz: float) -> float:
    """Return how far the capacitor is under its full charge, at the lowest point of a steady period.

    Each recharge restores a fixed share of the missing voltage. The sag therefore grows until that share
    equals what one period takes.
    """
    fitted_nf = facts["bootstrap.capacitor_nf"]
    droop_volts = (facts["switch.gate_charge_nc"] + _idle_na(facts, part) / freq_hz) / fitted_nf
    rc_ns = facts["bootstrap.resistor_ohms"] * fitted_nf
    restored_share = -math.expm1(-_recharge_ns(facts.board, part, freq_hz) / rc_ns) if rc_ns else 1
    return droop_volts / restored_share


def recharge(facts: Facts, part: GateDriver) -> Finding:
    """Judge the worse of two frequencies: the default droops more, and the highest has less time."""
    board = facts.board
    both_hz = board.pwm.freq_hz, board.device_limits["max_freq_hz"].value
    sag_volts, freq_hz = max((_sag_volts(facts, part, hz), hz) for hz in both_hz)
    sags = (
        f"at {freq_hz / 1000:g} kHz and duty {board.device_limits['max_duty'].value:g} it has "
        f"{_recharge_ns(board, part, freq_hz):.0f} ns to recharge, and sags {sag_volts:.2g} V"
    )
    return Finding(
        "bootstrap_recharge",
        "high side's VDD at the highest duty",
        "V",
        part.vdd_on_volts.section,
        _charged_volts(facts, part) - sag_volts,
        low=part.vdd_on_volts.max,
        remedy=f"the high side may drop out: {sags}; "
        "lower bootstrap.max_duty, bootstrap.resistor_ohms or limits.max_freq_hz",
        note=sags,
    )


def precharge(facts: Facts, part: GateDriver) -> Finding | None:
    if not (power_up := part.capability(PowerUp)):
        return None
    volts, on_volts = _charged_volts(facts, part), part.vdd_on_volts.max
    rc_us = facts["bootstrap.resistor_ohms"] * facts["bootstrap.capacitor_nf"] / 1000
    if volts <= on_volts:  # The capacitor never reaches the threshold, and `uvlo` reports that.
        return None
    return Finding(
        "precharge",
        "precharge",
        "us",
        power_up.vdd_on_to_out_ns.section,
        facts["bootstrap.precharge_us"],
        low=rc_us * math.log(volts / (volts - on_volts)) + power_up.vdd_on_to_out_ns.max / 1000,
        remedy="the high side may miss its first pulses; raise bootstrap.precharge_us",
        note=part.assumptions.get("vdd_on_to_out_ns", ""),
        advisory=True,
    )


RULES = (capacitor, uvlo, recharge, precharge)
