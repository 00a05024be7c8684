"""Watches one trip line, such as FLT, by edge and by level."""

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class TripLine:
    """Calls `on_trip` when the line is not healthy, or has not been. That may be from a hard interrupt.

    The interrupt is enabled only while the line is healthy, and masks itself, so chatter costs one
    interrupt a poll. It takes both edges, since a port may invert the pin for its hardware trip.
    """

    def __init__(
        self, pin: Pin, is_healthy: "Callable[[], bool]", cause: str, on_trip: "Callable[[str], None]"
    ) -> None:
        self._pin = pin
        self.is_healthy = is_healthy
        self._cause = cause
        self._on_trip = on_trip
        self._watching = False
        self._unreported = False  # The line tripped, but Ctrl-C landed before `on_trip` had returned.
        self._handler = self._irq_tripped  # The method is bound once, because binding allocates.

    def _irq_tripped(self, pin: Pin) -> None:
        self._watching, self._unreported = False, True
        self._on_trip(self._cause)
        self._unreported = False
        pin.irq(None)

    def poll(self) -> None:
        if not self._watching and self.is_healthy():
            try:
                self._watching = True
                self._pin.irq(self._handler, Pin.IRQ_FALLING | Pin.IRQ_RISING, hard=True)
            except BaseException:
                self._watching = False
                raise
        # Enabling the interrupt discards earlier edges, so the level is read after it.
        if self._unreported or not self.is_healthy():
            self._irq_tripped(self._pin)
