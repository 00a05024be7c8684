"""The scope and the supply of a plan: their two interfaces, and the kinds that a plan can name."""

from pathlib import Path

from ..plan import MANUAL, ScopeSection, SupplySection
from .interfaces import InstrumentError, Scope, Supply
from .keithley import Keithley2260B
from .manual import ManualScope, ManualSupply
from .tektronix import TektronixMso
from .visa import Connection

__all__ = ["InstrumentError", "Scope", "Supply", "scope_for", "supply_for"]


def supply_for(section: SupplySection) -> Supply:
    """Return the supply that a plan names. It is only asked its name, so that a wrong address shows early."""
    if section.kind == MANUAL:
        return ManualSupply(section.limit_amps)
    return Keithley2260B(Connection(section.address or ""), section.limit_amps)


def scope_for(section: ScopeSection, plan_folder: Path) -> Scope:
    """Return the scope that a plan names. It is only asked its name, so that a wrong address shows early."""
    if section.kind == MANUAL:
        return ManualScope(plan_folder / Path(section.folder or "").expanduser())
    return TektronixMso(Connection(section.address or ""), list(section.channels.values()))
