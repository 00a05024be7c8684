"""Erratum RP2350-E9: while a pad's input is enabled, its own pull-down cannot bring it down from high."""

from ..rp2040.pad_controls import PadControls

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cpu import Cpu
    from ..kernel import Kernel
    from ..rp2040.gpio import Pad

_INPUT_ENABLE = 1 << 6
_BOTH_EDGES = 0b1100


class PadsBank:
    """The input enable of each pad in PADS_BANK0, and the edges that toggling it leaves in IO_BANK0's INTR.

    `grounded` has the pads with a resistor to GND at the controller, which overcomes the leak.
    """

    def __init__(self, kernel: "Kernel", cpu: "Cpu", pads: "list[Pad]", grounded: "list[int]") -> None:
        self._kernel, self._cpu, self._pads, self.grounded = kernel, cpu, pads, grounded
        self._pulls = PadControls(kernel, pads)
        self._false_edges: set[int] = set()
        self.enable_inputs(True)

    def enable_inputs(self, enabled: bool) -> None:
        for number in range(len(self._pads)):
            self._enable_input(number, enabled)

    def _enable_input(self, number: int, enabled: bool) -> None:
        pad = self._pads[number]
        pad.leaks, pad.deaf = enabled and number not in self.grounded, not enabled
        pad.update()

    def read(self, offset: int) -> "int | None":
        value = self._pulls.read(offset)
        return value and value & ~(_INPUT_ENABLE * self._pads[offset // 4 - 1].deaf)

    def write(self, offset: int, value: int) -> bool:
        """A disabled input reads as 0. That is modelled only as the edge that it leaves behind."""
        old = self.read(offset)
        if old and old & value & _INPUT_ENABLE:
            return self._pulls.write(offset, value)
        if old is None or (old ^ value) & ~_INPUT_ENABLE or not self._cpu.masked:
            return False
        self._kernel.touch()
        self._false_edges.add(offset // 4 - 1)
        self._enable_input(offset // 4 - 1, bool(value & _INPUT_ENABLE))
        return True

    def clear_edges(self, first_pin: int, bits: int) -> None:
        self._false_edges -= {first_pin + at for at in range(8) if bits >> 4 * at & 15 == _BOTH_EDGES}

    def disable_irq(self) -> bool:
        was_masked, self._cpu.masked = self._cpu.masked, True
        return was_masked

    def enable_irq(self, was_masked: bool) -> None:
        with self._cpu.heap:
            while self._false_edges:
                if on_edge := self._pads[self._false_edges.pop()].on_edge:
                    on_edge(0)
        self._cpu.masked = was_masked
