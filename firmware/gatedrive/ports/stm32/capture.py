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

from ...target import chip
from .. import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from . import registers as r

TYPE_CHECKING = False
if TYPE_CHECKING:
    pass

_WINDOW_US = const(1450)  # at most, so that the supervisor's shortest wait holds the end of one
_PRESCALER = const(16)  # 16 bits then last 12 ms, and a window resolves 0.02 point
COUNT_TICKS = const(2 * _PRESCALER)  # in TIM1's ticks: these timers have half its clock
_WRAP = const(0xFFFF)
_WINDOWS = const(64)  # that DMA keeps, for the black box
_RING_WORDS = const(256)  # a second of samples
_SAMPLE_MS = const(4)  # the supervisor's tick
_KEPT_MS = const(40)  # less than DMA's windows last, at any frequency that is allowed
_LISTEN_US = const(100)

_PULSE_AT_CAPTURE = const(3 << 4)  # MMS
_GATED = const(5)  # SMS
_EXTERNAL_CLOCK = const(7)
_TI1 = const(5)  # TS


def start_clock() -> int:
    """Returns the address of the time."""
    base = r.power_up(7)
    r.write(base, (r.PSC, _PRESCALER - 1), (r.EGR, r.UG), (r.CR1, r.CEN))
    return base + r.CNT


class Samples:
    """What telemetry reads: each measurement that was taken, or why there was none."""

    def __init__(self, typecode: str, layout: str) -> None:
        self.ring = memoryview(array(typecode, range(_RING_WORDS)))
        self.layout: tuple[object, ...] = (layout,)
        self.written = 0

    def add(self, word: int) -> None:
        self.ring[self.written % _RING_WORDS] = word
        self.written = self.written + 1 & _WRAP

    def count(self) -> int:
        return self.written

    def take(self) -> int:
        return self.ring[(self.written - 1) % _RING_WORDS]


class TimerCapture(Samples):
    def __init__(
        self, pin: Pin, timer: int, channel: int, clock: int, period_ticks: "tuple[int, int]"
    ) -> None:
        super().__init__("h", "duties")
        shortest, longest = period_ticks
        periods = max(2, _WINDOW_US * chip.CLOCK_MHZ // longest)
        self.periods = periods
        self.allowed = shortest * periods // COUNT_TICKS - 1, longest * periods // COUNT_TICKS + 1
        # Any window's kHz times its counts
        self._khz_counts = chip.CLOCK_MHZ * 1000 * periods // COUNT_TICKS
        self._listen_us = max(_LISTEN_US, 2 * longest // chip.CLOCK_MHZ)
        self._pin = pin
        self._rates: Samples | None = None
        self._highs, self._times = array("H", range(_WINDOWS)), array("H", range(_WINDOWS))
        self._newest = self._newest_time = _WINDOWS - 1
        self._waited = True
        self._edges_seen = 0
        self._owed_ms = 0  # how far the samples have fallen behind
        self._clock, self._ended_ms = clock, ticks_ms()
        self._unbroken = 0  # how many windows there have been since the last silence
        self.frozen_highs, self.frozen_times = memoryview(self._highs[:]), memoryview(self._times[:])
        self.frozen_newest = self.frozen_windows = self.frozen_silent_ms = self.frozen_time = 0

        # A soft reset stops each timer that has one of these objects, and with it our DMA into the heap.
        pyb.Timer(timer + 2)
        meter, counter = r.power_up(timer), r.power_up(timer + 2)
        self._edges = counter + r.CNT
        control = chip.HALFWORDS | chip.INCREMENT | chip.CIRCULAR
        r.start_dma((timer + 2, 1), meter + r.CCR1, addressof(self._highs), _WINDOWS, control)
        # At equal priority the lower channel goes first, so a window that has its time is whole.
        self._left = r.start_dma((timer + 2, 2), clock, addressof(self._times), _WINDOWS, control)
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
        times, newest = self._times, (-mem32[self._left] - 1) % _WINDOWS
        passed = (newest - self._newest) % _WINDOWS
        ended = passed > 0 or times[newest] != self._newest_time
        # The only window since an empty wait may have lasted longer than the time takes to wrap.
        timed = ended and not (self._waited and passed == 1)
        if ended:
            now_ms = ticks_ms()
            gap_ms = ticks_diff(now_ms, self._ended_ms)
            if gap_ms < _KEPT_MS and not self._waited:
                # A garbage collection holds the tick up, but DMA still has the windows that it missed.
                owed_ms = self._owed_ms + gap_ms - _SAMPLE_MS
                while owed_ms >= _SAMPLE_MS - 1:
                    self._record(newest - passed * min(owed_ms, gap_ms) // gap_ms, True)
                    owed_ms -= _SAMPLE_MS
                self._owed_ms = max(owed_ms, -1)
            self._unbroken, self._ended_ms, self._edges_seen = self._unbroken_to(newest), now_ms, -1
        self._newest, self._newest_time, self._waited = newest, times[newest], not ended
        return self._record(newest, timed)

    def _record(self, window: int, timed: bool) -> int:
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
        if self._rates:
            khz = self._khz_counts  # in two parts, to stay in small ints
            self._rates.add(duty_bp if duty_bp < 0 else khz // counts * 1000 + khz % counts * 1000 // counts)
        return duty_bp

    def freeze(self) -> None:
        self.frozen_newest = newest = (-mem32[self._left] - 1) % _WINDOWS
        self.frozen_highs[:] = self._highs  # a memoryview takes its slice on the stack
        self.frozen_times[:] = self._times
        silent = newest == self._newest and self._times[newest] == self._newest_time
        self.frozen_windows = self._unbroken if silent else self._unbroken_to(newest)
        self.frozen_silent_ms = ticks_diff(ticks_ms(), self._ended_ms) if silent else 0
        self.frozen_time = mem32[self._clock]

    def _unbroken_to(self, newest: int) -> int:
        """The time wraps during a silence, so what came before one cannot be placed."""
        return min(
            (newest - self._newest) % _WINDOWS + (-1 if self._waited else self._unbroken), _WINDOWS - 3
        )

    def _why_slow(self) -> int:
        """Tells a slow signal from one that has stopped, or comes in bursts, by listening for an edge."""
        edges = mem32[self._edges]
        if edges != self._edges_seen:
            self._edges_seen = edges
            sleep_us(self._listen_us)
            if mem32[self._edges] != edges:
                return OFF_FREQUENCY
        return STUCK_HIGH if self._pin.value() else STUCK_LOW
