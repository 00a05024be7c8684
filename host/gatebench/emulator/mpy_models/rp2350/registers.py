"""Translates the RP2350's registers to the RP2040's, whose models do the work.

A bit or a register that the RP2350 lacks is refused, so firmware that uses an RP2040's number fails.
"""

from ..rp2040 import dma

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..rp2040.memory import Peripheral
    from .leakage import PadsBank

    Fields = tuple[tuple[int, int], ...]

MULTI_CHAN_TRIGGER, CHAN_ABORT = 0x450, 0x464
# Position of each field in a DMA channel's CTRL, and its default
DMA_CTRL_FIELDS = {
    "enable": (0, 1),
    "high_pri": (1, 0),
    "size": (2, 2),
    "inc_read": (4, 1),
    "inc_write": (6, 1),
    "ring_size": (8, 0),
    "ring_sel": (12, 0),
    "chain_to": (13, 0),
    "treq_sel": (17, 0x3F),
    "irq_quiet": (23, 1),
}

# Each group of fields, as its mask on the RP2040 and how many bits higher it lies on the RP2350
_DMA_CTRL = (0x1F, 0), (1 << 5, 1), (0x1FFFFC0, 2)
_GPIO_CTRL = (0x3001F, 0), (0x300, 4), (0x3000, 2)

_INTR = 0x230, 0x234, 0x238, 0x23C
_INFROMPAD = 1 << 17  # The RP2350's STATUS lacks the RP2040's other input bit.
_DMA_CHANNELS_END, _DMA_DEBUG = 0x400, 0x800
_DMA_COMMANDS = {0x448: 0x428, MULTI_CHAN_TRIGGER: dma.MULTI_CHAN_TRIGGER, CHAN_ABORT: dma.CHAN_ABORT}
_CTRL_ALIASES = 0x0C, 0x10, 0x20, 0x30
_COUNT_ALIASES = 0x08, 0x1C, 0x24, 0x38
_COUNT_BITS = 28  # The bits above these choose a mode, such as an endless transfer.
_GPIOBASE = 0x168


def _to_rp2350(value: int, fields: "Fields") -> int:
    return sum([(value & mask) << shift for mask, shift in fields])


def _write_fields(model: "Peripheral", offset: int, value: int, fields: "Fields") -> bool:
    moved = sum([value >> shift & mask for mask, shift in fields])
    return _to_rp2350(moved, fields) == value and model.write(offset, moved)


class IoBank:
    def __init__(self, model: "Peripheral", pads: "PadsBank") -> None:
        self._model, self._pads = model, pads

    def read(self, offset: int) -> "int | None":
        value = self._model.read(offset)
        return value and (_to_rp2350(value, _GPIO_CTRL) if offset % 8 else value & _INFROMPAD)

    def write(self, offset: int, value: int) -> bool:
        if offset in _INTR:
            self._pads.clear_edges(8 * _INTR.index(offset), value)
            return True
        return _write_fields(self._model, offset, value, _GPIO_CTRL)


class DmaRegisters:
    def __init__(self, model: "Peripheral") -> None:
        self._model = model

    def read(self, offset: int) -> "int | None":
        value = self._model.read(offset)
        return _to_rp2350(value, _DMA_CTRL) if value and offset % 0x40 in _CTRL_ALIASES else value

    def write(self, offset: int, value: int) -> bool:
        if offset >= _DMA_DEBUG:
            return self._model.write(offset, value)
        if offset >= _DMA_CHANNELS_END:
            return offset in _DMA_COMMANDS and self._model.write(_DMA_COMMANDS[offset], value)
        if offset % 0x40 in _CTRL_ALIASES:
            return _write_fields(self._model, offset, value, _DMA_CTRL)
        if offset % 0x40 in _COUNT_ALIASES and value >> _COUNT_BITS:
            return False
        return self._model.write(offset, value)


class PioRegisters:
    """The RP2040's registers, and one that says from which GPIO the block counts. Only GP0 is modelled."""

    def __init__(self, model: "Peripheral") -> None:
        self._model = model

    def read(self, offset: int) -> "int | None":
        return self._model.read(offset)

    def write(self, offset: int, value: int) -> bool:
        return value == 0 if offset == _GPIOBASE else self._model.write(offset, value)
