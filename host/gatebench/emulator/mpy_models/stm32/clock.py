"""A timer clock. Its tick is no whole number of picoseconds, so ticks are counted and times derived."""

from ..kernel import US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..signals import Level


class Clock:
    def __init__(self, mhz: int) -> None:
        self.mhz = mhz

    def tick(self, ps: int) -> int:
        """Return the last tick at or before that time."""
        return ps * self.mhz // US

    def ps(self, tick: int) -> int:
        """Return the time of that tick, rounded up."""
        return -(-tick * US // self.mhz)

    def ticks_while_high(self, level: "Level", after_ps: int, until_ps: int) -> int:
        """Count the ticks in that span at which `level` is high."""
        first = self.tick(after_ps) + 1
        count = self.tick(until_ps) + 1 - first
        if isinstance(level, int):
            return level * count
        # The level is a square wave. Times are scaled to ps x MHz, in which a tick is a whole number.
        # The wave is high at time x if x % period < high.
        start, period, high = (ps * self.mhz for ps in level)
        phase = (first * US - start) % period + period
        return _floor_sum(count, period, US, phase) - _floor_sum(count, period, US, phase - high)


def _floor_sum(count: int, divisor: int, step: int, start: int) -> int:
    """The sum of (start + i * step) // divisor for i under `count`, by Euclid's algorithm."""
    total = 0
    while count:
        total += step // divisor * (count * (count - 1) // 2) + start // divisor * count
        step %= divisor
        end = step * count + start % divisor
        count, start, divisor, step = end // divisor, end % divisor, step, divisor
    return total
