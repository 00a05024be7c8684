"""Reads one ADC pin in each tick, on any chip.

`machine.ADC.read_u16` selects the channel and converts in one call, which neither allocates nor lets a
callback in. So a user's own code can share the ADC.
"""

from array import array
from time import ticks_diff, ticks_us

from machine import ADC, Pin
from micropython import const

from . import FILTER_SETTLING, STUCK_HIGH, STUCK_LOW
from .samples import Samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gatebench.contract import AdcTable

_KEPT = const(32)  # The black box has this many samples, which last 128 ms.
_STALE_US = const(6000)  # A sample stands for a tick and a half. After that, the tick was held up.


class AdcCapture(Samples):
    """Gives the pin's voltage as a duty in basis points, by the straight line in `table`."""

    def __init__(self, pin: "int | str", table: "AdcTable") -> None:
        super().__init__("h", "duties")
        self._convert = ADC(Pin(pin)).read_u16
        self._least, self._most = table["valid_counts"]
        self._zero, self._span = table["zero_count"], table["span_counts"]
        self._settling_samples = self._unsettled = table["settling_samples"]
        # Each sample's time and then its word, for the black box.
        self._recent = array("i", [0, STUCK_LOW] * _KEPT)
        self._frozen = memoryview(self._recent[:])
        self._frozen_written = 0
        self._frozen_us: Any = 0

    def unsettle(self) -> None:
        """Wait for the filter again, because its input has just started or stopped."""
        self._unsettled = self._settling_samples

    def take(self) -> int:
        convert = self._convert
        # Four conversions halve the ADC's noise. Their sum is cut to 14 bits, so the product is a small int.
        count = convert() + convert() + convert() + convert() >> 4
        if not self._least <= count <= self._most:
            word, self._unsettled = STUCK_LOW if count < self._least else STUCK_HIGH, self._settling_samples
        elif self._unsettled:
            word, self._unsettled = FILTER_SETTLING, self._unsettled - 1
        else:
            word = (count - self._zero) * 10_000 // self._span
        at = self.written % _KEPT * 2
        self._recent[at], self._recent[at + 1] = ticks_us(), word  # type: ignore[call-overload]
        self.add(word)
        return word

    def freeze(self) -> None:
        self._frozen_written, self._frozen_us = self.written, ticks_us()
        self._frozen[:] = self._recent  # Assigning to a memoryview's slice allocates nothing.

    def frozen_words(self, step_us: int) -> "Iterator[int]":
        """Yield the sample that was the newest at the freeze, at `step_us` before it, and so on for ever."""
        ago_us = 0
        for back in range(1, _KEPT):  # The oldest is left out, since the tick may have been replacing it.
            at = (self._frozen_written - back) % _KEPT * 2
            taken_ago_us = ticks_diff(self._frozen_us, self._frozen[at])
            while ago_us <= taken_ago_us:
                yield self._frozen[at + 1] if taken_ago_us - ago_us <= _STALE_US else STUCK_LOW
                ago_us += step_us
        while True:
            yield STUCK_LOW
