"""The safety rules, as far as pins can show them."""

from .faults import check_reset, check_trip
from .inspection import Inspection
from .switching import Leg, check_legs, check_runts

__all__ = ["Inspection", "Leg", "check_all"]


def check_all(inspection: Inspection) -> dict[str, Leg]:
    """Runs every rule for which the capture has the signals. Returns the figures of each leg."""
    legs = check_legs(inspection)
    for name in inspection.gates:
        check_runts(inspection, name)
    for line in inspection.spec.trips:
        check_trip(inspection, line)
    check_reset(inspection)
    return legs
