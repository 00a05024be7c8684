"""Reads the windows that `TimerCapture.freeze` copied at a trip, for the black box."""

from micropython import const

from .capture import COUNT_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .capture import TimerCapture

RATE_HZ = const(680)  # A capture makes at least this many windows a second.
_WRAP = const(0xFFFF)


def windows(capture: "TimerCapture", clock_hz: int) -> "Iterator[tuple[int, int, int]]":
    """Yield each window, newest first: its length in ticks, its duty in basis points or -1, and its hertz."""
    highs, times, newest = capture.frozen_highs, capture.frozen_times, capture.frozen_newest
    shortest, longest = capture.allowed
    # TIM7's count wraps every 12 ms, so the coarse length of the silence says how many wraps to add.
    at_least = max(0, capture.frozen_silent_ms - 1) * (clock_hz // 1000 // COUNT_TICKS)
    silence = at_least + (capture.frozen_time - times[newest] - at_least & _WRAP)
    if silence > longest:
        yield silence * COUNT_TICKS, -1, 0
    for at in range(newest, newest - capture.frozen_windows, -1):
        counts, high = max(1, times[at] - times[at - 1] & _WRAP), highs[at] - highs[at - 1] & _WRAP
        valid = shortest <= counts <= longest and high <= counts + 1
        duty_bp, ticks = (min(high, counts) * 10_000 + counts // 2) // counts, counts * COUNT_TICKS
        yield ticks, duty_bp if valid else -1, clock_hz * capture.periods // ticks
