"""Whether the controller's pins suit the lines that they carry."""

from ..wiring import power_loss_hazards
from .finding import Facts, Finding


def power_loss(facts: Facts) -> Finding | None:
    if not (hazards := power_loss_hazards(facts.board)):
        return None
    title, remedy = "lines released by a power loss", "; ".join(hazards)
    return Finding("power_loss", title, "", "", len(hazards), high=0, remedy=remedy, advisory=True)
