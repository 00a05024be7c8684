"""Rules for a gate driver's supplies, logic levels and insulation."""

from ..parts.capabilities import LatchedFault, PowerUp, ReadyOutput
from ..parts.part import GateDriver
from .finding import Facts, Finding

_CLAMP_VOLTS = 0.3  # This far over its supply, a controller's pin starts to conduct.
_WEAK_PULL_UP_VOLTS = 5.5  # Up to this, a 4.7 kohm pull-up drives under 0.5 mA into such a pin.
_USE_CONTROLLER_SUPPLY = "feed VCC from the controller, as `gatebench pins` shows"


def swing_volts(facts: Facts, part: GateDriver) -> float:
    """Return the voltage from the gate's off level to its on level."""
    if part.drive.vee_volts:
        return facts["supplies.vdd_volts"] - facts["supplies.vee_volts"]
    if part.drive.logic:  # The driver is isolated, so its VSS may lie under the switch's source.
        return facts["supplies.vdd_volts"] - facts.get("supplies.vee_volts", 0)
    return facts["supplies.vdd_volts"]


def watched_vdd_volts(facts: Facts, part: GateDriver) -> float:
    """Return the voltage that the data sheet calls VDD, which is the one that the UVLO watches."""
    return facts["supplies.vdd_volts"] if part.drive.vee_volts else swing_volts(facts, part)


def vcc_range(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.logic:
        return None
    low, high, section = part.drive.logic.vcc_volts
    volts = facts["supplies.vcc_volts"]
    return Finding("vcc_range", "VCC", "V", section, volts, low, high, _USE_CONTROLLER_SUPPLY)


def vcc_uvlo(facts: Facts, part: GateDriver) -> Finding | None:
    if not (power_up := part.capability(PowerUp)):
        return None
    on, volts = power_up.vcc_on_volts, facts["supplies.vcc_volts"]
    remedy = "the driver may never start; raise VCC"
    return Finding("vcc_uvlo", "VCC over UVLO", "V", on.section, volts, low=on.max, remedy=remedy)


def vdd_range(facts: Facts, part: GateDriver) -> Finding:
    low, high, section = part.drive.vdd_volts
    volts = watched_vdd_volts(facts, part)
    return Finding("vdd_range", "VDD", "V", section, volts, low, high, "change the gate supply")


def vdd_uvlo(facts: Facts, part: GateDriver) -> Finding:
    on, volts = part.vdd_on_volts, watched_vdd_volts(facts, part)
    remedy = "the driver may never start; raise VDD"
    return Finding("vdd_uvlo", "VDD over UVLO", "V", on.section, volts, low=on.max, remedy=remedy)


def vee_range(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.vee_volts:
        return None
    low, high, section = part.drive.vee_volts
    volts = facts["supplies.vee_volts"]
    return Finding("vee_range", "VEE", "V", section, volts, low, high, "use less negative bias")


def swing(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.swing_volts:
        return None
    low, high, section = part.drive.swing_volts
    volts = swing_volts(facts, part)
    return Finding("swing", "VDD to VEE", "V", section, volts, low, high, "lower VDD or the negative bias")


def logic_high(facts: Facts, part: GateDriver) -> Finding:
    low, section = part.drive.logic_high_volts
    if part.drive.logic_follows_vcc:
        low *= facts["supplies.vcc_volts"]
    return Finding(
        "logic_high",
        "controller's high level",
        "V",
        section,
        facts.board.controller_facts.logic_volts,
        low=low,
        remedy=f"the driver may miss it; {_USE_CONTROLLER_SUPPLY}",
    )


def input_volts(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.logic:
        return None
    return Finding(
        "input_volts",
        "voltage on the driver's inputs",
        "V",
        part.drive.logic.input_section,
        facts.board.controller_facts.logic_volts,
        high=facts["supplies.vcc_volts"],
        remedy=f"no input may be over VCC; {_USE_CONTROLLER_SUPPLY}",
    )


def controller_volts(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.logic:
        return None
    volts = facts["supplies.vcc_volts"]
    has_outputs = part.capability(LatchedFault) or part.capability(ReadyOutput)
    path = "FLT, RDY and APWM put" if has_outputs else "the pull-up on DIS puts"
    return Finding(
        "controller_volts",
        "voltage on the controller's pins",
        "V",
        "",
        volts,
        high=facts.board.controller_facts.logic_volts + _CLAMP_VOLTS,
        remedy=f"{path} VCC there; {_USE_CONTROLLER_SUPPLY}",
        advisory=not has_outputs and volts <= _WEAK_PULL_UP_VOLTS,
    )


def working_volts(facts: Facts, part: GateDriver) -> Finding | None:
    if not part.drive.logic:
        return None
    high, section = part.drive.logic.working_volts
    volts, remedy = facts["conditions.bus_volts"], "the barrier is not rated for it; lower the bus"
    return Finding("working_volts", "working voltage", "V", section, volts, high=high, remedy=remedy)


def channel_volts(facts: Facts, part: GateDriver) -> Finding | None:
    if not (part.drive.logic and part.drive.logic.channel_to_channel_volts):
        return None
    high, section = part.drive.logic.channel_to_channel_volts
    volts, remedy = facts["conditions.bus_volts"], "this is an absolute maximum; lower the bus"
    return Finding("channel_volts", "channel to channel", "V", section, volts, high=high, remedy=remedy)


RULES = (
    vcc_range,
    vcc_uvlo,
    vdd_range,
    vdd_uvlo,
    vee_range,
    swing,
    logic_high,
    input_volts,
    controller_volts,
    working_volts,
    channel_volts,
)
