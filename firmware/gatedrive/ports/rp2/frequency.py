"""A captured input's frequency, for boards that supervise an analogue controller."""

from . import programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .capture import PioCapture


class Frequency:
    """Another view of the same ring."""

    def __init__(self, capture: "PioCapture") -> None:
        self._capture = capture
        self.ring, self.count, self.written = capture.ring, capture.count, 0
        self.layout = ("window_rates",) + capture.layout[1:]

    def take(self) -> int:
        ticks, self.written = self._capture.window_ticks, self._capture.written
        if ticks < 0:
            return ticks
        khz_ticks = programs.CLOCK_MHZ * 1000 * self._capture.periods  # in hertz it would be no small int
        return khz_ticks // ticks * 1000 + khz_ticks % ticks * 1000 // ticks
