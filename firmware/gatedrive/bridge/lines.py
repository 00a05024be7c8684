"""Watches one active-low trip line, such as FLT, by edge and by level."""

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class TripLine:
    """Calls `on_low` when the line is low or has been. That may be from a hard interrupt.

    The interrupt is enabled only while the line is high and masks itself, so chatter costs one
    interrupt a poll. It takes both edges, since a port may invert the pin for its hardware trip.
    """

    def __init__(
        self, pin: Pin, is_high: "Callable[[], bool]", cause: str, on_low: "Callable[[str], None]"
    ) -> None:
        self._pin = pin
        self.is_high = is_high
        self._cause = cause
        self._on_low = on_low
        self._watching = False
        self._unreported = False  # The line fell, but Ctrl-C landed before `on_low` had returned.
        self._handler = self._irq_went_low  # The method is bound once, because binding allocates.

    def _irq_went_low(self, pin: Pin) -> None:
        self._watching, self._unreported = False, True
        self._on_low(self._cause)
        self._unreported = False
        pin.irq(None)

    def poll(self) -> None:
        if not self._watching and self.is_high():
            try:
                self._watching = True
                self._pin.irq(self._handler, Pin.IRQ_FALLING | Pin.IRQ_RISING, hard=True)
            except BaseException:
                self._watching = False
                raise
        # Enabling the interrupt discards earlier edges, so the level is read after it.
        if self._unreported or not self.is_high():
            self._irq_went_low(self._pin)
