"""TIM2 of a G474 as `gatebench prove` uses it: four captures, or two and a compare (RM0440, 30.4.7 to 10).

It takes this role when CCMR1 maps TI1 to both of its channels, and is a plain `Timer` again after a reset.

DMA2 reads this timer on APB1 while DMA1 writes TIM1 on APB2. The `Engine` puts both on one bus, which is the
worst case for TIM1. Whether a capture is fetched in time is worked out here, from DMA2's transfers alone.
"""

from ..kernel import Event
from . import registers as r
from .timers import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from .clock import Clock
    from .dma import Engine
    from .gpio import Function

_BOTH_FROM_ONE_INPUT = 0x0201  # CCMR1 or CCMR2
_LOW_AT_COMPARE, _FORCED_HIGH = 2 << 12, 5 << 12  # CCMR2's modes for channel 4 as an output
_CC4E = 1 << 12
_WORD = 0xFFFFFFFF
_FETCH_COUNTS = 8  # The manual gives no time for a transfer. This is what the `Engine` takes for a lone one.
# The values that are modelled. CCER has the first channel of a pair on the rise, and the second on the fall.
_VALUES = {
    r.CR1: (0, r.CEN),
    r.CCMR2: (0, _BOTH_FROM_ONE_INPUT, _LOW_AT_COMPARE, _FORCED_HIGH),
    r.CCER: (0, 0x31, 0x3131, 0x31 | _CC4E),
    r.DIER: (0, 0x600, 0x1E00),
}


class EdgeTimer(Timer):
    def __init__(
        self,
        kernel: "Kernel",
        name: str,
        clock: "Clock",
        dma: "Engine",
        function: "Callable[[str], Function]",
    ) -> None:
        self._output = function(name + "_CH4")
        self._compare = Event(kernel, self._match, coupled=False)
        super().__init__(kernel, name, clock, dma, function)
        first, third = function(name + "_CH1").input, function(name + "_CH3").input
        first.watchers.append(lambda: self._capture(0 if first.level else 1))
        third.watchers.append(lambda: self._capture(2 if third.level else 3))

    def reset(self) -> None:
        super().reset()
        self._own: dict[int, int] = {}  # the registers, while it has this role
        self._first_tick = 0
        self._unfetched: list[list[int]] = [[], [], [], []]  # each channel's captures that DMA is to read
        self._fetched_at = [0] * 4  # the count at which DMA has read each channel's latest
        self._compare.cancel()
        self._output.drive(None)

    def read(self, offset: int) -> "int | None":
        if not self._own:
            return super().read(offset)
        if offset in r.CCRS and (captures := self._unfetched[r.CCRS.index(offset)]):
            return captures.pop(0)
        return self._now() if offset == r.CNT else self._own.get(offset)

    def write(self, offset: int, value: int) -> bool:
        if not self._own:
            if (offset, value) != (r.CCMR1, _BOTH_FROM_ONE_INPUT):
                return super().write(offset, value)
            self._own = {each: 0 for each in r.CCRS + (r.SR,) + tuple(_VALUES)}
            return True
        if offset != r.CCR4 and value not in _VALUES.get(offset, ()):
            return False
        self._kernel.touch()
        own = self._own
        own[offset] = value
        if offset == r.CR1:
            self._first_tick = self._clock.tick(self._kernel.now)
        if not own[r.CCER] & _CC4E or own[r.CCMR2] == _BOTH_FROM_ONE_INPUT:
            self._output.drive(None)
        elif own[r.CCMR2] == _FORCED_HIGH:
            self._output.drive(1)
        if own[r.CCMR2] == _LOW_AT_COMPARE and self._now() < own[r.CCR4]:
            self._compare.set(self._clock.ps(self._first_tick + own[r.CCR4]))
        else:
            self._compare.cancel()
        return True

    def _now(self) -> int:
        """Return the count."""
        return (self._clock.tick(self._kernel.now) - self._first_tick) * self._own[r.CR1] & _WORD

    def _capture(self, channel: int) -> None:
        own = self._own
        if not (own and own[r.CR1] and own[r.CCER] >> 4 * channel & 1):
            return
        if channel >= 2 and own[r.CCMR2] != _BOTH_FROM_ONE_INPUT:
            return
        self._kernel.recorded()  # No period may be skipped, since each leaves a count behind.
        own[r.CCRS[channel]] = count = self._now()
        if own[r.DIER] & r.UDE << channel + 1 and self._dma.request(f"{self._name}_CH{channel + 1}"):
            own[r.SR] |= (count < self._fetched_at[channel]) << 9 + channel  # an overcapture
            self._fetched_at[channel] = max(count, max(self._fetched_at)) + _FETCH_COUNTS
            self._unfetched[channel].append(count)

    def _match(self) -> None:
        self._kernel.touch()
        self._own[r.SR] |= 2 << 3
        self._output.drive(0)
