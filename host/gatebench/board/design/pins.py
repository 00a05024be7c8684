"""Whether the controller's pins suit the lines that they carry."""

from ..rp2350 import PULL_DOWN_OHMS, PULL_UP_OHMS
from ..wiring import power_loss_hazards
from .finding import Facts, Finding

_MOST_PULL_DOWN_OHMS = 8200
_LEAST_OWN_PULL_DOWN_OHMS = 36_000
_LEAST_HIGH_VOLTS = 2.0
_E9 = "RP2350-E9"


def power_loss(facts: Facts) -> Finding | None:
    if not (hazards := power_loss_hazards(facts.board)):
        return None
    title, remedy = "lines released by a power loss", "; ".join(hazards)
    return Finding("power_loss", title, "", "", len(hazards), high=0, remedy=remedy, advisory=True)


def broken_wire(facts: Facts) -> Finding | None:
    """The resistor at the controller must overcome the pad's leak, or a broken wire reads as healthy."""
    board = facts.board
    if not (lines := board.controller_facts.leaking_lines(board.scheme)):
        return None
    title, ohms = f"pull-down on {', '.join(lines)}", facts["trip_lines.pull_down_ohms"]
    remedy = f"a broken wire would not trip; fit {PULL_DOWN_OHMS} ohm to GND at the controller"
    return Finding("broken_wire", title, "ohm", _E9, ohms, high=_MOST_PULL_DOWN_OHMS, remedy=remedy)


def healthy_level(facts: Facts) -> Finding | None:
    """That resistor and the pad's own pull-down divide the voltage of an open-drain line."""
    board = facts.board
    pulls = {
        line: board.scheme.wires[line].pull for line in board.controller_facts.leaking_lines(board.scheme)
    }
    if not (lines := [line for line, pull in pulls.items() if pull and pull.level]):
        return None
    down_ohms, own_ohms = facts["trip_lines.pull_down_ohms"], _LEAST_OWN_PULL_DOWN_OHMS
    both_ohms = down_ohms * own_ohms / (down_ohms + own_ohms)
    share = both_ohms / (both_ohms + facts["trip_lines.pull_up_ohms"])
    title, volts = f"high level of {', '.join(lines)}", board.controller_facts.logic_volts * share
    remedy = f"a healthy line may trip; fit {PULL_UP_OHMS} ohm to VCC, and {PULL_DOWN_OHMS} ohm to GND"
    return Finding("healthy_level", title, "V", _E9, volts, low=_LEAST_HIGH_VOLTS, remedy=remedy)
