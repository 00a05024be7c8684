"""Prints the result of `gatebench switching`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..text import printable
from .common import print_table

if TYPE_CHECKING:
    from ..capture.switching import Analysis, Event

# The label and the unit of each figure.
_FIGURES = {
    "volts": ("voltage", "V"),
    "amps": ("current", "A"),
    "energy_uj": ("energy", "uJ"),
    "energy_uj_per_ns": ("change with deskew", "uJ/ns"),
    "peak_volts": ("peak voltage", "V"),
    "overshoot_volts": ("overshoot", "V"),
    "peak_amps": ("peak current", "A"),
    "delay_ns": ("delay from the gate", "ns"),
    "voltage_edge_ns": ("voltage edge", "ns"),
    "current_edge_ns": ("current edge", "ns"),
    "dv_dt_v_per_ns": ("dv/dt", "V/ns"),
    "peak_dv_dt_v_per_ns": ("steepest dv/dt", "V/ns"),
    "di_dt_a_per_ns": ("di/dt", "A/ns"),
    "peak_di_dt_a_per_ns": ("steepest di/dt", "A/ns"),
    "ringing_mhz": ("ringing", "MHz"),
    "loop_nh": ("loop inductance", "nH"),
    "recovery_amps": ("recovery current", "A"),
    "recovery_ns": ("recovery time", "ns"),
    "recovery_nc": ("recovery charge", "nC"),
    "load_uh": ("load inductance", "uH"),
    "skew_ns": ("skew", "ns"),
}
_MAIN_FIGURES = (
    "volts",
    "amps",
    "energy_uj",
    "energy_uj_per_ns",
    "peak_volts",
    "peak_amps",
    "dv_dt_v_per_ns",
)
_MOST_COLUMNS = 6  # More edges than this get a row each, with only the main figures.
_MOST_NUMBERS = 8
_NOTED_SKEW_NS = 0.5  # The estimate is no better than this.


def print_analysis(analysis: "Analysis") -> None:
    events, settings = analysis.events, analysis.settings
    read_as = ", ".join(f"{signal}={name}" for signal, name in analysis.channels.items())
    print(printable(f"{read_as}; limits {settings.limits}; deskew {settings.deskew_ns:g} ns\n"))
    in_columns = len(events) <= _MOST_COLUMNS
    figures = [
        name
        for name in (_FIGURES if in_columns else _MAIN_FIGURES)
        if any(getattr(each, name) is not None or name in each.absent for each in events)
        and (name != "delay_ns" or "vgs" in analysis.channels)
    ]
    rows = [
        ("edge", "", *(f"{number} {each.kind}" for number, each in enumerate(events, 1))),
        ("time", "us", *(f"{each.time_ns / 1000:.3f}" for each in events)),
        *((*_FIGURES[name], *(_cell(each, name) for each in events)) for name in figures),
    ]
    if len({each.source for each in events}) > 1:
        rows.append(("file", "", *(each.source for each in events)))
    print_table(rows if in_columns else [*zip(*rows, strict=True)])
    remarks = [*_remarks(events, figures), *(f"note: {note}" for note in analysis.notes)]
    if (skew_ns := analysis.skew_ns) is not None and abs(skew_ns - settings.deskew_ns) >= _NOTED_SKEW_NS:
        remarks.append(f"note: the inductive dip suggests --deskew-ns {skew_ns:.1f}")
    if not in_columns:
        remarks.append("note: --csv and --json have every figure")
    if remarks:
        print("", *map(printable, remarks), sep="\n")


def _cell(event: "Event", name: str) -> str:
    if (value := getattr(event, name)) is None:
        return "-" if name in event.absent else ""
    digits = 4 if name in ("energy_uj", "volts") else 3
    rounded = float(f"{value:.{digits}g}")
    return f"{round(rounded, 2) + 0 if name in ('amps', 'skew_ns') else rounded:g}"


def _remarks(events: Sequence["Event"], figures: Sequence[str]) -> list[str]:
    """Return each reason for an absent figure and each note once, with the edges that it applies to."""
    numbers: dict[str, list[int]] = defaultdict(list)
    for number, event in enumerate(events, 1):
        labels = defaultdict(list)
        for name in figures:
            if name in event.absent:
                labels[event.absent[name]].append(_FIGURES[name][0])
        for reason, (first, *others) in labels.items():
            more = (
                f", nor {len(others)} other figures"
                if others[1:]
                else "".join(f" or {other}" for other in others)
            )
            numbers[f"no {first}{more}: {reason}"].append(number)
        for note in event.notes:
            numbers[note].append(number)
    return [f"{_named(edges)}: {text}" for text, edges in numbers.items()]


def _named(edges: Sequence[int]) -> str:
    others = f" and {len(edges) - _MOST_NUMBERS} more" if len(edges) > _MOST_NUMBERS else ""
    return f"edge{'s' * (len(edges) > 1)} {', '.join(map(str, edges[:_MOST_NUMBERS]))}{others}"
