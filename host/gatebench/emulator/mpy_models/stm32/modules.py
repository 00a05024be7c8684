"""`machine`, `pyb` and `uctypes`, as far as the firmware uses them. From MicroPython 1.28's ports/stm32."""

from ..kernel import MS
from ..machine import Module, OnChip, Timer, common_modules, watch_edges
from . import registers as r
from .gpio import ALTERNATE, ALTERNATE_OPEN_DRAIN, INPUT, OUTPUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..cpu import Handler
    from . import Stm32

_INTERRUPT, _RISING, _FALLING = 0x10010000, 1 << 20, 1 << 21  # These are the values in ST's HAL.
_ARRAY, _UINT16 = -1 << 30, 2 << 27  # These are the values in `uctypes`.


class Pin(OnChip):
    IN, OUT, ALT, ALT_OPEN_DRAIN = INPUT, OUTPUT, ALTERNATE, ALTERNATE_OPEN_DRAIN
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_RISING, IRQ_FALLING = _INTERRUPT | _RISING, _INTERRUPT | _FALLING

    def __init__(
        self, name: str, mode: "int | None" = None, pull: "int | None" = None, **more: "Any"
    ) -> None:
        if name not in self.chip.pads:
            raise ValueError(f"Pin({name}) doesn't exist")
        self._pad = self.chip.pads[name]
        if mode is not None:
            self.init(mode, pull, **more)

    def init(self, mode: int, pull: "int | None" = None, value: object = None, alt: int = -1) -> None:
        with self.chip.cpu.heap:
            chip, pad, function = self.chip, self._pad, None
            if mode in (ALTERNATE, ALTERNATE_OPEN_DRAIN):
                function = chip.alternates.get((pad.name, alt))
                if function is None:
                    chip.kernel.unmodelled(f"alternate function {alt} of P{pad.name}")
            if value is not None:
                self.value(value)
            chip.cpu.call()
            chip.kernel.touch()
            pad.configure(mode, {self.PULL_UP: 1, self.PULL_DOWN: 0}.get(pull or 0), function)

    def value(self, level: object = None) -> "int | None":
        with self.chip.cpu.heap:
            chip, pad = self.chip, self._pad
            chip.cpu.call()
            if level is None:
                if pad.driven:
                    chip.kernel.wake()
                return pad.level()  # type: ignore[no-any-return]
            chip.kernel.touch()
            pad.latch = int(bool(level))
            pad.update()
            return None

    def irq(
        self, handler: "Handler | None", trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False
    ) -> None:
        with self.chip.cpu.heap:
            pad = self._pad
            for other in self.chip.pads.values():  # Pins of one number share an interrupt.
                if other.on_edge and other is not pad and other.name[1:] == pad.name[1:]:
                    raise OSError(f"IRQ resource already taken by Pin('{other.name}')")
            watch_edges(self, pad, handler, (trigger & _FALLING, trigger & _RISING), hard)


class SoftTimer(Timer):
    """`machine.Timer`. It counts SysTick's milliseconds, so its first period is short by up to one."""

    ONE_SHOT, PERIODIC = 1, 2
    step_ps = MS


class PybTimer(OnChip):
    """`pyb.Timer`. The firmware only constructs one, so that a soft reset stops that timer."""

    def __init__(self, number: int) -> None:
        if number not in self.chip.timers:
            self.chip.kernel.unmodelled(f"pyb.Timer({number})")
        timer = self.chip.timers[number]

        def deinit() -> None:
            timer.write(r.CCER, 0)
            timer.write(r.CR1, 0)

        self.chip.finalisers[number] = deinit


class Rtc(OnChip):
    """`pyb.RTC`. The date stands still. Reading it starts the clock that the backup registers need."""

    def datetime(self) -> "tuple[int, ...]":
        self.chip.backup.clocked = True
        return 2015, 1, 1, 4, 0, 0, 0, 255


class Halfwords(OnChip):
    """`uctypes.struct`, for an array of halfwords alone."""

    def __init__(self, address: int, layout: "tuple[int, int]") -> None:
        self._address, self._count = address, layout[1] - _UINT16
        if layout[0] != _ARRAY or not 0 < self._count <= 0xFFFF:
            self.chip.kernel.unmodelled("a uctypes.struct of that layout")

    def _at(self, index: int) -> int:
        if index >= self._count:
            raise IndexError("struct: index out of range")
        return self._address + 2 * index

    def __getitem__(self, index: int) -> int:
        value: int = self.chip.memory.read(self._at(index), 2)
        return value

    def __setitem__(self, index: int, value: int) -> None:
        self.chip.memory.write(self._at(index), value & 0xFFFF, 2)


def make_modules(chip: "Stm32") -> "dict[str, Any]":
    def freq(hz: "int | None" = None) -> "tuple[int, ...] | None":
        """Setting it changes only what is reported."""
        with chip.cpu.heap:
            chip.cpu.call()
            if hz is None:
                return chip.clock_hz, chip.clock_hz, chip.clock_hz // 4, chip.clock_hz // 2
            chip.set_clock(hz)
            return None

    modules = common_modules(chip, Pin=Pin, Timer=SoftTimer, freq=freq, lightsleep=chip.lightsleep)
    modules["pyb"] = Module("pyb", Timer=PybTimer, RTC=Rtc)
    modules["uctypes"] = Module(
        "uctypes", addressof=chip.memory.address_of, struct=Halfwords, ARRAY=_ARRAY, UINT16=_UINT16
    )
    return modules
