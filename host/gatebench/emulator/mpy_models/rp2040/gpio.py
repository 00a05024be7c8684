"""Pads and their multiplexer (RP2040 data sheet, section 2.19)."""

from ..kernel import NEVER
from ..pad import WiredPad
from ..signals import level_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from ..signals import Level

SIO, PIO0, PIO1, NO_FUNCTION = 5, 6, 7, 31
_PADS = 30
_MODELLED_CTRL = 0x3331F  # FUNCSEL, OUTOVER, OEOVER, INOVER


def _override(level: int, mode: int) -> int:
    """Apply an OUTOVER, OEOVER or INOVER field: pass, invert, force low or force high."""
    return (level, 1 - level, 0, 1)[mode & 3]


class Pad(WiredPad):
    def __init__(self, gpio: "Gpio", kernel: "Kernel", number: int) -> None:
        super().__init__(kernel, pull=0)
        self.ctrl = NO_FUNCTION
        self._gpio = gpio
        self._number = number
        self._synchroniser_ps = 2 * gpio.cycle_ps
        # The machines that read this pad, and what it has carried lately: (since, level, INOVER).
        self.readers: list[Callable[[], None]] = []
        self._history: list[tuple[int, Level, int]] = [(-NEVER, 0, 0)]

    def update(self) -> None:
        """Work out the pad's level again from its function, its overrides and what is wired to it."""
        ctrl, function = self.ctrl, self.ctrl & 31
        output = None
        if _override(self._gpio.directions[function] >> self._number & 1, ctrl >> 12):
            output = _override(self._gpio.levels[function] >> self._number & 1, ctrl >> 8)
        level = self._resolve(output)
        _, old_level, old_inover = self._history[-1]
        if (level, ctrl >> 16) != (old_level, old_inover):
            self._changed(level, old_level)

    def _changed(self, level: "Level", old_level: "Level") -> None:
        now, history = self._kernel.now, self._history
        history.append((now, level, self.ctrl >> 16))
        if self.readers and self.driven:
            self._kernel.recorded()  # A machine reads the chip's own output, so no period may be skipped.
        for reader in self.readers:
            reader()
        while history[1][0] < now - self._synchroniser_ps:
            history.pop(0)
        self.net.set(level)
        self._interrupt(level, old_level)

    def restore(self, level: "Level") -> None:
        if level != self.net.level:
            self._history = [(-NEVER, level, self.ctrl >> 16)]
        super().restore(level)

    def input(self) -> int:
        return _override(self.level(), self.ctrl >> 16)

    def sample(self, ps: int) -> "tuple[int, int]":
        """What PIO sees at `ps`, behind the synchroniser, and when that next changes."""
        ps -= self._synchroniser_ps
        ends, index = NEVER, -1
        while self._history[index][0] > ps:
            ends = self._history[index][0]
            index -= 1
        _, level, inover = self._history[index]
        bit, changes = level_at(level, ps)
        return _override(bit, inover), min(changes, ends) + self._synchroniser_ps

    def phase(self, ps: int) -> "tuple[int, ...] | None":
        """Returns where the input is in its cycle at `ps`, or None while a change is in the synchroniser.

        Two times with equal phases are followed by equal samples.
        """
        since, level, inover = self._history[-1]
        if ps - self._synchroniser_ps < since:
            return None
        if isinstance(level, int):
            return inover, level
        start, period, high = level
        return inover, period, high, (ps - start) % period


class Gpio:
    """The IO_BANK0 registers, and what each function drives."""

    def __init__(self, kernel: "Kernel", cycle_ps: int) -> None:
        self._kernel = kernel
        self.cycle_ps = cycle_ps  # of the system clock
        # Output levels and directions, as a bit mask for each function.
        self.levels = {SIO: 0, PIO0: 0, PIO1: 0, NO_FUNCTION: 0}
        self.directions = dict(self.levels)
        self.pads = [Pad(self, kernel, number) for number in range(_PADS)]

    def reset(self) -> None:
        for pad in self.pads:
            pad.ctrl, pad.pull, pad.on_edge = NO_FUNCTION, 0, None
            pad.update()
        for function in self.levels:
            self.levels[function] = self.directions[function] = 0

    def drive(self, masks: "dict[int, int]", function: int, mask: int, bits: int) -> None:
        """Write `bits` under `mask` to one function's entry in `masks`, which is `levels` or `directions`."""
        changed = (masks[function] ^ bits) & mask & (1 << _PADS) - 1
        masks[function] ^= changed
        number = 0
        while changed:
            if changed & 1:
                self.pads[number].update()
            changed >>= 1
            number += 1

    def read(self, offset: int) -> "int | None":
        if offset >= 8 * _PADS or offset % 4:
            return None
        pad = self.pads[offset // 8]
        if offset % 8:
            return pad.ctrl
        if pad.driven:
            return None  # only the input bits of STATUS are modelled
        return pad.level() << 17 | pad.input() << 19

    def write(self, offset: int, value: int) -> bool:
        if offset >= 8 * _PADS or offset % 8 != 4 or value & ~_MODELLED_CTRL or value & 31 not in self.levels:
            return False
        self._kernel.touch()
        self.pads[offset // 8].ctrl = value
        self.pads[offset // 8].update()
        return True
