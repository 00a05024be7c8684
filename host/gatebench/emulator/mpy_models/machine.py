"""The parts of `machine` and `uctypes` that are the same on every chip."""

from .agenda import Agenda
from .cpu import CALL_PS
from .kernel import MS, US
from .runtime import Reboot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cpu import Handler


class OnChip:
    """A base that gives a class the one emulated chip, since firmware constructs it without one."""

    chip: "Any"


class Module(OnChip):
    """A stand-in for a built-in module. Using a name that it lacks is reported as not modelled."""

    def __init__(self, name: str, **members: object) -> None:
        self.__name__ = name
        for key, member in members.items():
            setattr(self, key, member)

    def __getattr__(self, name: str) -> None:
        if name.startswith("__") or self.chip.kernel.interactive:
            raise AttributeError(f"the emulator does not model {self.__name__}.{name}")
        self.chip.kernel.unmodelled(f"{self.__name__}.{name}")


class Mem32(OnChip):
    def __getitem__(self, address: int) -> int:
        with self.chip.cpu.heap:
            self.chip.cpu.call()
            value: int = self.chip.memory.read(address)
            return value - (value >> 31 << 32)  # MicroPython reads a word as signed.

    def __setitem__(self, address: int, value: int) -> None:
        with self.chip.cpu.heap:
            self.chip.cpu.call()
            self.chip.memory.write(address, value)


class Timer(OnChip):
    """A soft timer, `machine.Timer(-1)`."""

    ONE_SHOT, PERIODIC = 0, 1
    step_ps = 1  # one tick of the clock that the timer counts
    agenda: Agenda

    def __init__(self, number: int = -1, **settings: "Any") -> None:
        if number != -1:
            raise ValueError("Timer doesn't exist")
        self._current_fire: object = None  # The `fire` of an earlier `init` sees this, and lapses.
        if settings:
            self.init(**settings)

    def init(
        self,
        callback: "Handler",
        period: int = 0,
        freq: float = 0,
        mode: "int | None" = None,
        hard: bool = False,
    ) -> None:
        chip = self.chip
        asked_ps = int(1000 * MS / freq) if freq else period * MS
        period_ps = max(CALL_PS, self.step_ps, asked_ps - asked_ps % self.step_ps)

        def service() -> None:
            if self._current_fire is fire and not chip.cpu.dispatch(callback, self, hard):
                self._current_fire = None

        def fire() -> None:
            if self._current_fire is fire:
                if hard:
                    chip.cpu.interrupt(service)
                else:
                    service()
                if mode in (None, self.PERIODIC):
                    self.agenda.add(chip.kernel.now + period_ps, fire)

        chip.cpu.call()
        self._current_fire = fire
        chip.finalisers[id(self)] = self.deinit
        now = chip.kernel.now
        self.agenda.add(now - now % self.step_ps + period_ps, fire)

    def deinit(self) -> None:
        self._current_fire = None


class Adc(OnChip):
    """`machine.ADC`, on a pin that has a sensor. From machine_adc.c of MicroPython's rp2 and stm32 ports."""

    _READ_PS = 8 * US  # A conversion takes 2 us on a Pico. A G474 makes two, of 2.4 us each.

    def __init__(self, pin: "Any") -> None:
        self._circuit = getattr(getattr(pin, "_pad", None), "adc", None)
        if not self._circuit:
            self.chip.kernel.unmodelled("machine.ADC of anything but the Pin of a sensor")

    def read_u16(self) -> int:
        with self.chip.cpu.heap:
            self.chip.cpu.wait(self._READ_PS)
            code: int = self._circuit.code()  # type: ignore[union-attr]
            return code << 4 | code >> 8


def watch_edges(
    pin: OnChip, pad: "Any", handler: "Handler | None", wanted: "tuple[int, int]", hard: bool
) -> None:
    """Implement `Pin.irq`. `wanted` says whether to fire on the falling edge, and on the rising one."""
    cpu = pin.chip.cpu

    def service() -> None:
        if handler and pad.on_edge is edge and not cpu.dispatch(handler, pin, hard):
            pad.on_edge = None

    def edge(level: int) -> None:
        if wanted[level]:
            cpu.interrupt(service)

    cpu.call()
    pad.on_edge = edge if handler else None


def _reset() -> None:
    raise Reboot


def common_modules(chip: "Any", **more_of_machine: object) -> "dict[str, Any]":
    OnChip.chip = chip
    Timer.agenda = Agenda(chip.kernel)
    return {
        "machine": Module("machine", mem32=Mem32(), ADC=Adc, reset=_reset, **more_of_machine),
        "uctypes": Module("uctypes", addressof=chip.memory.address_of),
    }
