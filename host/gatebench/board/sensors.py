"""The kinds of sensor on a driver's AIN pin, and what a voltage there means for each."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from .schema import KeyProblem, PinName, Table

_ZERO_CELSIUS_KELVIN = 273.15
_COLDEST_CELSIUS, _HOTTEST_CELSIUS = -80, 250  # beyond these the sensor is faulty, not cold or hot


class Sensor(Table):
    unit: ClassVar[str]
    limit_key: ClassVar[str]
    limit_cause: ClassVar[str]

    driver: Annotated[str, AfterValidator(str.lower)]
    pin: PinName

    @property
    def limit(self) -> float | None:
        limit: float | None = getattr(self, self.limit_key)
        return limit

    @abstractmethod
    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        """None for a voltage that this sensor cannot give."""


class Thermometer(Sensor):
    unit = "C"
    limit_key = "max_celsius"
    limit_cause = "overtemperature"

    max_celsius: float | None = None

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        celsius = self._celsius(ain_volts, bias_amps)
        return celsius if celsius is not None and _COLDEST_CELSIUS <= celsius <= _HOTTEST_CELSIUS else None

    @abstractmethod
    def _celsius(self, ain_volts: float, bias_amps: float) -> float | None: ...


class Thermistor(Thermometer):
    """AIN --- series --- (thermistor in parallel with `parallel_ohms`) --- COM"""

    series_ohms: NonNegativeFloat = 0
    parallel_ohms: PositiveFloat | None = None

    def _celsius(self, ain_volts: float, bias_amps: float) -> float | None:
        pair_ohms = ain_volts / bias_amps - self.series_ohms
        if pair_ohms <= 0:
            return None
        siemens = 1 / pair_ohms - (1 / self.parallel_ohms if self.parallel_ohms else 0)
        return self._celsius_at(1 / siemens) if siemens > 0 else None

    @abstractmethod
    def _celsius_at(self, ohms: float) -> float | None: ...


class Ntc(Thermistor):
    kind: Literal["ntc"]
    r25_ohms: PositiveFloat | None = None
    beta_kelvin: PositiveFloat | None = None
    steinhart_hart: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None

    @model_validator(mode="after")
    def _one_equation(self) -> Self:
        for key in ("r25_ohms", "beta_kelvin"):
            if self.steinhart_hart and getattr(self, key):
                raise KeyProblem(key, "not used with steinhart_hart; remove one of them")
            if not self.steinhart_hart and not getattr(self, key):
                raise KeyProblem(key, "missing; give r25_ohms and beta_kelvin, or steinhart_hart = [A, B, C]")
        return self

    def _celsius_at(self, ohms: float) -> float | None:
        if self.steinhart_hart:
            a, b, c = self.steinhart_hart
            per_kelvin = a + b * math.log(ohms) + c * math.log(ohms) ** 3
        else:
            assert self.r25_ohms and self.beta_kelvin
            per_kelvin = 1 / (25 + _ZERO_CELSIUS_KELVIN) + math.log(ohms / self.r25_ohms) / self.beta_kelvin
        return 1 / per_kelvin - _ZERO_CELSIUS_KELVIN if per_kelvin > 0 else None


class Ptc(Thermistor):
    """R = r_ref (1 + alpha dT + beta dT^2), which fits silicon and platinum sensors."""

    kind: Literal["ptc"]
    ref_ohms: PositiveFloat
    ref_celsius: float = 25
    alpha_per_kelvin: Annotated[float, Field(gt=0, lt=1)]
    beta_per_kelvin2: float = 0

    def _celsius_at(self, ohms: float) -> float | None:
        rise = ohms / self.ref_ohms - 1
        discriminant = self.alpha_per_kelvin**2 + 4 * self.beta_per_kelvin2 * rise
        if discriminant < 0:
            return None
        return self.ref_celsius + 2 * rise / (self.alpha_per_kelvin + math.sqrt(discriminant))


class Diodes(Thermometer):
    """A string of `count` diodes; the two figures are for one of them, at the bias current."""

    kind: Literal["diode"]
    count: Annotated[PositiveInt, Field(le=20)] = 1
    volts_at_25c: PositiveFloat
    millivolts_per_kelvin: Annotated[float, Field(lt=0)]

    def _celsius(self, ain_volts: float, bias_amps: float) -> float | None:
        return 25 + (ain_volts / self.count - self.volts_at_25c) * 1000 / self.millivolts_per_kelvin


class Voltmeter(Sensor):
    unit = "V"
    limit_key = "max_volts"
    limit_cause = "overvoltage"

    max_volts: float | None = None


class Divider(Voltmeter):
    kind: Literal["divider"]
    top_ohms: Annotated[float, Field(ge=1, le=1e9)]
    bottom_ohms: Annotated[float, Field(ge=1, le=1e9)]

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        # The bias current flows in the bottom resistor too.
        return ain_volts + (ain_volts / self.bottom_ohms - bias_amps) * self.top_ohms


class Volts(Voltmeter):
    kind: Literal["volts"]

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        return ain_volts


AnySensor = Annotated[Ntc | Ptc | Diodes | Divider | Volts, Field(discriminator="kind")]
