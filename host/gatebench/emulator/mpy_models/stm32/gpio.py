"""Pads and their alternate functions. The firmware reaches them only through `machine.Pin`."""

from ..pad import WiredPad
from ..signals import Net

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..kernel import Kernel

INPUT, OUTPUT, ALTERNATE, ALTERNATE_OPEN_DRAIN = 0, 1, 2, 0x12


class Function:
    """A timer's input or output, such as TIM1_CH1N, that a pad can connect to. With no pad it reads low."""

    def __init__(self) -> None:
        self.output: int | None = None
        self.input = Net()
        self.pad: Pad | None = None

    def drive(self, level: "int | None") -> None:
        """Drive the connected pad to `level`, or release it if that is None."""
        if level != self.output:
            self.output = level
            if self.pad:
                self.pad.update()


class Pad(WiredPad):
    def __init__(self, kernel: "Kernel", name: str) -> None:
        super().__init__(kernel, pull=None)
        self.name = name
        self.latch = 0
        self._mode = INPUT
        self._function: Function | None = None

    def configure(self, mode: int, pull: "int | None", function: "Function | None" = None) -> None:
        previous = self._function
        if function and function.pad not in (None, self):
            self._kernel.unmodelled(f"a second pin, P{self.name}, on one alternate function")
        if previous and previous is not function:
            previous.pad = None
            previous.input.set(0)
        if function:
            function.pad = self
        self._mode, self.pull, self._function = mode, pull, function
        self.update()

    def update(self) -> None:
        function, old_level = self._function, self.net.level
        output = function.output if function else self.latch if self._mode == OUTPUT else None
        level = self._resolve(None if output and self._mode == ALTERNATE_OPEN_DRAIN else output)
        self.net.set(level)
        if function:
            function.input.set(level)
        self._interrupt(level, old_level)
