"""A plain driver channel, and a supply's lock-out. The families with no protection are built from these."""

from ..kernel import NS
from ..signals import Deglitch, Delay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from ..signals import Net


class LockOut:
    """A supply's undervoltage lock-out. `good` rises once the supply has been up for its delay."""

    def __init__(
        self, kernel: "Kernel", figures: "dict[str, float]", name: str, changed: "Callable[[], None]"
    ) -> None:
        self._thresholds = figures[name + "_on_volts"], figures[name + "_off_volts"]
        self._above = False
        self.good = Deglitch(kernel, int(figures.get(name + "_on_to_out_ns", 0) * NS), 0, changed)

    def set(self, volts: float) -> None:
        self._above = volts >= self._thresholds[self._above]
        self.good.feed(self._above)


class Channel:
    """input -> filter -> turn-on delay -> AND enable -> propagation -> AND supplies -> `out`"""

    def __init__(
        self, kernel: "Kernel", figures: "dict[str, float]", out: "Net", supplies: "tuple[str, ...]"
    ) -> None:
        propagation_ps = int(figures["propagation_ns"] * NS)
        # The shortest pulse can exceed the least delay, and no model can filter for longer than it delays.
        filter_ps = min(int(figures["input_filter_ns"] * NS), propagation_ps)
        self._after_filter_ps = propagation_ps - filter_ps
        self._out = out
        self.input = Deglitch(kernel, filter_ps, filter_ps, lambda: self._dead_time.feed(self.input.high))
        self._dead_time = Deglitch(kernel, int(figures.get("deadtime_ns", 0) * NS), 0, self._update)
        self.enable = Deglitch(kernel, filter_ps, filter_ps, self._update)
        self._wanted = Delay(kernel, self._drive)
        self.supplies = {name: LockOut(kernel, figures, name, self._drive) for name in supplies}

    def _update(self) -> None:
        self._wanted.send(self._dead_time.high and self.enable.high, self._after_filter_ps)

    def _drive(self) -> None:
        self._out.set(int(self._wanted.high and all(supply.good.high for supply in self.supplies.values())))
