"""What lies between TIM1's references and its pins: dead time, polarity, MOE and the idle states.

From RM0090, 17.3.11, 17.3.12 and table 95, and RM0440, 29.3.17 and 29.3.18.
"""

from .registers import BDTR, CCER, CR2, MOE, OSSI, OSSR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .gpio import Function

    Signals = tuple[bool, int | None, int | None]  # a channel's reference, and the levels of its two pins

NO_TICK = 1 << 60


def dead_ticks(code: int) -> int:
    """Decode BDTR's dead-time field."""
    if code < 0x80:
        return code
    if code < 0xC0:
        return (64 + (code & 63)) * 2
    return (32 + (code & 31)) * (8 if code < 0xE0 else 16)


class Output:
    """One channel's two pins. The dead time that an edge starts is the one in force at that edge."""

    def __init__(self, index: int, main: "Function", complement: "Function") -> None:
        self._index = index
        self._functions = main, complement
        self.reference = False
        self.ready_tick = 0  # The dead time after the reference's last edge ends at this tick.
        self.idle_tick = 0  # After MOE falls, the pins take their idle levels at this tick; never after BRK2.

    def follow(self, reference: bool, tick: int, dead: int) -> None:
        if reference != self.reference:
            self.reference, self.ready_tick = reference, tick + dead

    def signals(self) -> "Signals":
        return self.reference, self._functions[0].output, self._functions[1].output

    def restore(self, signals: "Signals", ready_tick: int) -> None:
        self.reference, self._functions[0].output, self._functions[1].output = signals
        self.ready_tick = ready_tick

    def levels(self, registers: "dict[int, int]", tick: int) -> "tuple[int | None, int | None, int]":
        """Return each pin's level, or None if it is released, and the tick at which they next change."""
        bits, bdtr = registers[CCER] >> 4 * self._index, registers[BDTR]
        enabled, inverted, enabled_n, inverted_n = bits & 1, bits >> 1 & 1, bits >> 2 & 1, bits >> 3 & 1
        # The tables can be read as having OSSI drive a channel with neither output enabled.
        if not (enabled or enabled_n if bdtr & MOE else bdtr & OSSI):
            return None, None, NO_TICK
        if not bdtr & MOE:
            idle = registers[CR2] >> 8 + 2 * self._index
            main, complement = idle & 1, idle >> 1 & 1
            if tick < self.idle_tick:
                return inverted, inverted_n, self.idle_tick
            both_active = main != inverted and complement != inverted_n
            return (inverted, inverted_n, NO_TICK) if both_active else (main, complement, NO_TICK)
        if enabled and enabled_n:
            if tick < self.ready_tick:
                return inverted, inverted_n, self.ready_tick
            return self.reference ^ inverted, (not self.reference) ^ inverted_n, NO_TICK
        if enabled:
            return self.reference ^ inverted, inverted_n if bdtr & OSSR else None, NO_TICK
        return inverted if bdtr & OSSR else None, self.reference ^ inverted_n, NO_TICK

    def drive(self, main: "int | None", complement: "int | None", ccer: int) -> bool:
        """Drive both pins, the one that turns off first. Return True if either changed."""
        first, second = self._functions
        if (main, complement) == (first.output, second.output):
            return False
        if complement in (None, ccer >> 4 * self._index + 3 & 1):
            second.drive(complement)
        first.drive(main)
        second.drive(complement)
        return True
