"""Runs a whole test from a plan, and reports on it: `load_plan`, `run_plan`, and then `write_report`."""

from .check import check_plan
from .instruments import InstrumentError, Scope, Supply
from .plan_file import load_plan
from .rehearsal import Stage
from .report import write_report
from .runner import Result, run_plan
from .session import Listener

__all__ = [
    "InstrumentError",
    "Listener",
    "Result",
    "Scope",
    "Stage",
    "Supply",
    "check_plan",
    "load_plan",
    "run_plan",
    "write_report",
]
