"""Fits Steinhart-Hart coefficients to a manufacturer's table of an NTC thermistor."""

from pathlib import Path

from ..errors import InputError
from ..text import read_text
from .fit import Fit, steinhart_hart
from .sheet import read_sheet
from .table import Choices, ResistanceTable, Table, interpret

__all__ = ["Choices", "Fit", "ResistanceTable", "Table", "fit_table"]

# A maker's table fits within a degree. A larger residual gets a note, and a far larger one is refused.
_POOR_CELSIUS, _WRONG_CELSIUS = 1, 5


def fit_table(path: Path, choices: Choices) -> tuple[ResistanceTable, Fit]:
    text = read_text(path)
    try:
        table = interpret(read_sheet(text), choices)
        fit = steinhart_hart(table.celsius, table.ohms)
        line = table.lines[table.celsius.index(fit.worst_at_celsius)]
        miss = f"line {line} lies {fit.worst_residual:.1f} C from the fitted curve"
        if fit.worst_residual > _WRONG_CELSIUS:
            raise InputError(f"{miss}; correct it, or cut the table to the range you need")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if fit.worst_residual > _POOR_CELSIUS:
        table.notes.append(f"{miss}; check it, or cut the table to the range you need")
    if len(table.ohms) == 3:
        table.notes.append("three rows always fit exactly, so the residual says nothing")
    return table, fit
