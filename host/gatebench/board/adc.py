"""A controller's own ADC: its pins and errors, and the pull-up and filter at each pin."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from .controllers import Controller, PinId
from .schema import Section

REFERENCE_VOLTS = 3.3
FULL_COUNT = 0x3FFF  # The firmware adds four 12-bit conversions.
# Between these two the pin has a reading. An open pin rests above, where its pull-up holds it against the
# leakage. A sensor that has lost its supply rests below, and so does an amplifier at the end of its swing.
LOWEST_VOLTS, HIGHEST_VOLTS = 0.1, 3.1
PULL_UP_OHMS = 100_000
LEAKAGE_AMPS = 1e-6
RAIL_ERROR = 0.015  # between 3V3 and the reference, which a Pico feeds from it through 200 ohms
TICK_MS = 4


class Adc(Section):
    """The board file's `[adc]`. The defaults are allowances, not a data sheet's guaranteed figures."""

    reference_tolerance_percent: Annotated[float, Field(gt=0, le=5)] = 3
    reference_drift_percent: Annotated[float, Field(ge=0, le=10)] = 1  # since a calibration
    offset_millivolts: Annotated[float, Field(ge=0, le=50)] | None = None  # None is the chip's allowance.
    noise_millivolts: Annotated[float, Field(ge=0, le=50)] | None = None  # with its non-linearity


@dataclass(frozen=True)
class AdcFacts:
    pins: tuple[PinId, ...]
    most_sensors: int
    offset_millivolts: float
    noise_millivolts: float


# By controller, or else by port. The G474's pins are those that MicroPython gives to ADC1 or ADC2. It never
# divides ADC3's clock, which leaves PB0, PB1 and PB13 out. Its serial port carries the samples of four.
_FACTS = {
    "rp2": AdcFacts((26, 27, 28), 3, offset_millivolts=20, noise_millivolts=12),
    "g474": AdcFacts(
        ("A1", "C0", "C1", "C2", "C4", "C5", "A0", "A6", "A7", "B2", "B11", "B12", "B14", "B15", "C3"),
        4,
        offset_millivolts=5,
        noise_millivolts=5,
    ),
}


def adc_facts(controller: Controller) -> AdcFacts | None:
    """Return the controller's ADC, or None if its heap has no room for the code that reads one."""
    return _FACTS.get(controller.name) or _FACTS.get(controller.port)


class Source(NamedTuple):
    """A Thevenin equivalent."""

    volts: float
    ohms: float


@dataclass(frozen=True)
class Network:
    """source --- `filter_ohms` --- pin, with `pull_up_ohms` from there to 3V3 and `filter_nf` to GND"""

    pull_up_ohms: float
    filter_ohms: float
    filter_nf: float

    def pin_volts(
        self, source: Source, rail_volts: float = REFERENCE_VOLTS, scale: float = 1, leak_amps: float = 0
    ) -> float:
        """Return the pin's voltage. `scale` raises the pull-up, and lowers the filter's resistor."""
        series_ohms, pull_up_ohms = source.ohms + self.filter_ohms * (2 - scale), self.pull_up_ohms * scale
        pulled_volts = rail_volts + leak_amps * pull_up_ohms
        return (source.volts * pull_up_ohms + pulled_volts * series_ohms) / (pull_up_ohms + series_ohms)

    def at_source(self, pin_volts: float) -> tuple[float, float]:
        """Return the voltage across the source and the current into it, for that voltage at the pin."""
        amps = (REFERENCE_VOLTS - pin_volts) / self.pull_up_ohms
        return pin_volts - amps * self.filter_ohms, amps

    def lag_ms(self, source_ohms: float) -> float:
        """Return the filter's time constant. With `math.inf`, it is that of an open wire."""
        series_ohms = source_ohms + self.filter_ohms
        ohms = 1 / (1 / series_ohms + 1 / self.pull_up_ohms) if series_ohms else 0
        return ohms * self.filter_nf * 1e-6


def count_at(pin_volts: float) -> int:
    return math.floor(pin_volts / REFERENCE_VOLTS * FULL_COUNT + 0.5)
