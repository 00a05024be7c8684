"""The command that fits a thermistor's table."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path

from ..text import printable
from ..units import positive, show
from .common import Commands, add_command, add_json, print_json

_DEGREES = {"C": "celsius", "F": "fahrenheit", "K": "kelvin"}


def add_to(commands: Commands) -> None:
    command = add_command(commands, "ntc", _ntc)
    command.add_argument(
        "table", metavar="TABLE", type=Path, help="temperatures and resistances, as CSV or text"
    )
    command.add_argument(
        "--ohms", metavar="R", type=_ohms, help="also give the temperature at this resistance"
    )
    command.add_argument("--column", metavar="N", help="the resistance column, by number from 1 or by name")
    command.add_argument(
        "--degrees", type=str.upper, choices=_DEGREES, help="the temperatures' unit, if the table states none"
    )
    scale = command.add_mutually_exclusive_group()
    scale.add_argument(
        "--unit", type=str.lower, choices=("ohm", "kohm", "megohm"), help="of the table's resistances"
    )
    scale.add_argument("--r25", metavar="R", type=_ohms, help="the resistance at 25 C, for a table of ratios")
    add_json(command)


def _ohms(text: str) -> float:
    if ohms := positive(text, "ohms?|\N{GREEK SMALL LETTER OMEGA}"):
        return ohms
    raise ArgumentTypeError(f"{text!r} is not a resistance such as 4700 or 4.7k")


def _ntc(args: Namespace) -> None:
    """fit a thermistor's table, and print the lines for a board file"""
    from ..thermistor import Choices, fit_table  # numpy is slow to import

    table, fit = fit_table(args.table, Choices(args.column, args.unit, args.r25, _DEGREES.get(args.degrees)))
    notes = [*table.notes]
    coldest, hottest = min(table.celsius), max(table.celsius)
    reading = {}
    if args.ohms:
        celsius, fitted = fit.celsius(args.ohms), fit.fitted_celsius(args.ohms)
        reading = {"ohms": args.ohms, "celsius": round(celsius, 3), "fitted_celsius": round(fitted, 3)}
    if args.ohms and not min(table.ohms) <= args.ohms <= max(table.ohms):
        notes.append(f"{show(args.ohms, 'ohm')} is outside the table, so its temperature is extrapolated")
    coefficients = ", ".join(f"{value:.7e}" for value in fit.coefficients)
    lines = ['kind = "ntc"', f"steinhart_hart = [{coefficients}]"]
    if args.json:
        print_json(
            {
                "steinhart_hart": fit.coefficients,
                "worst_residual_celsius": round(fit.worst_residual, 4),
                "worst_at_celsius": fit.worst_at_celsius,
                "rows": len(table.ohms),
                "range_celsius": [coldest, hottest],
                "column": table.column,
                "heading": table.heading,
                "unit": table.unit,
                "unit_inferred": table.unit_inferred,
                "board_lines": lines,
                "notes": notes,
            }
            | reading
        )
        return
    heading = f" ({printable(table.heading)})" if table.heading else ""
    print(f"{len(table.ohms)} rows, {coldest:.4g} to {hottest:.4g} C")
    print(f"resistance: column {table.column}{heading}, in {table.unit}")
    print(f"worst residual: {fit.worst_residual:.3f} C, at {fit.worst_at_celsius:.4g} C")
    for note in notes:
        print(f"note: {printable(note)}")
    if reading:
        print(f"\n{args.ohms:g} ohm is {celsius:.2f} C by the table, and {fitted:.2f} C by the fit")
    print("\n# In the board file's [sensors.NAME], in place of r25_ohms and beta_kelvin:", *lines, sep="\n")
