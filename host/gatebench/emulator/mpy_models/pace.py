"""Holds virtual time to the wall clock, and says so when the PC cannot keep up with it."""

import sys
import time

from .kernel import MS, US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .kernel import Kernel

_LONGEST_STEP_PS, _SHORTEST_STEP_PS = 2 * MS, 20 * US
_WARY_STEP_PS, _WARY_PS = 250 * US, 10 * MS  # the longest step just after a request, and for how long
_WORK_IN_STEP_US = 10_000  # A step is shortened until it takes about this much of the wall clock.
# Virtual time makes up at most this much lag, since racing to make up more would run a lease out.
_MOST_BEHIND_US = 100_000
_WINDOW_US = 2_000_000  # The speed is measured over this much of the wall clock.
_SLOW = 0.8

_wall: "Any" = time  # the real `time` module, kept before the runtime replaces it


class Pace:
    """Virtual time passes in steps of `step_ps`, with `spare_us` and then `begin_step` between two."""

    def __init__(self, kernel: "Kernel") -> None:
        self.step_ps = _LONGEST_STEP_PS
        self.speed = 1.0  # virtual time over wall time, in the last whole window
        self.lost_us = 0  # all the lag that will never be made up
        self._kernel = kernel
        self._origin_us = self._step_began_us = _wall.ticks_us()
        self._window = self._origin_us, 0  # when this window began, and `lost_us` then
        self._said_slow = False
        self._wary_until_ps = 0

    def expect_work(self) -> None:
        """Keep the next steps short, since a request may start a waveform that is far slower to work out."""
        self._wary_until_ps = self._kernel.now + _WARY_PS
        self.step_ps = min(self.step_ps, _WARY_STEP_PS)

    def begin_step(self) -> None:
        self._step_began_us = _wall.ticks_us()

    def spare_us(self) -> int:
        """End a step, and return how long the wall clock needs to catch up with virtual time."""
        now_us = _wall.ticks_us()
        fitting_ps = self.step_ps * _WORK_IN_STEP_US // max(1, now_us - self._step_began_us)
        longest_ps = _WARY_STEP_PS if self._kernel.now < self._wary_until_ps else _LONGEST_STEP_PS
        self.step_ps = max(_SHORTEST_STEP_PS, min(fitting_ps, longest_ps))
        ahead_us = self._kernel.now // US + self.lost_us - (now_us - self._origin_us)
        self.lost_us += max(0, -ahead_us - _MOST_BEHIND_US)
        began_us, lost_us = self._window
        if now_us - began_us >= _WINDOW_US:
            self._window = now_us, self.lost_us
            self._report(1 - (self.lost_us - lost_us) / (now_us - began_us))
        return max(0, ahead_us)

    def _report(self, speed: float) -> None:
        """Tell the user once two windows running agree, so that a brief hold-up goes unmentioned."""
        slow, was_slow = speed < _SLOW, self.speed < _SLOW
        self.speed = speed
        if slow == was_slow != self._said_slow:
            self._said_slow = slow
            news = (
                f"is running at {speed:.2g} times real time, so calls and readings take longer"
                if slow
                else "is keeping up with real time again"
            )
            print("gatebench: the emulator", news, file=sys.stderr)
