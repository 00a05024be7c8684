"""Rules for dead time, and for how long a short circuit lasts before DESAT ends it."""

from ..parts.capabilities import DesatProtection, OwnDeadTime
from ..parts.part import GateDriver
from .finding import Facts, Finding, least


def _dead_time(facts: Facts, rule: str, title: str, section: str, needed_ns: float) -> Finding:
    """Judge the shortest dead time that the device will make, which may be under the default."""
    board = facts.board
    if resistor := board.scheme.table.get("deadtime"):
        shortest_ns = resistor["ns"][0]
        key, setting = "driver.dt_ohms", needed_ns * (board.driver.dt_ohms or 0) / shortest_ns
    else:
        shortest_ns = board.device_limits["min_deadtime_ns"].value
        shortest_ns = max(shortest_ns, (board.scheme.driver_gap_ns or (0,))[0])
        key, setting = "limits.min_deadtime_ns", needed_ns
    remedy = f"raise {key} to {-(-setting // 1):.0f} or more"
    return Finding(rule, title, "ns", section, shortest_ns, low=needed_ns, remedy=remedy)


def skew(facts: Facts, part: GateDriver) -> Finding | None:
    if not facts.board.legs:
        return None
    skew_ns, section = part.drive.skew_ns
    return _dead_time(facts, "skew", "dead time over the driver's skew", section, skew_ns)


def dead_time(facts: Facts, part: GateDriver) -> Finding | None:
    if not facts.board.legs:
        return None
    rise_ns = facts["gate.rise_ns"]
    # The gate passes its threshold during the rise, so the turn-on delay counts for no more than the rise.
    edges_ns = facts["gate.fall_ns"] + rise_ns - least(facts["switch.turn_on_delay_ns"], rise_ns)
    needed_ns = facts["gate.gap_ns"] + edges_ns + part.drive.skew_ns.value
    return _dead_time(facts, "dead_time", "dead time for the switches", "UCC20225 10.2.2.7", needed_ns)


def output_gap(facts: Facts, part: GateDriver) -> Finding | None:
    """Report the gap that results where the controller and the driver's resistor each make one."""
    if not (resistor_ns := facts.board.scheme.driver_gap_ns):
        return None
    own_ns = facts.board.pwm.deadtime_ns or 0
    least_ns, typical_ns, most_ns = (max(own_ns, ns) for ns in resistor_ns)
    note = (
        f"{least_ns:g} to {most_ns:g} ns, the longer of pwm.deadtime_ns and the resistor's "
        f"{resistor_ns[0]:g} to {resistor_ns[-1]:g} ns"
    )
    return Finding("output_gap", "gap at the outputs", "ns", "", typical_ns, note=note)


def dt_tolerance(facts: Facts, part: GateDriver) -> Finding | None:
    if not (facts.board.driver.dt_ohms and (resistor := part.capability(OwnDeadTime))):
        return None
    tested_kohms, section = resistor.tested_dt_ohms.value / 1000, resistor.tested_dt_ohms.section
    return Finding(
        "dt_tolerance",
        "DT resistor with a stated tolerance",
        "kohm",
        section,
        (facts.board.driver.dt_ohms or 0) / 1000,
        low=tested_kohms,
        high=tested_kohms,
        remedy=f"the data sheet bounds the dead time only at {tested_kohms:g} kohm, and the same spread is "
        "assumed for yours; measure both gaps",
        advisory=True,
    )


def _detection_us(facts: Facts, desat: DesatProtection) -> float:
    """Return the slowest driver's time from turning on into a short to the start of its turn-off."""
    charge_us = facts["desat.blanking_pf"] * 1e-6 * desat.desat_volts.max / desat.desat_charge_amps.min
    return charge_us + (desat.desat_blanking_ns.max + desat.desat_to_off_ns.max) / 1000


def desat_time(facts: Facts, part: GateDriver) -> Finding | None:
    if not (desat := part.capability(DesatProtection)):
        return None
    return Finding(
        "desat_time",
        "DESAT blanking and delay",
        "us",
        desat.desat_blanking_ns.section,
        _detection_us(facts, desat),
        high=facts["switch.withstand_us"],
        remedy="the switch may fail before the driver acts; fit a smaller blanking capacitor",
    )


def soft_turn_off(facts: Facts, part: GateDriver) -> Finding | None:
    """Judge an upper bound: the current really stops at the threshold, before the whole charge is gone."""
    if not (desat := part.capability(DesatProtection)):
        return None
    return Finding(
        "soft_turn_off",
        "DESAT with soft turn-off",
        "us",
        desat.soft_off_amps.section,
        _detection_us(facts, desat) + facts["switch.gate_charge_nc"] / 1000 / desat.soft_off_amps.min,
        high=facts["switch.withstand_us"],
        remedy="the gate may not be empty in time; measure a turn-off at a low bus voltage",
        advisory=True,
    )


RULES = (skew, dead_time, output_gap, dt_tolerance, desat_time, soft_turn_off)
