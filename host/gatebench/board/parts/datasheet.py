"""The board file's `[datasheet]`, which describes a driver that gatebench does not ship.

Its figures have the names of the shipped parts' own fields. One that the table leaves out is taken from the
part that it is `like`, and listed as borrowed. Failing that it is required, or it is unknown.
"""

import math
import re
from dataclasses import fields
from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, model_validator

from ..schema import KeyProblem, Section, one_of, suggest
from . import PARTS
from .capabilities import AnalogueInput, DesatProtection, LatchedFault, OwnDeadTime, PowerUp, ReadyOutput
from .described import FAMILIES, Described
from .part import Figure, FrequencyLimit, GateDriver, Pinout
from .ratings import GateDrive, LogicSide, Package, Rating, Span, is_known

UNKNOWN = "unknown"
GIVEN = "board file"  # what `check` shows as the section of a figure that the table gives
Value = Figure | Rating | Span

_RECORDS = GateDriver, GateDrive, LogicSide, Package, FrequencyLimit
_CAPABILITIES = PowerUp, OwnDeadTime, DesatProtection, ReadyOutput, AnalogueInput
_DRIVERS = {name: part for name, part in PARTS.items() if isinstance(part, GateDriver)}
# The shipped part that is nearest to each of TI's series, by how the part number begins
_SERIES = {"UCC217": "UCC21756-Q1", "UCC21": "UCC21220", "UCC20": "UCC20225", "UCC27": "UCC27524A1-Q1"}
_FORMS = {Figure: "a number or [min, typ, max]", Rating: "a number", Span: "[lowest, highest]"}
_SIGNED = "apwm_duty_offset", "vee_volts"
_MAY_BE_ZERO = "rdy_hold_ns", "skew_ns", "swing_volts", "ain_min_volts"
# The bounds of the figures that the firmware acts on. They catch a wrong unit, or are what it can follow.
_BOUNDS = {
    "input_filter_ns": (1, 10_000),
    "propagation_ns": (1, 10_000),
    "mute_ns": (10, 50e6),
    "reset_low_ns": (10, 50e6),
    "deadtime_ns_per_kohm": (1, 1000),
    "apwm_freq_hz": (200_000, 500_000),
    "apwm_span_volts": (1, 20),
    "apwm_duty_offset": (-0.1, 0.1),
    "apwm_duty_error": (0.001, 0.1),
    "apwm_calibrated_error": (0.001, 0.1),
    "ain_bias_amps": (1e-6, 0.01),
}
_LONGEST_NS, _LARGEST = 50e6, 1e9


def _figures_of(*records: Any) -> dict[str, type[Value]]:
    """Return the name and the type of each data-sheet figure in those dataclasses."""
    return {
        field.name: kind
        for record in records
        for field in fields(record)
        for kind in get_args(field.type) or [field.type]
        if kind in _FORMS
    }


FIGURES = _figures_of(*_RECORDS, *_CAPABILITIES)


class Datasheet(Section):
    """The keys that say what kind of driver it is. The figures are the table's other keys."""

    model_config = ConfigDict(extra="allow")

    like: Annotated[str, one_of(_DRIVERS)] | None = None
    inputs: Literal["one", "two", "pwm"] | None = None
    enable: Literal["en", "dis", "none"] | None = None
    interlock: Literal["none", "wired", "built-in"] | None = None
    isolated: bool | None = None
    flt: bool | None = None
    rdy: bool | None = None
    apwm: bool | None = None
    desat: bool | None = None  # False where FLT comes from another detector, such as an OC pin
    split_outputs: bool | None = None
    logic_follows_vcc: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_key(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields and key not in FIGURES:
                raise KeyProblem(key, f"unknown key; {suggest(key, [*cls.model_fields, *FIGURES])}")
        return data


def unknown_part(name: str) -> str:
    """Return the remedy for a part that is not shipped: its full name, or how to describe it."""
    number = re.sub(r"[\s_]", "", name.upper())
    if whole := [
        each for each in PARTS if len(number) > 6 and (each.startswith(number) or number.startswith(each))
    ]:
        return f"did you mean {max(whole, key=len)}?"
    describe = "describe it in a [datasheet] table"
    if like := next((part for series, part in _SERIES.items() if number.startswith(series)), None):
        example = "described-ucc21750" if like == "UCC21756-Q1" else "described-ucc21520"
        return f"it is nearest to the {like}, so {describe}, as `gatebench new {example} FILE` shows"
    return f"{describe}, as `gatebench new described-ucc21520 FILE` shows, or use one of: {', '.join(PARTS)}"


def describe(name: str, table: Datasheet) -> Described:
    """Build the part. Raise KeyProblem, with a key of the table, if the description is unsound."""
    like = _DRIVERS[table.like] if table.like else None
    kind = _kind(table, like)
    wiring = _wiring(kind)
    figures = _Figures(table, like)
    more = figures.take(FrequencyLimit) | _capabilities(figures, kind)
    logic = LogicSide(**figures.take(LogicSide), input_section=GIVEN) if kind["isolated"] else None
    drive = GateDrive(
        **figures.take(GateDrive),
        channels=1 if wiring.inputs == "one" else 2,
        loss_section=f"{like.name} {like.drive.loss_section}" if like else "",
        logic=logic,
        logic_follows_vcc=kind["logic_follows_vcc"] and kind["isolated"],
        split_outputs=kind["split_outputs"],
    )
    own = figures.take(GateDriver, required=("input_filter_ns", "propagation_ns"))
    package = Package(**figures.take(Package))
    figures.refuse_unused()
    return FAMILIES[wiring.inputs](
        **own,
        name=name,
        package=package,
        drive=drive,
        wiring=wiring,
        more=more,
        like=table.like,
        borrowed=tuple(figures.borrowed),
    )


def _kind(table: Datasheet, like: GateDriver | None) -> dict[str, Any]:
    """Return each key that is not a figure. A line that protects the bench is never left out by default."""
    kind: dict[str, Any] = {"apwm": False, "desat": True, "split_outputs": False, "logic_follows_vcc": False}
    if like:
        has = {"flt": LatchedFault, "rdy": ReadyOutput, "apwm": AnalogueInput}
        kind |= {key: like.capability(each) is not None for key, each in has.items()} | like.pinout._asdict()
        kind |= {key: getattr(like.drive, key) for key in ("split_outputs", "logic_follows_vcc")}
        kind["isolated"] = like.drive.logic is not None
    kind |= {key: getattr(table, key) for key in Datasheet.model_fields if getattr(table, key) is not None}
    for key, choices in {
        "inputs": '"one" (a driver for each switch), "two" (A and B) or "pwm" (one input for a leg)',
        "enable": '"en", "dis" or "none"',
        "interlock": '"none", "wired" or "built-in"',
        "isolated": "true or false",
        "flt": "true if the driver latches a fault on a FLT pin, or else false",
        "rdy": "true if the driver reports its supplies on a RDY pin, or else false",
    }.items():
        if key not in kind:
            raise KeyProblem(key, f"missing; give {choices}. Or name a shipped relative in `like`")
    return kind


def _wiring(kind: dict[str, Any]) -> Pinout:
    wiring = Pinout(kind["inputs"], kind["enable"], kind["interlock"])
    if wiring.inputs == "pwm" and wiring.enable != "dis":
        raise KeyProblem(
            "enable", 'one PWM input cannot turn both switches off; give "dis", and its level in [active]'
        )
    if wiring.inputs != "one" and wiring.interlock == "wired":
        raise KeyProblem("interlock", 'only separate drivers are wired together; give "built-in" or "none"')
    if wiring.inputs != "one" and kind["apwm"]:
        raise KeyProblem("apwm", 'it needs inputs = "one"; set it to false')
    return wiring


def _capabilities(figures: "_Figures", kind: dict[str, Any]) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if kind["isolated"]:
        more |= figures.take(PowerUp)
    if kind["rdy"]:
        more |= figures.take(ReadyOutput)
    if kind["flt"]:
        more |= figures.take(LatchedFault, required=("mute_ns", "reset_low_ns"))
        more |= figures.take(DesatProtection) if kind["desat"] else {}
    if kind["inputs"] == "pwm" or (kind["inputs"] == "two" and figures.gives("deadtime_ns_per_kohm")):
        more |= figures.take(OwnDeadTime, required=("deadtime_ns_per_kohm",))
    if kind["apwm"]:
        more |= figures.take(AnalogueInput, required=tuple(_figures_of(AnalogueInput)))
        more |= {"apwm_pin": "APWM", "unused_ain": "AIN as the data sheet says"}
        if (
            not more["ain_min_volts"].max
            < more["ain_max_volts"].min
            <= more["ain_max_volts"].max
            < more["apwm_span_volts"].min
        ):
            raise KeyProblem("ain_max_volts", "it must be over ain_min_volts, and under apwm_span_volts")
    return more


class _Figures:
    """Hands out each record's figures, and keeps account of those that were borrowed or never asked for."""

    # These are ratings that a part may simply not have, so one that nothing gives is absent, not unknown.
    _OPTIONAL = "vee_volts", "swing_volts", "channel_to_channel_volts"

    def __init__(self, table: Datasheet, like: GateDriver | None) -> None:
        self._given = {name: _parse(name, value) for name, value in (table.model_extra or {}).items()}
        self._like, self._taken = like, set[str]()
        self.borrowed: list[str] = []

    def gives(self, name: str) -> bool:
        return name in self._given

    def take(self, record: Any, required: tuple[str, ...] = ()) -> dict[str, Any]:
        found = {name: self._find(name) for name in _figures_of(record)}
        for name in required:
            if not ((value := found[name]) and is_known(value)):
                raise KeyProblem(
                    name, f"the firmware needs it; give {_FORMS[FIGURES[name]]} from the data sheet"
                )
        return found

    def _find(self, name: str) -> Value | None:
        is_new = name not in self._taken
        self._taken.add(name)
        if name in self._given:
            return self._given[name]
        if like := self._like:
            for holder in (like, like.drive, like.drive.logic, like.package):
                value: Value | None = getattr(holder, name, None)
                if value:
                    self.borrowed += [name] * is_new
                    return value._replace(section=f"{like.name} {value.section}")
        return None if name in self._OPTIONAL else _parse(name, UNKNOWN)

    def refuse_unused(self) -> None:
        for name in self._given:
            if name not in self._taken:
                raise KeyProblem(
                    name, "this kind of driver has no use for it; remove it, or correct the kind"
                )


def _parse(name: str, written: Any) -> Value:
    kind = FIGURES[name]
    count = len(kind._fields) - 1
    if written == UNKNOWN:
        return kind._make([*[math.nan] * count, ""])
    numbers = written if isinstance(written, list) else [written] * (1 if kind is Span else count)
    if len(numbers) != count or any(type(number) not in (int, float) for number in numbers):
        raise KeyProblem(name, f'give {_FORMS[kind]} with no unit, or "{UNKNOWN}"')
    lowest = -_LARGEST if name in _SIGNED else 0 if name in _MAY_BE_ZERO else 1e-9
    lowest, highest = _BOUNDS.get(name, (lowest, _LONGEST_NS if name.endswith("_ns") else _LARGEST))
    for number in numbers:
        if not lowest <= number <= highest:
            raise KeyProblem(
                name, f"{number} is out of range; use {lowest:g} to {highest:g}, and check its unit"
            )
    if numbers != sorted(numbers):
        raise KeyProblem(name, f"give {_FORMS[kind]}, with the smallest first")
    return kind._make([*numbers, GIVEN])
