"""Pads and their alternate functions. The firmware reaches them only through `machine.Pin`."""

from ..signals import Net, level_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from ..signals import Level

INPUT, OUTPUT, ALTERNATE = 0, 1, 2


class Function:
    """A timer's side of the multiplexer, such as TIM1_CH1N. An input that no pad feeds reads low."""

    def __init__(self) -> None:
        self.output: int | None = None
        self.input = Net()
        self.pad: Pad | None = None

    def drive(self, level: "int | None") -> None:
        """None releases the pad."""
        if level != self.output:
            self.output = level
            if self.pad:
                self.pad.update()


class Pad:
    def __init__(self, kernel: "Kernel", name: str) -> None:
        self.name = name
        self.net = Net()
        self.driven = False
        self.latch = 0
        self.on_edge: Callable[[int], None] | None = None
        self._kernel = kernel
        self._mode = INPUT
        self._pull: int | None = None
        self._function: Function | None = None
        self._outside: Level | None = None
        self._rail: int | None = None

    def connect(self, outside: "Level | None") -> None:
        """What the wiring does to the pad when the chip does not drive it. None leaves it floating."""
        self._outside = outside
        self.update()

    def short(self, rail: "int | None") -> None:
        self._rail = rail
        self.update()

    def configure(self, mode: int, pull: "int | None", function: "Function | None" = None) -> None:
        previous = self._function
        if function and function.pad not in (None, self):
            self._kernel.unmodelled(f"a second pin, P{self.name}, on one alternate function")
        if previous and previous is not function:
            previous.pad = None
            previous.input.set(0)
        if function:
            function.pad = self
        self._mode, self._pull, self._function = mode, pull, function
        self.update()

    def update(self) -> None:
        function, old_level = self._function, self.net.level
        level: Level | None = function.output if function else self.latch if self._mode == OUTPUT else None
        self.driven = level is not None
        if self._rail is not None:
            level = self._rail
        elif level is None:
            level = self._outside
        if level is None:
            level = self.level() if self._pull is None else self._pull
        self.net.set(level)
        if function:
            function.input.set(level)
        if self.on_edge and level != old_level:
            if not isinstance(level, int):
                self._kernel.unmodelled("a pin interrupt on a square wave")
            self.on_edge(level)

    def level(self) -> int:
        return level_at(self.net.level, self._kernel.now)[0]
