"""The `Recorder` of a G474: TIM2 captures each edge that a jumper brings it (RM0440, 30.4.7 and 30.4.10).

    first probe   TI1 -> channel 1 at each rise, channel 2 at each fall
    second probe  TI3 -> channel 3 at each rise, channel 4 at each fall
    striker       channel 4 as an open-drain output, which pulls a trip line low at a known count

Channel 4 does one job or the other, so a trip is timed against the first probe alone. The host names the
three pins, each with the number of its alternate function. TIM2 is the one kind of timer with 32 bits, and
counts once in two of TIM1's ticks.
"""

from array import array

from machine import Pin, mem32
from micropython import const
from uctypes import addressof

from ...target import chip
from . import registers as r

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import DeviceTable

_TIM2 = 0x40000000
_COUNT_TICKS = const(2)
_EDGES = const(256)  # Each channel has room for this many.
_TIM2_CH1_REQUEST = const(56)  # in DMAMUX; the other three channels follow
_CAPTURES_DMA = (4, 1), (4, 2), (5, 1), (5, 2)  # The recorder borrows these requests' DMA channels.
_STRIKE_COUNTS = 150 * chip.CLOCK_MHZ // _COUNT_TICKS  # The CPU has 150 us to set a strike up.

_BOTH_FROM_ONE_INPUT = const(0x0201)  # CCMR1 or CCMR2
_RISE_THEN_FALL = const(0x31)  # CCER: two channels enabled, the second for the falling edge
_CC4E = const(1 << 12)
_RELEASED = const(5 << 12)  # CCMR2: channel 4 is forced high, which an open drain leaves floating.
_LOW_AT_COMPARE = const(2 << 12)
_OVERCAPTURED = const(0xF << 9)  # SR: an edge came before DMA had fetched the one before.


class Recorder:
    def __init__(self, _port: object, board: "DeviceTable", probes: "list[Any]") -> None:
        self._routes, self._probes = board["setup"]["routes"], probes[:2]
        self._striker, self._striker_function, self._struck_line = probes[2]
        self._words = [array("I", bytes(4 * _EDGES)) for _ in _CAPTURES_DMA]
        self._left_at: list[int] = []  # the address of each busy DMA channel's count
        self._counts = [0] * len(_CAPTURES_DMA)
        self._first_levels: list[int] = []
        self._strikes = False  # The second signal is the trip line that the striker is joined to.
        self._struck: list[int] = []  # the counts at which the striker pulled and let go

    def pull_input(self, pin: str, level: int) -> None:
        Pin(pin, Pin.IN, Pin.PULL_UP if level else Pin.PULL_DOWN)

    def pull_line(self, pin: str, level: int) -> None:
        if len(self._struck) == 1:
            self._struck.append(mem32[_TIM2 + r.CNT])
            mem32[_TIM2 + r.CCMR2] = _RELEASED
        if pin in self._routes:
            Pin(pin, Pin.ALT, Pin.PULL_UP if level else Pin.PULL_DOWN, alt=self._routes[pin][1])
        else:
            self.pull_input(pin, level)

    def strike(self, pin: str, level: int) -> None:
        """Use the striker if it is recorded. A pull's slow edge could not be timed from a second pin."""
        if not self._strikes:
            self.pull_line(pin, level)
            return
        mem32[_TIM2 + r.CCMR2] = _LOW_AT_COMPARE
        while not self._struck:  # If an interrupt made the write late, the compare never matched.
            count = mem32[_TIM2 + r.CNT] + _STRIKE_COUNTS
            mem32[_TIM2 + r.CCR4] = count
            while mem32[_TIM2 + r.CNT] <= count:
                pass
            if mem32[_TIM2 + r.SR] & 1 << 4:
                self._struck.append(count)

    def record(self, pins: "list[str]", keeps_edges: bool) -> None:
        self.end_recording()
        self._strikes, self._struck = pins[-1] == self._struck_line, []
        probes = self._probes[: len(pins) - self._strikes]
        base = r.power_up(2)
        r.write(base, (r.CCMR1, _BOTH_FROM_ONE_INPUT))
        if self._strikes:
            r.write(base, (r.CCR4, -1), (r.CCMR2, _RELEASED), (r.CCER, _RISE_THEN_FALL | _CC4E))
            Pin(self._striker, Pin.ALT_OPEN_DRAIN, alt=self._striker_function)
        else:
            r.write(base, (r.CCMR2, _BOTH_FROM_ONE_INPUT))
            r.write(base, (r.CCER, _RISE_THEN_FALL | (_RISE_THEN_FALL << 8) * (len(probes) - 1)))
        # The timer gets a probe's pin only while that channel is an input, so it cannot drive a jumper.
        self._first_levels = [Pin(pin, Pin.ALT, alt=function).value() for pin, function in probes]
        for channel in range(2 * len(probes) * keeps_edges):
            borrowed, words = _CAPTURES_DMA[channel], addressof(self._words[channel])
            source = base + r.CCR1 + 4 * channel
            self._left_at.append(r.start_dma(borrowed, source, words, _EDGES, chip.WORDS | chip.INCREMENT))
            mem32[chip.claim_dma(borrowed)[2][0]] = _TIM2_CH1_REQUEST + channel
        r.write(base, (r.DIER, ((1 << len(self._left_at)) - 1) * r.UDE << 1), (r.CR1, r.CEN))

    def end_recording(self) -> None:
        Pin(self._striker, Pin.IN)
        if self._left_at:
            r.write(_TIM2, (r.CCER, 0), (r.DIER, 0))
        for channel, left_at in enumerate(self._left_at):
            self._counts[channel] = _EDGES - mem32[left_at]
            mem32[chip.claim_dma(_CAPTURES_DMA[channel])[0]] = 0
        self._left_at = []
        for pin, _ in self._probes:  # This comes last, since the timer would capture it as a fall.
            Pin(pin, Pin.IN)

    def edges(self, probe: int) -> "tuple[int, bool, list[int]]":
        if probe and self._strikes:
            return 1, False, [count * _COUNT_TICKS for count in self._struck]
        channels = 2 * probe, 2 * probe + 1
        is_full = _EDGES in [self._counts[each] for each in channels]
        if mem32[_TIM2 + r.SR] & _OVERCAPTURED and _EDGES not in self._counts[: 2 * len(self._first_levels)]:
            raise OverflowError("edges came faster than DMA could fetch them; check the jumpers for ringing")
        ticks = [word * _COUNT_TICKS for each in channels for word in self._words[each][: self._counts[each]]]
        ticks.sort()
        return self._first_levels[probe], is_full, ticks


def last_pulses(probes: int) -> "list[int]":
    """Return, after a soft reset, the ticks from each probe's latest rise to its latest fall."""
    rises = [_TIM2 + r.CCR1 + 8 * probe for probe in range(probes)]
    return [(mem32[rise + 4] - mem32[rise]) * _COUNT_TICKS for rise in rises]
