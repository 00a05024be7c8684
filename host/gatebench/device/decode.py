"""Turns the words of a capture ring into sensor values, by the same rules as the firmware's `sensing`.

A capture ring is the circular buffer on the device into which each measurement of a sensor's signal goes.
What a word holds depends on the chip, so there is a class here for each layout.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from ..board.curve import FULL_BP
from ..board.scale import Scale
from ..contract import DeviceTable, FrequencyTable, RingLayout, SensorTable

_COUNT_START = 0x7FFF  # The RP2040's counters start here, and fall by one every two clock ticks.
STUCK, OFF_FREQUENCY, SETTLING = "stuck", "off-frequency", "settling"
SATURATED = "saturated"
_CODES = {
    -1: STUCK,
    -2: STUCK,
    -3: OFF_FREQUENCY,
    -4: SETTLING,
}  # the firmware's codes for a signal with no duty


class Value(NamedTuple):
    """One sensor's part of a sample: its value, with bounds that hold the true one, or else a `problem`.

    `low` or `high` is None where there is no bound. With a `problem`, all three are None.
    """

    value: float | None = None
    low: float | None = None
    high: float | None = None
    problem: str | None = None


class Windows:
    """The RP2040's words: two 15-bit down-counters, of the high and the low time over some periods."""

    typecode = "I"

    def __init__(self, facts: Sequence[int], clock_hz: int, sensor: SensorTable | FrequencyTable) -> None:
        # The periods in a window, and the high and low ticks that its counters miss at the edges.
        self._periods, self._high_ticks, self._low_ticks = facts
        self._clock_hz = clock_hz
        self._shortest = clock_hz // sensor["max_freq_hz"] * self._periods
        self._longest = (clock_hz // sensor["min_freq_hz"] + 1) * self._periods

    def measure(self, word: int) -> float | str:
        """Return the window's duty in basis points, or the name of its problem."""
        if word <= _COUNT_START:  # The window was abandoned, and the word counts the periods that were left.
            return STUCK if word == self._periods - 1 else OFF_FREQUENCY
        high = 2 * (_COUNT_START - (word >> 15)) + self._high_ticks
        total = high + 2 * (_COUNT_START - (word & _COUNT_START)) + self._low_ticks
        return self._result(high, total) if self._shortest <= total <= self._longest else OFF_FREQUENCY

    def _result(self, high_ticks: int, total_ticks: int) -> float:
        return FULL_BP * high_ticks / total_ticks


class WindowRates(Windows):
    """The RP2040's words, read as a frequency in hertz."""

    def _result(self, high_ticks: int, total_ticks: int) -> float:
        return self._clock_hz * self._periods / total_ticks


class Duties:
    """Each word is a duty in basis points, or one of the firmware's negative codes."""

    typecode = "h"

    def __init__(self, *_: object) -> None:
        pass

    def measure(self, word: int) -> float | str:
        return _CODES[word] if word < 0 else word


class Hertz(Duties):
    """Each word is a frequency in hertz, or one of the firmware's negative codes."""

    typecode = "i"


LAYOUTS: dict[str, type[Windows | Duties]] = {
    "windows": Windows,
    "window_rates": WindowRates,
    "duties": Duties,
    "hertz": Hertz,
}


class Decoder:
    """Decodes one sensor's words. They must come in order, since a bad word casts doubt on the next."""

    def __init__(self, board: DeviceTable, table: SensorTable | FrequencyTable, capture: RingLayout) -> None:
        layout, *facts = capture["layout"]
        self.words = LAYOUTS[layout](facts, board["clock_mhz"] * 1_000_000, table)
        self.ring_words = capture["ring_words"]
        self._needs_drivers = table["measures"] != "volts"
        self._is_filtered = "adc" in table
        # What a silent input means. A supervised controller's OUT rests until it is started.
        self._stuck = SATURATED if not self._needs_drivers else STUCK if table.get("span_mv") else "idle"
        self._last_was_good = True
        if table["measures"] == "frequency":
            convert = partial(_from_hertz, _error_hz(table))
        else:
            convert = partial(_from_duty, table, Scale(table, capture["points"]))
        self._convert = lru_cache(FULL_BP)(convert)

    def value(self, words: Sequence[int], enabled: bool) -> Value:
        """Return the mean of one sample's words. `enabled` says whether the drivers were enabled then."""
        numbers, problem = [], None
        for word in words:
            measured = self.words.measure(word)
            if isinstance(measured, str):
                problem = self._stuck if measured == STUCK else measured
            elif self._last_was_good:
                numbers.append(measured)
            else:
                problem = SETTLING  # The first good word after a bad one may include part of the outage.
            self._last_was_good = not isinstance(measured, str)
        # A filter's output takes time to fall, and meanwhile looks like a reading.
        if self._needs_drivers and not enabled and (problem or self._is_filtered):
            return Value(problem="disabled")
        if problem:
            return Value(problem=problem)
        return self._convert(round(sum(numbers) / len(numbers)))


def _from_duty(table: SensorTable, scale: Scale, raw_bp: int) -> Value:
    duty_bp = scale.corrected(raw_bp)
    if raw_bp <= table["open_bp"]:
        return Value(problem="open")
    if not table["valid_bp"][0] <= duty_bp <= table["valid_bp"][1]:
        return Value(problem="out of range")
    return Value(scale.value(duty_bp), scale.low(raw_bp), scale.high(raw_bp))


def _from_hertz(error_hz: int, hz: int) -> Value:
    return Value(hz / 1000, (hz - error_hz) / 1000, (hz + error_hz) / 1000)


def _error_hz(table: Mapping[str, Any]) -> int:
    """A board that still runs the first release has this figure under the name of a duty's error."""
    return int(table["error_hz"] if "error_hz" in table else table["error_bp"])
