"""PADS_BANK0: each pad's pull resistors (RP2040 data sheet, section 2.19.6.3)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..kernel import Kernel
    from .gpio import Pad

_PULL_DOWN, _PULL_UP, _INPUT_ENABLE = 1 << 2, 1 << 3, 1 << 6
_AT_RESET = 1 << 1 | 1 << 4  # a Schmitt input, and a drive of 4 mA
_PULL_BITS = {None: 0, 0: _PULL_DOWN, 1: _PULL_UP}
# The pull that each modelled value gives
_PULLS = {_AT_RESET | _INPUT_ENABLE | bits: pull for pull, bits in _PULL_BITS.items()}


class PadControls:
    def __init__(self, kernel: "Kernel", pads: "list[Pad]") -> None:
        self._kernel = kernel
        self._pads = {4 + 4 * number: pad for number, pad in enumerate(pads)}

    def read(self, offset: int) -> "int | None":
        pad = self._pads.get(offset)
        return _AT_RESET | _INPUT_ENABLE | _PULL_BITS[pad.pull] if pad else None

    def write(self, offset: int, value: int) -> bool:
        if offset not in self._pads or value not in _PULLS:
            return False
        self._kernel.touch()
        self._pads[offset].pull = _PULLS[value]
        self._pads[offset].update()
        return True
