"""The board file, validated."""

import re
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PrivateAttr, field_validator, model_validator

from .controllers import CONTROLLERS, Controller
from .curve import Curve
from .parts import PARTS, Part
from .schema import Gpio, KeyProblem, Table, one_of
from .sensors import AnySensor

FORMAT = 1
GATES = ("a_hi", "a_lo")


class Pins(Table):
    a_hi: Gpio
    a_lo: Gpio
    en: Gpio
    flt: Gpio
    rdy: Gpio


class Limits(Table):
    min_deadtime_ns: PositiveFloat
    max_freq_hz: PositiveFloat
    repl_lease_ms: Annotated[int, Field(ge=100, le=86_400_000)] | None = None


class Pwm(Table):
    freq_hz: PositiveFloat
    duty: Annotated[float, Field(ge=0, le=1)]
    deadtime_ns: PositiveFloat


class Retry(Table):
    count: Annotated[int, Field(ge=0, le=10)]
    backoff_ms: Annotated[int, Field(ge=1, le=60_000)]


class Board(Table):
    format: int
    description: str = ""
    controller: Annotated[str, one_of(CONTROLLERS)]
    part: Annotated[str, one_of(PARTS)]
    pins: Pins
    limits: Limits
    pwm: Pwm
    sensors: dict[str, AnySensor] = Field(default_factory=dict)
    retry: Retry = Retry(count=0, backoff_ms=1)

    _name: str = PrivateAttr("board")
    _curves: dict[str, Curve] = PrivateAttr(default_factory=dict)

    @property
    def name(self) -> str:
        """The file's name, without its folder or ending."""
        return self._name

    def named(self, name: str) -> Self:
        self._name = name
        return self

    @property
    def controller_facts(self) -> Controller:
        return CONTROLLERS[self.controller]

    @property
    def part_facts(self) -> Part:
        return PARTS[self.part]

    @property
    def gpios(self) -> dict[str, int]:
        """Each signal's GPIO number."""
        return dict(self.pins) | {f"apwm_{name}": sensor.pin for name, sensor in self.sensors.items()}

    def curve(self, sensor: str) -> Curve:
        return self._curves[sensor]

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {value}; upgrade gatebench")
        return value

    @model_validator(mode="after")
    def _pins_exist_once(self) -> Self:
        facts = self.controller_facts
        keys = {f"pins.{signal}": gpio for signal, gpio in self.pins}
        keys |= {f"sensors.{name}.pin": sensor.pin for name, sensor in self.sensors.items()}
        free = [gpio for gpio in facts.header if gpio not in keys.values()]
        users: dict[int, str] = {}
        for key, gpio in keys.items():
            if gpio in users:
                problem = f"is already {users[gpio]}"
            elif gpio not in facts.header:
                problem = f"{facts.reserved.get(gpio, 'does not exist')} on the {facts.title}"
            else:
                users[gpio] = key
                continue
            nearest = min(free, key=lambda other: abs(other - gpio), default=0)
            raise KeyProblem(key, f'GP{gpio} {problem}; use a free pin such as "GP{nearest}"')
        return self

    @model_validator(mode="after")
    def _timing_is_possible(self) -> Self:
        facts, part, limits, pwm = self.controller_facts, self.part_facts, self.limits, self.pwm
        # The slack covers rounding up to clock ticks.
        fits_ns = min(facts.max_deadtime_ns, 1e9 / pwm.freq_hz / 2 - part.input_filter_ns.max - 24)
        for key, value, lowest, highest, source in (
            ("limits.min_deadtime_ns", limits.min_deadtime_ns, facts.min_deadtime_ns, facts.max_deadtime_ns,
             f"what the {facts.title} can make"),
            ("limits.max_freq_hz", limits.max_freq_hz, facts.min_freq_hz, part.max_freq_hz.max,
             f"what the {facts.title} and the {part.name} can do"),
            ("pwm.freq_hz", pwm.freq_hz, facts.min_freq_hz, limits.max_freq_hz, "up to limits.max_freq_hz"),
            ("pwm.deadtime_ns", pwm.deadtime_ns, limits.min_deadtime_ns, fits_ns,
             "from limits.min_deadtime_ns to what fits pwm.freq_hz"),
        ):  # fmt: skip
            if not lowest <= value <= highest:
                raise KeyProblem(
                    key, f"{value:.10g} is out of range; use {lowest:.10g} to {highest:.0f} ({source})"
                )
        return self

    @model_validator(mode="after")
    def _sensors_can_be_read(self) -> Self:
        users: dict[str, str] = {}
        for name, sensor in self.sensors.items():
            key = f"sensors.{name}"
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
                raise KeyProblem(key, "name it with a letter, then up to 23 letters, digits or underscores")
            if users.setdefault(sensor.driver, key) != key:
                raise KeyProblem(
                    f"{key}.driver",
                    f"{sensor.driver} has one AIN, and {users[sensor.driver]} uses it; use another driver",
                )
            try:
                self._curves[name] = Curve(sensor, self.part_facts)
            except KeyProblem as problem:
                raise KeyProblem(f"{key}.{problem.key}".rstrip("."), str(problem)) from problem
        return self
