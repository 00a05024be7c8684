"""The kinds of sensor on a driver's AIN pin, and what a voltage there means for each."""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from .schema import KeyProblem, PinName, Section

_ZERO_CELSIUS_KELVIN = 273.15
_COLDEST_CELSIUS, _HOTTEST_CELSIUS = -80, 250  # A reading beyond these means a faulty sensor.
_SHARP_CELSIUS, _SHARP_SHARE = 20, 0.1  # With more error than this at its limit, a sensor is nearly blind.
_DIODE_VOLTS_PER_KELVIN = 2 * 86.17e-6  # n k / q, at the highest ideality factor

Percent = Annotated[float, Field(ge=0, le=20)]


def _extremes(percent: float) -> tuple[float, float]:
    return 1 - percent / 100, 1 + percent / 100


class Sensor(Section):
    """One `[sensors.NAME]` of a board file. Each kind's fields are its keys."""

    unit: ClassVar[str]
    limit_key: ClassVar[str]
    limit_cause: ClassVar[str]

    driver: Annotated[str, AfterValidator(str.lower)]
    pin: PinName
    trip_on_bound: bool = False
    bias_drift_percent: Percent | None = None  # since a calibration; None is the data sheet's whole spread

    @model_validator(mode="after")
    def _bound_has_a_limit(self) -> Self:
        if self.trip_on_bound and self.limit is None:
            raise KeyProblem("trip_on_bound", f"there is no limit to trip; give {self.limit_key}")
        return self

    @property
    def circuit(self) -> dict[str, Any]:
        """The keys that a calibration depends on.

        Keys at their default are left out, so that a key added in a later release voids no stored
        calibration.
        """
        accuracy = {key for key in type(self).model_fields if key.endswith("_percent")}
        others = {"pin", self.limit_key, "trip_on_bound", "reference_error_celsius"}
        return self.model_dump(exclude=accuracy | others, exclude_defaults=True)

    @property
    def limit(self) -> float | None:
        limit: float | None = getattr(self, self.limit_key)
        return limit

    @abstractmethod
    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        """Return what a voltage at AIN means, or None if this sensor cannot give that voltage."""

    @abstractmethod
    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        """Return AIN for each combination of extreme part values, with `actual_amps` of bias.

        The true value is the one at which nominal parts and `bias_amps` give `ain_volts`.
        """

    @abstractmethod
    def reference_error(self, value: float) -> float:
        """Return how wrong the instrument that the sensor is calibrated against can be, at that value."""

    @abstractmethod
    def sharp_error(self, value: float) -> float:
        """Return the largest error at that value with which the sensor is not nearly blind."""


class Thermometer(Sensor):
    unit = "C"
    limit_key = "max_celsius"
    limit_cause = "overtemperature"

    max_celsius: float | None = None
    reference_error_celsius: Annotated[float, Field(ge=0, le=20)] = 2

    def reference_error(self, value: float) -> float:
        return self.reference_error_celsius

    def sharp_error(self, value: float) -> float:
        return _SHARP_CELSIUS

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        celsius = self._celsius(ain_volts, bias_amps)
        return celsius if celsius is not None and _COLDEST_CELSIUS <= celsius <= _HOTTEST_CELSIUS else None

    @abstractmethod
    def _celsius(self, ain_volts: float, bias_amps: float) -> float | None: ...


class Thermistor(Thermometer):
    """AIN --- series --- (thermistor in parallel with `parallel_ohms`) --- COM"""

    series_ohms: NonNegativeFloat = 0
    parallel_ohms: PositiveFloat | None = None
    resistor_tolerance_percent: Percent = 1

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        ohms = self._ohms(ain_volts, bias_amps)
        assert ohms
        return [
            actual_amps * (self.series_ohms * scale + 1 / (1 / element + self._parallel_siemens / scale))
            for element, scale in product(self._corner_ohms(ohms), _extremes(self.resistor_tolerance_percent))
        ]

    @property
    def _parallel_siemens(self) -> float:
        return 1 / self.parallel_ohms if self.parallel_ohms else 0

    def _ohms(self, ain_volts: float, bias_amps: float) -> float | None:
        """Return the thermistor's own resistance, or None if no resistance gives that voltage."""
        pair_ohms = ain_volts / bias_amps - self.series_ohms
        if pair_ohms <= 0:
            return None
        siemens = 1 / pair_ohms - self._parallel_siemens
        return 1 / siemens if siemens > 0 else None

    def _celsius(self, ain_volts: float, bias_amps: float) -> float | None:
        ohms = self._ohms(ain_volts, bias_amps)
        return ohms and self._celsius_at(ohms)

    @abstractmethod
    def _celsius_at(self, ohms: float) -> float | None: ...

    @abstractmethod
    def _corner_ohms(self, ohms: float) -> list[float]:
        """Return the extreme resistances that the thermistor's tolerances allow for that nominal one."""


class Ntc(Thermistor):
    kind: Literal["ntc"]
    r25_ohms: PositiveFloat | None = None
    beta_kelvin: PositiveFloat | None = None
    steinhart_hart: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None
    tolerance_percent: Percent = 5  # of the resistance at 25 C
    beta_tolerance_percent: Annotated[float, Field(ge=0, le=10)] = 2

    @model_validator(mode="after")
    def _one_equation(self) -> Self:
        for key in ("r25_ohms", "beta_kelvin"):
            if self.steinhart_hart and getattr(self, key):
                raise KeyProblem(key, "not used with steinhart_hart; remove one of them")
            if not self.steinhart_hart and not getattr(self, key):
                raise KeyProblem(key, "missing; give r25_ohms and beta_kelvin, or steinhart_hart = [A, B, C]")
        return self

    @property
    def beta_25_85_kelvin(self) -> float:
        per_kelvin = 1 / (25 + _ZERO_CELSIUS_KELVIN) - 1 / (85 + _ZERO_CELSIUS_KELVIN)
        return self.beta_kelvin or round(math.log(self.ohms_at(25) / self.ohms_at(85)) / per_kelvin)

    def ohms_at(self, celsius: float) -> float:
        per_kelvin = 1 / (celsius + _ZERO_CELSIUS_KELVIN)
        if self.steinhart_hart:
            return _steinhart_hart_ohms(tuple(self.steinhart_hart), per_kelvin)
        assert self.r25_ohms and self.beta_kelvin
        return self.r25_ohms * math.exp(self.beta_kelvin * (per_kelvin - 1 / (25 + _ZERO_CELSIUS_KELVIN)))

    def _celsius_at(self, ohms: float) -> float | None:
        if self.steinhart_hart:
            per_kelvin = _steinhart_hart(self.steinhart_hart, math.log(ohms))
        else:
            assert self.r25_ohms and self.beta_kelvin
            per_kelvin = 1 / (25 + _ZERO_CELSIUS_KELVIN) + math.log(ohms / self.r25_ohms) / self.beta_kelvin
        return 1 / per_kelvin - _ZERO_CELSIUS_KELVIN if per_kelvin > 0 else None

    def _corner_ohms(self, ohms: float) -> list[float]:
        r25_ohms = self.ohms_at(25)
        corners = product(_extremes(self.tolerance_percent), _extremes(self.beta_tolerance_percent))
        return [r25_ohms * scale * (ohms / r25_ohms) ** beta_scale for scale, beta_scale in corners]


def _steinhart_hart(coefficients: Sequence[float], log_ohms: float) -> float:
    a, b, c = coefficients
    return a + b * log_ohms + c * log_ohms**3


@lru_cache
def _steinhart_hart_ohms(coefficients: tuple[float, ...], per_kelvin: float) -> float:
    """Solve the equation for resistance, by bisection from 1 ohm to 65 Mohm."""
    steps = 1_000_000  # in each unit of the logarithm
    found = bisect_left(
        range(18 * steps), per_kelvin, key=lambda at: _steinhart_hart(coefficients, at / steps)
    )
    return math.exp(found / steps)


class Ptc(Thermistor):
    """R = r_ref (1 + alpha dT + beta dT^2), which fits silicon and platinum sensors."""

    kind: Literal["ptc"]
    ref_ohms: PositiveFloat
    ref_celsius: float = 25
    alpha_per_kelvin: Annotated[float, Field(gt=0, lt=1)]
    beta_per_kelvin2: float = 0
    tolerance_percent: Percent = 2  # of the resistance

    def _corner_ohms(self, ohms: float) -> list[float]:
        return [ohms * scale for scale in _extremes(self.tolerance_percent)]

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
    tolerance_percent: Percent = 2  # of `volts_at_25c`

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        kelvin = self._celsius(ain_volts, bias_amps) + _ZERO_CELSIUS_KELVIN
        bias_volts = _DIODE_VOLTS_PER_KELVIN * kelvin * math.log(actual_amps / bias_amps)
        return [
            ain_volts + self.count * (bias_volts + (scale - 1) * self.volts_at_25c)
            for scale in _extremes(self.tolerance_percent)
        ]

    def _celsius(self, ain_volts: float, bias_amps: float) -> float:
        return 25 + (ain_volts / self.count - self.volts_at_25c) * 1000 / self.millivolts_per_kelvin


class Voltmeter(Sensor):
    unit = "V"
    limit_key = "max_volts"
    limit_cause = "overvoltage"

    max_volts: float | None = None
    reference_error_percent: Percent = 1

    def reference_error(self, value: float) -> float:
        return abs(value) * self.reference_error_percent / 100

    def sharp_error(self, value: float) -> float:
        return abs(value) * _SHARP_SHARE


class Divider(Voltmeter):
    """bus --- `top_ohms` --- AIN --- `bottom_ohms` --- COM"""

    kind: Literal["divider"]
    top_ohms: Annotated[float, Field(ge=1, le=1e9)]
    bottom_ohms: Annotated[float, Field(ge=1, le=1e9)]
    resistor_tolerance_percent: Percent = 1

    def value(self, ain_volts: float, bias_amps: float) -> float:
        # The bias current flows in the bottom resistor too.
        return ain_volts + (ain_volts / self.bottom_ohms - bias_amps) * self.top_ohms

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        return self.ain_corners(self.value(ain_volts, bias_amps), actual_amps)

    def ain_corners(self, bus_volts: float, bias_amps: float) -> list[float]:
        """Return AIN at that bus voltage, for each pair of extreme resistors."""
        scales = _extremes(self.resistor_tolerance_percent)
        pairs = [(self.top_ohms * top, self.bottom_ohms * bottom) for top, bottom in product(scales, scales)]
        return [(bus_volts + bias_amps * top) * bottom / (top + bottom) for top, bottom in pairs]


class Volts(Voltmeter):
    """A source that is stiff enough for the bias current not to move it."""

    kind: Literal["volts"]

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        return ain_volts

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        return [ain_volts]


AnySensor = Annotated[Ntc | Ptc | Diodes | Divider | Volts, Field(discriminator="kind")]
