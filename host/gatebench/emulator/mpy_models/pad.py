"""A microcontroller's pin, as the wiring meets it. Each chip's model adds what drives it from within."""

from .signals import Net, level_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .analogue import AdcPin
    from .kernel import Kernel
    from .signals import Level


class WiredPad:
    def __init__(self, kernel: "Kernel", pull: "int | None") -> None:
        self.net = Net()
        self.pull = pull
        self.driven = False
        self.leaks = False  # The chip's own pull-down cannot lower the pad.
        self.deaf = False  # The pad's input is disabled, so its edges make no interrupt.
        self.on_edge: Callable[[int], None] | None = None
        self.adc: AdcPin | None = None  # the analogue circuit on this pad
        self._kernel = kernel
        self._outside: Level | None = None
        self._rail: int | None = None

    def connect(self, outside: "Level | None") -> None:
        """Set the level that the wiring gives the pad when the chip does not drive it. None floats it."""
        self._outside = outside
        self.update()

    def short(self, rail: "int | None") -> None:
        """Holds the pad at 0 or 1, whatever drives it. None ends that."""
        self._rail = rail
        self.update()

    def level(self) -> int:
        return level_at(self.net.level, self._kernel.now)[0]

    def update(self) -> None:
        raise NotImplementedError

    def restore(self, level: "Level") -> None:
        """Take up a level with no edge, as a piece of the switching path does after a sleep."""
        self.net.level = level

    def _resolve(self, output: "int | None") -> "Level":
        """Return the level of the strongest source: a short, the output, the wiring, then the pull.

        A pad with none of them keeps its level.
        """
        self.driven = output is not None
        if self._rail is not None:
            return self._rail
        if output is not None:
            return output
        if self._outside is not None:
            return self._outside
        return self.level() if self.pull is None or (self.leaks and not self.pull) else self.pull

    def _interrupt(self, level: "Level", old_level: "Level") -> None:
        if self.on_edge and level != old_level and not self.deaf:
            if not isinstance(level, int):
                self._kernel.unmodelled("a pin interrupt on a square wave")
            self.on_edge(level)
