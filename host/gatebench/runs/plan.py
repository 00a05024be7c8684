"""The model of a plan file. A step's modes and their arguments are those declared in `modes`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from ..board.schema import KeyProblem, Section, one_of, suggest
from ..capture.switching import LIMITS, Probe, Settings
from ..capture.switching.settings import signal_named
from ..errors import InputError
from ..modes import MODES, Argument, Mode
from ..modes.quantities import read_quantity

FORMAT = 1
MANUAL = "manual"
CALLS = {name: mode for name, mode in MODES.items() if mode.kind != "option"}
_YEAR_S = 366 * 86_400

Positive = Annotated[float, Field(gt=0, le=1e6)]
Seconds = Annotated[float, Field(gt=0, le=_YEAR_S)]
# A sweep climbs from its gentlest point, in whatever order its values were written.
Rising = Annotated[
    list[Positive], Field(min_length=1, max_length=100), AfterValidator(lambda values: sorted(set(values)))
]


class Until(Section):
    """A condition on one sensor that ends a step. Values are in the sensor's unit."""

    sensor: str
    above: float | None = None
    below: float | None = None
    settles_within: Positive | None = None
    over_seconds: Seconds | None = None
    or_else: Annotated[str, one_of(["end", "go on"])] = "end"  # what happens if the step's time runs out

    @model_validator(mode="after")
    def _is_one_condition(self) -> Self:
        if [self.above, self.below, self.settles_within].count(None) != 2:
            raise ValueError("give exactly one of above, below and settles_within")
        if (self.settles_within is None) != (self.over_seconds is None):
            raise ValueError("settles_within and over_seconds go together")
        return self

    def __str__(self) -> str:
        if self.settles_within is not None:
            return f"{self.sensor} settles within {self.settles_within:g} over {self.over_seconds:g} s"
        level = f"below {self.below:g}" if self.above is None else f"above {self.above:g}"
        return f"{self.sensor} is {level}"


class Sweep(Section):
    """The points at which a double pulse is fired, and what ends the sweep early."""

    bus_volts: Rising
    current_amps: Rising
    max_overshoot_volts: Positive
    tolerance: float = Field(0.15, gt=0, le=0.5)  # how far the scope's current or voltage may be off the plan

    def points(self) -> list[tuple[float, float]]:
        """Return each point's volts and amps, in the order in which they are fired."""
        return [(volts, amps) for volts in self.bus_volts for amps in self.current_amps]


class Step(Section):
    """One `[[step]]`: a mode, a rest, or a group of further steps."""

    name: str = ""
    call: tuple[str, dict[str, Any]] | None = None  # The file has the mode's name as a key, in place of this.
    rest: bool = False
    step: list["Step"] = Field(default_factory=list)
    seconds: Seconds | None = None
    until: Until | None = None
    sweep: Sweep | None = None
    supply_volts: float | None = Field(None, ge=0)
    repeat: int = Field(1, ge=1, le=1_000_000)

    @property
    def mode(self) -> Mode | None:
        return CALLS[self.call[0]] if self.call else None

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_key(cls, data: Any) -> Any:
        """Refuse an unknown key, and turn a mode's key into `call`."""
        if not isinstance(data, dict):
            raise ValueError("should be a table; begin each step with [[step]]")
        known = [*CALLS, *(key for key in cls.model_fields if key != "call")]
        for key in data.keys() - set(known):
            raise KeyProblem(key, f"unknown key; {suggest(key, known)}")
        modes = [key for key in data if key in CALLS]
        if len(modes) + bool(data.get("rest")) + bool(data.get("step")) != 1:
            raise ValueError(f"give exactly one of {', '.join(CALLS)}, rest = true, or further steps")
        others = {key: value for key, value in data.items() if key not in CALLS}
        return others | {"call": (modes[0], _arguments(CALLS[modes[0]], data[modes[0]])) if modes else None}

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if self.step:
            self._refuse("a group takes only name and repeat", "seconds", "until", "sweep", "supply_volts")
        elif self.sweep:
            self._check_sweep()
        elif self.call and self.call[0] == "short_circuit":
            self._refuse("the run ends with this test's fault", "seconds", "until")
        elif self.seconds is None and self.until:
            raise KeyProblem("seconds", "missing; give the longest time to wait for `until`")
        elif self.seconds is None and (self.mode is None or self.mode.kind == "continuous"):
            raise KeyProblem("seconds", "missing; say how long this step lasts")
        if self.until and (self.until.over_seconds or 0) >= (self.seconds or 0):
            raise KeyProblem("until.over_seconds", "must be less than the step's seconds")
        return self

    def _check_sweep(self) -> None:
        if not self.call or self.call[0] != "double_pulse":
            raise KeyProblem("sweep", "only a double_pulse can be swept")
        self._refuse("a sweep sets the supply and the pace itself", "seconds", "until", "supply_volts")
        for key in self.call[1].keys() & {"first_ns", "current_amps", "bus_volts"}:
            raise KeyProblem(f"double_pulse.{key}", "the sweep sets this; remove it")

    def _refuse(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise KeyProblem(key, f"{reason}; remove it")


def _arguments(mode: Mode, table: object) -> dict[str, Any]:
    """Return a mode's table as its call takes it. The firmware's planners judge the values later."""
    if not isinstance(table, dict):
        raise KeyProblem(mode.name, f"should be a table of arguments, or {{}} for none, not {table!r}")
    declared = {argument.name: argument for argument in mode.arguments}
    for name in table.keys() - declared.keys():
        remedy = suggest(name, declared) if declared else "it takes none"
        raise KeyProblem(f"{mode.name}.{name}", f"unknown argument; {remedy}")
    given = {}
    for name, argument in declared.items():
        try:
            if name in table:
                given[name] = _value(argument, table[name])
            elif argument.required:
                raise ValueError(f"missing; give {argument.meaning}")
        except ValueError as error:
            raise KeyProblem(f"{mode.name}.{name}", str(error)) from error
    return given


def _value(argument: Argument, value: object) -> object:
    if argument.kind in ("word", "flag"):
        kind, wanted = (str, "text in quotes") if argument.kind == "word" else (bool, "true or false")
        if not isinstance(value, kind):
            raise ValueError(f"should be {wanted}, not {value!r}")
        return value
    if isinstance(value, list) and argument.kind in ("per channel", "per edge"):
        return [_number(argument, each) for each in value]
    return _number(argument, value)


def _number(argument: Argument, value: object) -> float:
    number = read_quantity(value, argument.unit) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < math.inf:
        raise ValueError(f"should be a number, not {value!r}")
    return int(number) if number == int(number) else number


class _Instrument(Section):
    kind: str
    address: str | None = None  # a VISA resource name
    timeout_seconds: Seconds | None = None

    @property
    def patience_s(self) -> float:
        """How long one call may take. A person needs longer than an instrument."""
        return self.timeout_seconds or (600 if self.kind == MANUAL else 30)

    @model_validator(mode="after")
    def _address_suits_the_kind(self) -> Self:
        if self.kind == MANUAL and self.address:
            raise KeyProblem("address", "a manual instrument has none; remove it, or change the kind")
        if self.kind != MANUAL and not self.address:
            raise KeyProblem("address", "missing; give the instrument's VISA resource name")
        return self


class SupplySection(_Instrument):
    kind: Annotated[str, one_of([MANUAL, "keithley-2260b"])]
    max_volts: Positive
    limit_amps: Positive
    settle_seconds: Seconds = 30  # how long the bus may take to reach a voltage
    safe_volts: Positive = 50  # Under this, the bus counts as having fallen.
    fall_seconds: Seconds = 30  # how long the bus is watched for that


class ScopeSection(_Instrument):
    kind: Annotated[str, one_of([MANUAL, "tektronix-mso"])]
    folder: str | None = None  # where a person saves captures, from the plan's own folder
    channels: dict[str, str] = Field(default_factory=dict)
    scale: dict[str, float] = Field(default_factory=dict)
    zero: dict[str, float | Literal["auto"]] = Field(default_factory=dict)
    limits: Annotated[str, one_of(LIMITS)] = "10-10"
    deskew_ns: float = 0
    coss_pf: float | None = None

    def settings(self) -> Settings:
        probes = {
            signal: Probe(self.scale.get(signal, 1), self.zero.get(signal, 0))
            for signal in self.scale | self.zero
        }
        return Settings(self.limits, probes, self.deskew_ns, self.coss_pf)

    @field_validator("channels", "scale", "zero")
    @classmethod
    def _keys_are_signals(cls, table: dict[str, Any]) -> dict[str, Any]:
        try:
            return {signal_named(name): value for name, value in table.items()}
        except InputError as error:
            raise ValueError(str(error)) from error

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if self.kind == MANUAL and not self.folder:
            raise KeyProblem("folder", "missing; give the folder in which you will save each capture")
        if self.kind != MANUAL and not self.channels.keys() >= {"vds", "id"}:
            raise KeyProblem("channels", 'name both vds and id, as in { vds = "CH2", id = "CH3" }')
        if self.kind != MANUAL and LIMITS[self.limits].from_gate and "vgs" not in self.channels:
            raise KeyProblem("channels", f"the limits {self.limits} need vgs too")
        if len(set(self.channels.values())) < len(self.channels):
            raise KeyProblem("channels", "two signals have the same channel")
        try:
            self.settings()
        except InputError as error:
            raise ValueError(str(error)) from error
        return self


class RecordSection(Section):
    interval_seconds: float = Field(default=0.1, ge=0, le=60)  # 0 keeps every sample.


class Plan(Section):
    format: int
    title: str = ""
    record: RecordSection = RecordSection()
    supply: SupplySection | None = None
    scope: ScopeSection | None = None
    step: list[Step] = Field(min_length=1)

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this gatebench reads plans of format {FORMAT}, not {number}; upgrade it")
        return number
