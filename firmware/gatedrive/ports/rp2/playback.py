"""Reads the short windows that a capture froze."""

from micropython import const

from ...target import rp2_chip as chip
from . import programs
from .capture import COUNT_START, SAMPLE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .capture import PioCapture

RATE_HZ = chip.CLOCK_MHZ * 1_000_000 // SAMPLE_TICKS
_SLACK_WORDS = const(16)  # The oldest words are skipped: DMA wrote over them during the copy.


def windows(capture: "PioCapture", clock_hz: int) -> "Iterator[tuple[int, int, int]]":
    """Yields each window, newest first: its ticks, its duty in basis points or else -1, and its hertz."""
    words, periods = capture.frozen, capture.short_periods
    uncounted_high = programs.PERIOD_HIGH_TICKS * periods + programs.SHORT_WINDOW_HIGH_TICKS
    uncounted_low = programs.PERIOD_LOW_TICKS * periods
    shortest, longest = (ticks * periods for ticks in capture.period_ticks)
    hz_ticks, newest, mask = float(clock_hz * periods), capture.frozen_end - 1, len(words) - 1
    for back in range(len(words) - _SLACK_WORDS):
        word = words[newest - back & mask]
        if word <= COUNT_START:
            yield 2 * COUNT_START, -1, 0  # a counter ran out
            continue
        high = 2 * (COUNT_START - (word >> 15)) + uncounted_high
        ticks = high + 2 * (COUNT_START - (word & COUNT_START)) + uncounted_low
        duty_bp = (high * 10_000 + ticks // 2) // ticks if shortest <= ticks <= longest else -1
        yield ticks, duty_bp, int(hz_ticks / ticks)
