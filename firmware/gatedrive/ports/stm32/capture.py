"""Measures an input over windows of whole periods, with no CPU.

    pin -> meter (TIM2, TIM3)    counts while the pin is high, and captures at each rising edge
           counter (TIM4, TIM5)  counts those captures, and ends each window with two DMA requests
           DMA                   copies the meter's capture, and the time from TIM7, into two rings

The differences between entries are a window's high time and its length. The meter's prescaler is
gated with it, so no part of a count is lost between pulses.
"""

from array import array
from time import sleep_us, ticks_diff, ticks_ms

import pyb
from machine import Pin, mem32
from micropython import const
from uctypes import addressof

from ... import target
from ...target import chip
from .. import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from ..samples import Samples
from . import registers as r

_WINDOW_US = const(1450)  # The longest window: one must end between any two samples.
_PRESCALER = const(16)  # With it, 16 bits last 12 ms and a window resolves 0.02 points of duty.
COUNT_TICKS = const(2 * _PRESCALER)  # One count in ticks of TIM1, whose clock is twice as fast.
_WRAP = const(0xFFFF)
_WINDOWS = const(64)  # DMA keeps this many windows, for the black box.
_SAMPLE_MS = const(4)  # The period of the firmware's tick.
_KEPT_MS = const(40)  # DMA's windows cover more time than this, at any allowed frequency.
_LISTEN_US = const(100)  # `_why_slow` waits at least this long for an edge.

_PULSE_AT_CAPTURE = const(3 << 4)  # MMS
_GATED = const(5)  # SMS
_EXTERNAL_CLOCK = const(7)
_TI1 = const(5)  # TS


def start_clock() -> int:
    """Start TIM7 as the captures' clock, and return the address of its count."""
    base = r.power_up(7)
    r.write(base, (r.PSC, _PRESCALER - 1), (r.EGR, r.UG), (r.CR1, r.CEN))
    return base + r.CNT


class TimerCapture(Samples):
    """Implements `ports.DutyCapture` for one pin. `timer` is the meter, and `timer + 2` the counter."""

    def __init__(
        self, pin: Pin, timer: int, channel: int, clock: int, period_ticks: "tuple[int, int]"
    ) -> None:
        super().__init__("h", "duties")
        shortest, longest = period_ticks
        periods = max(2, _WINDOW_US * chip.CLOCK_MHZ // longest)
        self.periods = periods  # The number of the input's periods in a window.
        # A window is valid if its length in counts lies between these two.
        self.allowed = shortest * periods // COUNT_TICKS - 1, longest * periods // COUNT_TICKS + 1
        # Dividing this by a window's length in counts gives the input's frequency in kHz.
        self._khz_counts = chip.CLOCK_MHZ * 1000 * periods // COUNT_TICKS
        self._listen_us = max(_LISTEN_US, 2 * longest // chip.CLOCK_MHZ)
        self._pin = pin
        self._rates: Samples | None = None
        self._highs, self._times = array("H", range(_WINDOWS)), array("H", range(_WINDOWS))
        self._newest = self._newest_time = _WINDOWS - 1
        self._was_silent = True  # No window had ended at the last `take`.
        self._edges_seen = 0
        self._behind_ms = 0  # How far the samples have fallen behind the clock.
        self._clock_at, self._ended_ms = clock, ticks_ms()
        self._good_windows = 0  # How many whole windows there have been since the last silence.
        self.frozen_highs, self.frozen_times = memoryview(self._highs[:]), memoryview(self._times[:])
        self.frozen_newest = self.frozen_windows = self.frozen_silent_ms = self.frozen_time = 0

        # This object makes a soft reset stop the timer, and with it the DMA that writes into the heap.
        pyb.Timer(timer + 2)
        meter, counter = r.power_up(timer), r.power_up(timer + 2)
        self._edges_at = counter + r.CNT
        control = chip.HALFWORDS | chip.INCREMENT | chip.CIRCULAR
        r.start_dma((timer + 2, 1), meter + r.CCR1, addressof(self._highs), _WINDOWS, control)
        # At equal priority the lower channel goes first, so once a window's time is stored, so is its high.
        self._dma_count_at = r.start_dma((timer + 2, 2), clock, addressof(self._times), _WINDOWS, control)
        r.write(counter, (r.ARR, periods - 1), (r.SMCR, chip.TRIGGER_FROM[timer] << 4 | _EXTERNAL_CLOCK))
        r.write(counter, (r.DIER, r.UDE << 1 | r.UDE << 2), (r.CR1, r.CEN))
        # CC1S is 1 to capture from TI1, and 2 from TI2.
        r.write(
            meter, (r.PSC, _PRESCALER - 1), (r.ARR, _WRAP), (r.EGR, r.UG), (r.CCMR1, channel), (r.CCER, 1)
        )
        r.write(meter, (r.CR2, _PULSE_AT_CAPTURE), (r.SMCR, _TI1 + channel - 1 << 4 | _GATED), (r.CR1, r.CEN))

    def frequency(self) -> Samples:
        self._rates = Samples("i", "hertz")
        return self._rates

    def take(self) -> int:
        times, newest = self._times, (-mem32[self._dma_count_at] - 1) % _WINDOWS
        passed = (newest - self._newest) % _WINDOWS
        ended = passed > 0 or times[newest] != self._newest_time
        # The first window after a silence cannot be timed: TIM7 may have wrapped during it.
        timed = ended and not (self._was_silent and passed == 1)
        if ended:
            now_ms = ticks_ms()
            gap_ms = ticks_diff(now_ms, self._ended_ms)
            if gap_ms < _KEPT_MS and not self._was_silent:
                # A garbage collection holds the tick up, but DMA still has the windows that it missed.
                behind_ms = self._behind_ms + gap_ms - _SAMPLE_MS
                while behind_ms >= _SAMPLE_MS - 1:
                    self._record(newest - passed * min(behind_ms, gap_ms) // gap_ms, True)
                    behind_ms -= _SAMPLE_MS
                self._behind_ms = max(behind_ms, -1)
            self._good_windows, self._ended_ms, self._edges_seen = self._good_windows_to(newest), now_ms, -1
        self._newest, self._newest_time, self._was_silent = newest, times[newest], not ended
        return self._record(newest, timed)

    def _record(self, window: int, timed: bool) -> int:
        """Add that window's duty and frequency to the rings. Return the duty, or why there is none."""
        highs, times = self._highs, self._times
        counts = times[window] - times[window - 1] & _WRAP
        high = highs[window] - highs[window - 1] & _WRAP
        shortest, longest = self.allowed
        if not timed or counts > longest:
            duty_bp = self._why_slow()
        elif counts < shortest or high > counts + 1:
            duty_bp = OFF_FREQUENCY
        else:
            duty_bp = (min(high, counts) * 10_000 + counts // 2) // counts
        self.add(duty_bp)
        if target.MEASURES_OUT and self._rates:
            khz = self._khz_counts  # It is divided in two steps, since a big integer would allocate.
            self._rates.add(duty_bp if duty_bp < 0 else khz // counts * 1000 + khz % counts * 1000 // counts)
        return duty_bp

    def freeze(self) -> None:
        self.frozen_newest = newest = (-mem32[self._dma_count_at] - 1) % _WINDOWS
        self.frozen_highs[:] = self._highs  # Assigning to a memoryview's slice allocates nothing.
        self.frozen_times[:] = self._times
        silent = newest == self._newest and self._times[newest] == self._newest_time
        self.frozen_windows = self._good_windows if silent else self._good_windows_to(newest)
        self.frozen_silent_ms = ticks_diff(ticks_ms(), self._ended_ms) if silent else 0
        self.frozen_time = mem32[self._clock_at]

    def _good_windows_to(self, newest: int) -> int:
        """Count the windows from the last silence to `newest`. Older ones cannot be dated: TIM7 wraps."""
        return min(
            (newest - self._newest) % _WINDOWS + (-1 if self._was_silent else self._good_windows),
            _WINDOWS - 3,
        )

    def _why_slow(self) -> int:
        """Tell a slow signal from one that has stopped or comes in bursts, by listening for an edge."""
        edges = mem32[self._edges_at]
        if edges != self._edges_seen:
            self._edges_seen = edges
            sleep_us(self._listen_us)
            if mem32[self._edges_at] != edges:
                return OFF_FREQUENCY
        return STUCK_HIGH if self._pin.value() else STUCK_LOW
