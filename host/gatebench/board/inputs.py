"""The three ways in which a sensor reaches the controller, and the errors that each adds.

Each gives the device a duty in basis points (bp), which is 1 - volts / `span_volts`. The volts are those at a
driver's AIN pin, or at the controller's ADC pin.
"""

import math
from abc import ABC, abstractmethod
from itertools import product

from ..contract import AdcTable
from ..scale import FULL_BP
from . import adc
from .adc import Adc, AdcFacts, Source
from .parts.capabilities import AnalogueInput
from .schema import KeyProblem
from .sensors import Divider, Sensor, extremes

CAPTURE_ERROR_BP = 10  # the controller's own error in timing a duty
_SETTLING_LAGS = 8  # After this many time constants, a filter is within 4 bp of its end.
_LAGS_MS = 0.05, 10  # of an APWM filter; a quicker one leaves over half a point of ripple
_LEAST_FILTER_OHMS = 1000  # With less, the driver's own output resistance would matter.
_STUCK_DUTIES = 0.04, 0.93  # APWM's duty is between these, with every error.
_BELOW_ZERO_BP = 1000  # A curve that reaches 0 V goes on this far, so that a calibration can move it.


class Input(ABC):
    """The errors are in bp. Those of the sensor's own parts come from `corner_volts`."""

    span_volts: float
    offset_bp: int  # the error that a calibration removes
    calibrated_offset_bp: float = 0  # what it leaves of that
    noise_bp: int  # the error of each measurement
    drift_share: float  # of the way between the two lists of `corner_volts`, since a calibration
    open_bp: int  # At or under this duty the input is open.
    floor_bp: int  # Past this duty the input may be under its range.
    last_bp = FULL_BP
    range_text: str  # what a sensor must do to be read, for an error message
    section = ""  # of the data sheet that gives the errors
    adc_table: AdcTable | None = None

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor

    def volts(self, duty_bp: float) -> float:
        return (1 - duty_bp / FULL_BP) * self.span_volts

    def duty_bp(self, volts: float) -> int:
        return round((1 - volts / self.span_volts) * FULL_BP)

    @abstractmethod
    def value(self, volts: float) -> float | None:
        """Return what that voltage means with nominal parts, or None if the sensor cannot give it."""

    @abstractmethod
    def corner_volts(self, volts: float) -> tuple[list[float], list[float]]:
        """Return what each set of extreme parts gives in place of `volts`, at both ends of what drifts."""

    @abstractmethod
    def valid_duties(self, values: dict[int, float]) -> list[int]:
        """Return those duties of the curve that a healthy sensor can give."""


class Apwm(Input):
    """sensor -> a driver's AIN -> APWM -> a capture pin. The bias current is what drifts."""

    def __init__(self, sensor: Sensor, part: AnalogueInput, added_bp: int = 0) -> None:
        super().__init__(sensor)
        self.part, bias, drift_percent = part, part.ain_bias_amps, sensor.bias_drift_percent
        self.span_volts = part.apwm_span_volts.typ
        self.offset_bp = round(part.apwm_duty_error.max * FULL_BP)
        self.calibrated_offset_bp = part.apwm_calibrated_error.max * FULL_BP
        self.noise_bp = CAPTURE_ERROR_BP + added_bp
        spread = (bias.max - bias.min) / bias.max
        self.drift_share = 1 if drift_percent is None or not spread else min(1, drift_percent / 100 / spread)
        self.open_bp = self.duty_bp(part.ain_max_volts.typ) + self.offset_bp + added_bp
        # Under its range, the data sheet does not say what APWM does.
        self.floor_bp = self.duty_bp(part.ain_min_volts.typ) - self.offset_bp - self.noise_bp
        self.range_text = (
            f"AIN between {part.ain_min_volts.typ} and {part.ain_max_volts.typ} V at {bias.typ * 1e6:.0f} uA"
        )
        self.section = part.apwm_duty_error.section

    def value(self, volts: float) -> float | None:
        return self.sensor.value(volts, self.part.ain_bias_amps.typ)

    def corner_volts(self, volts: float) -> tuple[list[float], list[float]]:
        bias = self.part.ain_bias_amps
        least, most = (self.sensor.corner_volts(volts, bias.typ, amps) for amps in (bias.min, bias.max))
        return least, most

    def valid_duties(self, values: dict[int, float]) -> list[int]:
        highest_bp = self.duty_bp(self.part.ain_min_volts.typ) + CAPTURE_ERROR_BP
        valid = [bp for bp in values if self.open_bp < bp <= highest_bp]
        if isinstance(self.sensor, Divider):
            # A reading further below 0 V than the error allows means that the bottom resistor is shorted.
            error_bp = self.offset_bp + self.noise_bp - CAPTURE_ERROR_BP
            return [bp for bp in valid if values[bp - error_bp] >= 0]
        return valid


class FilteredApwm(Apwm):
    """sensor -> AIN -> APWM -> an RC filter -> the ADC (UCC21756-Q1 9.2.2.7.1).

    The driver's VCC is the controller's 3V3, so the reference's own tolerance cancels.
    """

    def __init__(self, sensor: Sensor, part: AnalogueInput, settings: Adc, facts: AdcFacts) -> None:
        network, lag_ms = sensor.network, sensor.network.lag_ms(0)
        if not _LEAST_FILTER_OHMS <= network.filter_ohms <= network.pull_up_ohms / 10:
            tenth = f"{network.pull_up_ohms / 10:.0f}, a tenth of the pull-up"
            raise KeyProblem("filter_ohms", f"APWM's filter needs {_LEAST_FILTER_OHMS} to {tenth}")
        if not _LAGS_MS[0] <= lag_ms <= _LAGS_MS[1]:
            raise KeyProblem(
                "filter_nf",
                f"the filter's time constant is {lag_ms:.3g} ms, and must be {_LAGS_MS[0]} to {_LAGS_MS[1]}; "
                "4700 ohms and 100 nF would do",
            )

        def pin_volts(duty: float) -> float:
            return network.pin_volts(Source(duty * adc.REFERENCE_VOLTS, 0))

        ripple = 1 / (8 * part.apwm_freq_hz.min * lag_ms / 1000)  # its peak, at half duty
        resistors = 2 * sensor.pull_up_tolerance_percent / 100 * network.filter_ohms / network.pull_up_ohms
        error_volts = sum(_errors_volts(settings, facts)) + adc.LEAKAGE_AMPS * network.filter_ohms
        error_volts += adc.RAIL_ERROR * adc.HIGHEST_VOLTS
        error = error_volts / (pin_volts(1) - pin_volts(0)) + ripple + resistors + math.exp(-_SETTLING_LAGS)
        super().__init__(sensor, part, math.ceil(error * FULL_BP))
        zero, full, least, most = (adc.count_at(pin_volts(duty)) for duty in (0, 1, *_STUCK_DUTIES))
        self.adc_table = {
            "zero_count": zero,
            "span_counts": full - zero,
            "valid_counts": (least, most),
            "settling_samples": math.ceil(_SETTLING_LAGS * lag_ms / adc.TICK_MS),
        }


class Direct(Input):
    """sensor -> the ADC. The reference is what drifts."""

    span_volts = adc.REFERENCE_VOLTS
    open_bp = -1  # The capture itself refuses an open pin.
    range_text = f"the ADC between {adc.LOWEST_VOLTS} and {adc.HIGHEST_VOLTS} V"

    def __init__(self, sensor: Sensor, settings: Adc, facts: AdcFacts) -> None:
        super().__init__(sensor)
        self._network, self._settings = sensor.network, settings
        offset_volts, noise_volts = _errors_volts(settings, facts)
        self.offset_bp = math.ceil(offset_volts / self.span_volts * FULL_BP)
        self.noise_bp = math.ceil(noise_volts / self.span_volts * FULL_BP) + 1
        self.drift_share = min(1, settings.reference_drift_percent / settings.reference_tolerance_percent / 2)
        self.floor_bp = FULL_BP - self.offset_bp - self.noise_bp
        self.range_volts = lowest, highest = self._readable_volts(offset_volts + noise_volts)
        if lowest <= 0:
            self.last_bp = FULL_BP + _BELOW_ZERO_BP
        self.adc_table = {
            "zero_count": adc.FULL_COUNT,
            "span_counts": -adc.FULL_COUNT,
            "valid_counts": (adc.count_at(max(0, lowest)), adc.count_at(highest)),
            "settling_samples": 0,
        }

    def _readable_volts(self, error_volts: float) -> tuple[float, float]:
        """Return the readings between which neither the ADC nor the sensor can be saturated or open."""
        lowest, highest, sensor = adc.LOWEST_VOLTS, adc.HIGHEST_VOLTS, self.sensor
        if sensor.is_unipolar:  # It must be readable at zero, however near that is to 0 V.
            lowest = min(self._readings(self.pin_volts(0))) - error_volts
        if sensor.full_scale:
            bottom, top = sorted(self.pin_volts(side * sensor.full_scale) for side in (-1, 1))
            highest = min(highest, min(self._readings(top)) - error_volts)
            if not sensor.is_unipolar:
                lowest = max(lowest, max(self._readings(bottom)) + error_volts)
        return lowest, highest

    def pin_volts(self, value: float) -> float:
        """Return the pin's nominal voltage at that value of a sensor that is a source of voltage."""
        source = self.sensor.source(value)
        assert source
        return self._network.pin_volts(source)

    def highest_pin_volts(self, value: float) -> float:
        """Return the most that extreme parts can put on the pin at that value."""
        return max(self._readings(self.pin_volts(value), references=(1,)))

    def value(self, volts: float) -> float | None:
        at_source, amps = self._network.at_source(volts)
        return self.sensor.value(at_source, amps) if amps > 0 else None

    def sources(self, volts: float) -> list[Source]:
        """Return the sensor as a linear source, for each set of extreme parts."""
        at_source, amps = self._network.at_source(volts)
        idle, loaded = (self.sensor.corner_volts(at_source, amps, each) for each in (0, 1))
        return [Source(unloaded, one_amp - unloaded) for unloaded, one_amp in zip(idle, loaded, strict=True)]

    def corner_volts(self, volts: float) -> tuple[list[float], list[float]]:
        least, most = extremes(self._settings.reference_tolerance_percent)
        return self._readings(volts, (most,)), self._readings(volts, (least,))

    def _readings(self, volts: float, references: tuple[float, ...] = ()) -> list[float]:
        """Return what the ADC reads in place of `volts`, with its reference at those shares of nominal."""
        readings = []
        for reference, source, rail, scale, leak_amps in product(
            references or extremes(self._settings.reference_tolerance_percent),
            self.sources(volts),
            extremes(100 * adc.RAIL_ERROR),
            extremes(self.sensor.pull_up_tolerance_percent),
            (-adc.LEAKAGE_AMPS, adc.LEAKAGE_AMPS),
        ):
            supply = reference * rail
            actual = source._replace(volts=source.volts * supply) if self.sensor.follows_supply else source
            pin_volts = self._network.pin_volts(actual, self.span_volts * supply, scale, leak_amps)
            readings.append(pin_volts / reference)
        return readings

    def valid_duties(self, values: dict[int, float]) -> list[int]:
        lowest, highest = self.range_volts
        last_bp = self.last_bp if lowest <= 0 else self.duty_bp(lowest)
        return [bp for bp in values if self.duty_bp(highest) <= bp <= last_bp]


def _errors_volts(settings: Adc, facts: AdcFacts) -> tuple[float, float]:
    """Return the ADC's offset and its noise."""
    offset = facts.offset_millivolts if settings.offset_millivolts is None else settings.offset_millivolts
    noise = facts.noise_millivolts if settings.noise_millivolts is None else settings.noise_millivolts
    return offset / 1000, noise / 1000
