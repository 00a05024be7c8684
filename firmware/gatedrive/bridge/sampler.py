"""Samples every sensor once a tick, and hands any reading that may be wrong to the bridge."""

from time import ticks_add, ticks_diff, ticks_ms, ticks_us

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..sensing import AnySensor
    from ..storage.log import FaultLog

# A step in a sensor is wholly in the second sample after it, so a limit trips within 10 ms.
TICK_MS = const(4)
_TICK_US = const(TICK_MS * 1000)
_LEAD_US = const(100)  # A sample falls due this long before the timer fires.
_GAP_US = const(1500)  # A capture needs this long between two samples.


class Sampler:
    def __init__(
        self, sensors: "list[AnySensor]", log: "FaultLog", judge: "Callable[[AnySensor], None]"
    ) -> None:
        self._sensors, self._log, self._judge = sensors, log, judge
        self.due_us = ticks_us()
        self.count = 0  # How many samples have been taken, modulo 256.
        self.timely = 0  # How many samples in a row were not held up, to at most 255.

    def align(self) -> None:
        """Make samples fall due just before a timer that is started on return."""
        began_ms = ticks_ms()
        while ticks_ms() == began_ms:  # A Nucleo's timer fires on a whole millisecond.
            pass
        self.due_us = ticks_add(ticks_us(), _TICK_US - _LEAD_US)

    def irq_restart(self, enabled: bool) -> None:
        """Forget each reading, because the drivers have just been enabled or disabled."""
        for sensor in self._sensors:
            sensor.restart(enabled)
        self._irq_schedule()

    def take_if_due(self) -> bool:
        """Take a sample if one is due, and return whether it was."""
        if -2 * _TICK_US <= ticks_diff(ticks_us(), self.due_us) < 0:
            return False
        self.due_us = ticks_add(self.due_us, _TICK_US)  # This stands if Ctrl-C lands below.
        if self._log.keep_time() > 2 * TICK_MS:
            self.timely = 0
        elif self.timely < 0xFF:
            self.timely += 1
        for sensor in self._sensors:
            if not sensor.sample():
                self._judge(sensor)
        self.count = (self.count + 1) & 0xFF
        self._irq_schedule()
        return True

    def _irq_schedule(self) -> None:
        """Schedule the next sample for the first tick that is at least 1.5 ms away."""
        earliest = ticks_add(ticks_us(), _GAP_US)
        self.due_us = ticks_add(earliest, ticks_diff(self.due_us, earliest) % _TICK_US)
