"""The kinds of sensor, and what the voltage across each means.

A sensor is on a driver's AIN pin, which feeds it a bias current, or on the controller's ADC, whose pull-up
does. The methods call that voltage `ain_volts` in both cases.
"""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from .adc import LOWEST_VOLTS, PULL_UP_OHMS, REFERENCE_VOLTS, Network, Source
from .schema import KeyProblem, PinName, Section

_ZERO_CELSIUS_KELVIN = 273.15
_COLDEST_CELSIUS, _HOTTEST_CELSIUS = -80, 250  # A reading beyond these means a faulty sensor.
_SHARP_CELSIUS, _SHARP_SHARE = 20, 0.1  # With more error than this at its limit, a sensor is nearly blind.
_SHARP_CURRENT_SHARE = 0.2
_LEAST_MILLIVOLTS_PER_AMP = 0.5
_UNIPOLAR_VOLTS = 3 * LOWEST_VOLTS  # A current sensor with no more offset than this reads only one way.
_LEVELS = "min", "warn_below", "warn_above", "max"  # how the keys of a sensor's levels begin, in rising order
_DIODE_VOLTS_PER_KELVIN = 2 * 86.17e-6  # n k / q, at the highest ideality factor

Percent = Annotated[float, Field(ge=0, le=20)]
Millivolts = Annotated[float, Field(ge=0, le=200)]


def _either_side(volts: float, millivolts: float) -> tuple[float, float]:
    return volts - millivolts / 1000, volts + millivolts / 1000


def extremes(percent: float) -> tuple[float, float]:
    return 1 - percent / 100, 1 + percent / 100


class Sensor(Section):
    """One `[sensors.NAME]` of a board file. Each kind's fields are its keys."""

    unit: ClassVar[str]
    limit_key: ClassVar[str]
    limit_cause: ClassVar[str]
    lower_limit_cause: ClassVar[str]
    terminal: ClassVar[str] = "the output of {name}"  # what the wire from the ADC goes to
    fits_ain: ClassVar[bool] = True
    adc_keys: ClassVar[tuple[str, ...]] = ()  # those that need the sensor to be wired to the ADC itself

    driver: Annotated[str, AfterValidator(str.lower), Field(min_length=1)] | None = None  # None is the ADC.
    pin: PinName
    trip_on_bound: bool = False
    bias_drift_percent: Percent | None = None  # since a calibration; None is the data sheet's whole spread
    # The network at an ADC pin
    pull_up_ohms: Annotated[float, Field(ge=100, le=PULL_UP_OHMS)] = PULL_UP_OHMS
    filter_ohms: Annotated[float, Field(ge=0, le=10_000)] = 0
    filter_nf: Annotated[float, Field(ge=0, le=10_000)] = 0
    pull_up_tolerance_percent: Percent = 1  # and that of `filter_ohms`

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> Self:
        if self.trip_on_bound and self.limit is None and self.limit_on(-1) is None:
            raise KeyProblem("trip_on_bound", f"there is no limit to trip; give {self.limit_key}")
        for (lower_key, lower), (key, value) in pairwise(self.levels.items()):
            if value <= lower:
                raise KeyProblem(key, f"{value:g} is not over {lower_key}, which is {lower:g}")
        return self

    @model_validator(mode="after")
    def _keys_suit_the_input(self) -> Self:
        given = self.model_fields_set
        if self.driver and not self.fits_ain:
            raise KeyProblem("driver", "this kind of sensor goes to the controller's ADC; remove this key")
        if not self.driver and "bias_drift_percent" in given:
            raise KeyProblem("bias_drift_percent", "only a driver's AIN has a bias current; remove this key")
        for key in sorted(given.intersection(self.adc_keys)) if self.driver else ():
            raise KeyProblem(key, "it is for a sensor on the controller's ADC; remove it, or remove `driver`")
        for key in sorted(given & {"pull_up_ohms", "pull_up_tolerance_percent"}) if not self.on_adc else ():
            raise KeyProblem(key, "only an ADC pin has a pull-up; remove it, or remove `driver`")
        return self

    @property
    def on_adc(self) -> bool:
        """True if the ADC reads it: directly, or as APWM through a filter."""
        return not self.driver or bool(self.filter_ohms or self.filter_nf)

    @property
    def network(self) -> Network:
        return Network(self.pull_up_ohms, self.filter_ohms, self.filter_nf)

    @property
    def circuit(self) -> dict[str, Any]:
        """The keys that a calibration depends on.

        Keys at their default are left out, so that a key added in a later release voids no stored
        calibration.
        """
        accuracy = {key for key in type(self).model_fields if key.endswith("_percent") or "_error_" in key}
        others = {"pin", "trip_on_bound", "filter_nf", "range_amps", *self.levels}
        return self.model_dump(exclude=accuracy | others, exclude_defaults=True)

    def level_key(self, prefix: str) -> str:
        return self.limit_key.replace("max", prefix, 1)

    def level(self, prefix: str) -> float | None:
        """Return the level whose key begins with `min`, `warn_below`, `warn_above` or `max`."""
        level: float | None = getattr(self, self.level_key(prefix))
        return level

    @property
    def levels(self) -> dict[str, float]:
        """The limits and warning levels that are given, by key."""
        return {self.level_key(each): value for each in _LEVELS if (value := self.level(each)) is not None}

    @property
    def more_levels(self) -> list[str]:
        """The keys of those levels, but for the upper limit."""
        return [key for key in self.levels if key != self.limit_key]

    @property
    def limit(self) -> float | None:
        return self.limit_on(1)

    def limit_on(self, side: int) -> float | None:
        """Return the upper (1) or the lower (-1) limit."""
        return self.level("max" if side > 0 else "min")

    # These describe a sensor that makes a voltage of its own, to the ADC.

    def source(self, value: float) -> Source | None:
        """Return what the sensor is with nominal parts at that value, or None if it is a passive one."""
        return None

    @property
    def is_unipolar(self) -> bool:
        """True if it reads only from zero upward."""
        return False

    @property
    def full_scale(self) -> float | None:
        """The value at which the sensor itself saturates, if that is known."""
        return None

    @property
    def follows_supply(self) -> bool:
        """True if its output is a share of the controller's 3V3."""
        return False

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
    lower_limit_cause = "undertemperature"

    max_celsius: float | None = None
    min_celsius: float | None = None
    warn_above_celsius: float | None = None
    warn_below_celsius: float | None = None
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
    """AIN or an ADC pin --- series --- (thermistor in parallel with `parallel_ohms`) --- COM"""

    terminal = "the thermistor {name}, whose other end is GND"

    series_ohms: NonNegativeFloat = 0
    parallel_ohms: PositiveFloat | None = None
    resistor_tolerance_percent: Percent = 1

    @model_validator(mode="after")
    def _has_a_bias(self) -> Self:
        if not self.driver and "pull_up_ohms" not in self.model_fields_set:
            raise KeyProblem(
                "pull_up_ohms",
                "missing; give the resistor from 3V3 to the ADC pin, or `driver` if it is on a driver's AIN",
            )
        return self

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        ohms = self._ohms(ain_volts, bias_amps)
        assert ohms
        return [
            actual_amps * (self.series_ohms * scale + 1 / (1 / element + self._parallel_siemens / scale))
            for element, scale in product(self._corner_ohms(ohms), extremes(self.resistor_tolerance_percent))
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
        corners = product(extremes(self.tolerance_percent), extremes(self.beta_tolerance_percent))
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
        return [ohms * scale for scale in extremes(self.tolerance_percent)]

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

    @model_validator(mode="after")
    def _has_a_bias(self) -> Self:
        if not self.driver:
            raise KeyProblem("driver", "missing; a diode needs the steady current of a driver's AIN")
        return self

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        kelvin = self._celsius(ain_volts, bias_amps) + _ZERO_CELSIUS_KELVIN
        bias_volts = _DIODE_VOLTS_PER_KELVIN * kelvin * math.log(actual_amps / bias_amps)
        return [
            ain_volts + self.count * (bias_volts + (scale - 1) * self.volts_at_25c)
            for scale in extremes(self.tolerance_percent)
        ]

    def _celsius(self, ain_volts: float, bias_amps: float) -> float:
        return 25 + (ain_volts / self.count - self.volts_at_25c) * 1000 / self.millivolts_per_kelvin


class Voltmeter(Sensor):
    unit = "V"
    limit_key = "max_volts"
    limit_cause = "overvoltage"
    lower_limit_cause = "undervoltage"

    max_volts: float | None = None
    min_volts: float | None = None
    warn_above_volts: float | None = None
    warn_below_volts: float | None = None
    reference_error_percent: Percent = 1

    @property
    def is_unipolar(self) -> bool:
        return True

    def reference_error(self, value: float) -> float:
        return abs(value) * self.reference_error_percent / 100

    def sharp_error(self, value: float) -> float:
        return abs(value) * _SHARP_SHARE


class Divider(Voltmeter):
    """bus --- `top_ohms` --- AIN --- `bottom_ohms` --- COM

    On the ADC, an isolated amplifier may follow it. That gives `amplifier_gain` times the divided voltage,
    plus `amplifier_offset_volts`.
    """

    adc_keys = (
        "amplifier_gain",
        "amplifier_offset_volts",
        "amplifier_tolerance_percent",
        "offset_error_millivolts",
    )
    terminal = "the output of the divider {name}"

    kind: Literal["divider"]
    top_ohms: Annotated[float, Field(ge=1, le=1e9)]
    bottom_ohms: Annotated[float, Field(ge=1, le=1e9)]
    resistor_tolerance_percent: Percent = 1
    amplifier_gain: Annotated[float, Field(ge=0.01, le=1000)] | None = None
    amplifier_offset_volts: Annotated[float, Field(ge=0, le=2.5)] = 0
    amplifier_tolerance_percent: Percent = 1
    offset_error_millivolts: Millivolts = 10  # at the amplifier's output

    @model_validator(mode="after")
    def _amplifier_has_a_gain(self) -> Self:
        if self.amplifier_gain is None and (
            given := sorted(self.model_fields_set.intersection(self.adc_keys))
        ):
            raise KeyProblem("amplifier_gain", f"missing; {given[0]} describes an amplifier")
        return self

    @property
    def _ratio(self) -> float:
        return self.bottom_ohms / (self.top_ohms + self.bottom_ohms)

    def source(self, value: float) -> Source:
        if self.amplifier_gain:
            return Source(value * self._ratio * self.amplifier_gain + self.amplifier_offset_volts, 0)
        return Source(value * self._ratio, self.top_ohms * self._ratio)

    def value(self, ain_volts: float, bias_amps: float) -> float:
        if self.amplifier_gain:
            return (ain_volts - self.amplifier_offset_volts) / self.amplifier_gain / self._ratio
        # The bias current flows in the bottom resistor too.
        return ain_volts + (ain_volts / self.bottom_ohms - bias_amps) * self.top_ohms

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        bus_volts = self.value(ain_volts, bias_amps)
        if not self.amplifier_gain:
            return self.ain_corners(bus_volts, actual_amps)
        gains = [self.amplifier_gain * scale for scale in extremes(self.amplifier_tolerance_percent)]
        offsets = _either_side(self.amplifier_offset_volts, self.offset_error_millivolts)
        corners = product(self.ain_corners(bus_volts, 0), gains, offsets)
        return [divided * gain + offset for divided, gain, offset in corners]

    def ain_corners(self, bus_volts: float, bias_amps: float) -> list[float]:
        """Return AIN at that bus voltage, for each pair of extreme resistors."""
        scales = extremes(self.resistor_tolerance_percent)
        pairs = [(self.top_ohms * top, self.bottom_ohms * bottom) for top, bottom in product(scales, scales)]
        return [(bus_volts + bias_amps * top) * bottom / (top + bottom) for top, bottom in pairs]


class Volts(Voltmeter):
    """A source that is stiff enough for the bias current not to move it."""

    kind: Literal["volts"]

    def source(self, value: float) -> Source:
        return Source(value, 0)

    def value(self, ain_volts: float, bias_amps: float) -> float | None:
        return ain_volts

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        return [ain_volts]


class Current(Sensor):
    """A Hall sensor or a shunt's amplifier, which gives `offset_volts` plus `millivolts_per_amp`."""

    unit = "A"
    limit_key = "max_amps"
    limit_cause = lower_limit_cause = "overcurrent"
    terminal = "the output of the current sensor {name}"
    fits_ain = False

    kind: Literal["current"]
    millivolts_per_amp: Annotated[float, Field(ge=-5000, le=5000)]
    offset_volts: Annotated[float, Field(ge=0, le=REFERENCE_VOLTS)]
    ratiometric: bool = False
    range_amps: PositiveFloat | None = None
    tolerance_percent: Percent = 2  # of the gain
    offset_error_millivolts: Millivolts = 20
    reference_error_percent: Percent = 1
    max_amps: PositiveFloat | None = None
    min_amps: Annotated[float, Field(lt=0)] | None = None
    warn_above_amps: float | None = None
    warn_below_amps: float | None = None

    @model_validator(mode="after")
    def _is_limited_both_ways(self) -> Self:
        if abs(self.millivolts_per_amp) < _LEAST_MILLIVOLTS_PER_AMP:
            raise KeyProblem(
                "millivolts_per_amp", f"{self.millivolts_per_amp:g} is too little; it is in mV, not V"
            )
        if self.is_unipolar and self.millivolts_per_amp < 0:
            raise KeyProblem(
                "millivolts_per_amp", "with so low an offset, a negative gain leaves nothing to read"
            )
        if not self.is_unipolar and (self.max_amps is None) != (self.min_amps is None):
            key, other = ("min_amps", self.max_amps) if self.max_amps else ("max_amps", self.min_amps)
            assert other
            raise KeyProblem(key, f"missing; this sensor reads both ways, so add {key} = {-other:g}")
        return self

    @property
    def is_unipolar(self) -> bool:
        return self.offset_volts <= _UNIPOLAR_VOLTS

    @property
    def full_scale(self) -> float | None:
        return self.range_amps

    @property
    def follows_supply(self) -> bool:
        return self.ratiometric

    def source(self, value: float) -> Source:
        return Source(self.offset_volts + value * self.millivolts_per_amp / 1000, 0)

    def value(self, ain_volts: float, bias_amps: float) -> float:
        return (ain_volts - self.offset_volts) * 1000 / self.millivolts_per_amp

    def corner_volts(self, ain_volts: float, bias_amps: float, actual_amps: float) -> list[float]:
        offsets = _either_side(self.offset_volts, self.offset_error_millivolts)
        corners = product(extremes(self.tolerance_percent), offsets)
        return [(ain_volts - self.offset_volts) * scale + offset for scale, offset in corners]

    def reference_error(self, value: float) -> float:
        return abs(value) * self.reference_error_percent / 100

    def sharp_error(self, value: float) -> float:
        return abs(value) * _SHARP_CURRENT_SHARE


AnySensor = Annotated[Ntc | Ptc | Diodes | Divider | Volts | Current, Field(discriminator="kind")]
