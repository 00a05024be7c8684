"""The model of a whole board file, and the checks that span its sections."""

import re
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from ..contract import ChipSetup
from .adc import Adc
from .catalogue import CONTROLLERS, controller_name
from .controllers import Controller, PinId
from .curve import Curve
from .design.facts import BootstrapCircuit, Conditions, Desat, Gate, Supplies, Switch, TripLines
from .limits import Limits, Pwm, check_defaults, device_limits, shortest_pulse_ns
from .modes import Pulse, mode_limits, refused_modes
from .parts import PARTS, Part
from .parts.datasheet import Datasheet, describe, unknown_part
from .parts.part import Driver
from .pins import assign_pins
from .schema import KeyProblem, PinName, Section, one_of, suggest
from .scheme import Limit, Scheme
from .sensing import check_adc_pins, read_sensors, signal_of, wire_of
from .sensors import AnySensor, Divider
from .signals import Active, NamedTrip, adapt, wired_pins

FORMAT = 1
_USUAL_BUS_SENSOR = "vbus"


class Retry(Section):
    count: Annotated[int, Field(ge=0, le=10)]
    backoff_ms: Annotated[int, Field(ge=1, le=60_000)]


class Board(Section):
    format: int
    description: str = ""
    controller: Annotated[str, one_of(CONTROLLERS)]
    clock_mhz: int | None = None
    usable_pins: list[PinName] | None = None
    datasheet: Datasheet | None = None  # It comes before `part`, whose check reads it.
    part: str
    topology: str | None = None
    driver: Driver = Driver()
    pins: dict[str, PinName]
    connector: dict[str, Annotated[str, Field(pattern=r"^[ -~]{1,24}$")]] = Field(default_factory=dict)
    active: dict[str, Active] = Field(default_factory=dict)
    trips: dict[str, NamedTrip] = Field(default_factory=dict)
    limits: Limits
    pwm: Pwm
    pulse: Pulse = Pulse()
    bootstrap: BootstrapCircuit | None = None
    sensors: dict[str, AnySensor] = Field(default_factory=dict)
    adc: Adc = Adc()
    retry: Retry = Retry(count=0, backoff_ms=1)
    supplies: Supplies = Supplies()
    switch: Switch = Switch()
    gate: Gate = Gate()
    desat: Desat = Desat()
    conditions: Conditions = Conditions()
    trip_lines: TripLines = TripLines()

    _name: str = PrivateAttr("board")
    _controller: Controller = PrivateAttr()
    _part: Part = PrivateAttr()
    _scheme: Scheme = PrivateAttr()
    _gpios: dict[str, PinId] = PrivateAttr()
    _setup: ChipSetup = PrivateAttr()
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
        return self._controller

    @property
    def part_facts(self) -> Part:
        return self._part

    @property
    def scheme(self) -> Scheme:
        return self._scheme

    @property
    def legs(self) -> dict[str, tuple[str, str]]:
        """The pairs of switches that may never be on together."""
        return self._scheme.legs

    @property
    def gpios(self) -> dict[str, PinId]:
        """Each signal's pin."""
        return self._gpios

    @property
    def setup(self) -> ChipSetup:
        """What the port needs to know beside the pins, such as their timer functions."""
        return self._setup

    @property
    def device_limits(self) -> dict[str, Limit]:
        return device_limits(
            self.limits, self.bootstrap, self._scheme, self.controller_facts, self.part_facts
        ) | mode_limits(self.pulse, self.switch.withstand_us, self.controller_facts)

    @property
    def min_pulse_ns(self) -> int:
        """The shortest pulse at a gate pin that is sure to come out of the driver as no runt."""
        return shortest_pulse_ns(self.device_limits, self._scheme, self._part)

    @property
    def refused_modes(self) -> dict[str, str]:
        """Each mode that this board cannot run, with the reason."""
        return refused_modes(self._scheme, self.controller_facts, self.switch.withstand_us)

    @property
    def bus_sensor(self) -> str | None:
        """The name of the sensor that measures the bus voltage, if the board has one.

        Only a divider can be that sensor. A `volts` sensor reads its pin, under 5 V, and a shot that was
        sized for that voltage would draw hundreds of times its planned current.
        """
        name = _USUAL_BUS_SENSOR if self.pulse.bus_sensor is None else self.pulse.bus_sensor
        return name if isinstance(self.sensors.get(name), Divider) else None

    def curve(self, sensor: str) -> Curve:
        return self._curves[sensor]

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {value}; upgrade gatebench")
        return value

    @field_validator("controller", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        """Take a name as it is printed on the board, such as "Pico 2 W"."""
        return controller_name(value) if isinstance(value, str) else value

    @field_validator("part")
    @classmethod
    def _shipped_or_described(cls, value: str, info: ValidationInfo) -> str:
        if info.data.get("datasheet", True):  # A table that has errors of its own is missing from `data`.
            if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9 ./+_-]{0,31}", value):
                raise ValueError("give the part's number, in up to 32 letters, digits and dashes")
            return value
        if name := next((name for name in PARTS if name.lower() == value.lower()), None):
            return name
        raise ValueError(f"{value!r} is not a shipped part; {unknown_part(value)}")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        """Check the sections against each other, and work out the scheme, the pins and the curves."""
        controller = CONTROLLERS[self.controller].with_pins(self.usable_pins)
        self._controller = controller if self.clock_mhz is None else controller.at_clock(self.clock_mhz)
        try:
            self._part = describe(self.part, self.datasheet) if self.datasheet else PARTS[self.part]
        except KeyProblem as problem:
            raise KeyProblem(f"datasheet.{problem.key}", str(problem)) from problem
        scheme = adapt(self._part_scheme(), self.part_facts, self.driver, self.pins, self.active, self.trips)
        self._curves = read_sensors(
            self.sensors, self.part_facts, scheme, self.controller_facts, self.adc, self.driver.auto_reset
        )
        self._check_bus_sensor()
        sensed = {
            signal_of(name, self.sensors[name]): wire_of(name, self.curve(name)) for name in self.sensors
        }
        scheme = replace(scheme, wires=scheme.wires | sensed)
        self._scheme = replace(scheme, wires=scheme.wires | self.controller_facts.more_wires(scheme))
        sensor_pins = {name: sensor.pin for name, sensor in self.sensors.items()}
        trip_pins = {name: trip.pin for name, trip in self.trips.items()}
        self._gpios, self._setup = assign_pins(
            self.controller_facts, self._scheme, wired_pins(self.pins, scheme), sensor_pins, trip_pins
        )
        check_adc_pins(self.sensors, self.controller_facts, self._gpios)
        check_defaults(self.pwm, self.device_limits, self._scheme, self._part)
        for signal in self.connector.keys() - (known := [*self._gpios, *self._scheme.supplies]):
            raise KeyProblem(
                f"connector.{signal}", f"this board has no such signal; {suggest(signal, known)}"
            )
        return self

    def _check_bus_sensor(self) -> None:
        named = self.pulse.bus_sensor
        if named is None or self.bus_sensor:
            return
        dividers = [name for name, sensor in self.sensors.items() if isinstance(sensor, Divider)]
        why = f"no sensor is named {named!r}"
        if sensor := self.sensors.get(named):
            reads = (
                f"reads only the voltage at {'AIN' if sensor.driver else 'its pin'}"
                if sensor.unit == "V"
                else "does not measure volts"
            )
            why = f"{named} {reads}"
        remedy = suggest(named, dividers) if dividers else "remove this key, or add a divider sensor"
        raise KeyProblem("pulse.bus_sensor", f"{why}; {remedy}")

    def _part_scheme(self) -> Scheme:
        part = self.part_facts
        topology = (self.topology or part.topologies[0]).lower()
        if topology not in part.topologies:
            raise KeyProblem(
                "topology",
                f"the {part.name} cannot be {self.topology!r}; {suggest(topology, part.topologies)}",
            )
        for key in self.driver.model_fields_set - set(part.driver_keys):
            raise KeyProblem(f"driver.{key}", f"the {part.name} has no such setting; remove it")
        return part.scheme(topology, self.driver)
