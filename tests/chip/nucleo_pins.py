"""The GPIO and EXTI registers, in front of the bench's pads."""

from nucleo_system import Plain

from gatebench.emulator.mpy_models.stm32.gpio import ALTERNATE, INPUT, OUTPUT

_MODER, _PUPDR, _IDR, _ODR, _BSRR, _AFRL, _AFRH, _BRR = 0x00, 0x0C, 0x10, 0x14, 0x18, 0x20, 0x24, 0x28
_IMR, _RTSR, _FTSR, _SWIER, _PR = 0x00, 0x08, 0x0C, 0x10, 0x14
_EXTICR = 0x08
_IRQS = {6: 1, 7: 2, 8: 4, 9: 8, 10: 0x10, 23: 0x3E0, 40: 0xFC00}  # each with its lines


class Gpio(Plain):
    def __init__(self, letter, chip, pulled_up):
        """`pulled_up` names the pins that the Nucleo itself holds high."""
        super().__init__(0, {})
        self._chip = chip
        self._pulled_up = sum(1 << int(name[1:]) for name in pulled_up if name[0] == letter)
        self._pads = {int(name[1:]): pad for name, pad in chip.pads.items() if name[0] == letter}
        self._settings = {}

    def read(self, offset):
        if offset != _IDR:
            return super().read(offset)
        if any(setting[2] and setting[2].output is not None for setting in self._settings.values()):
            self._chip.kernel.touch()
        return self._pulled_up | sum(pad.level() << number for number, pad in self._pads.items())

    def write(self, offset, value):
        if offset == _BSRR:
            offset, value = _ODR, self.read(_ODR) & ~(value >> 16) | value & 0xFFFF
        elif offset == _BRR:
            offset, value = _ODR, self.read(_ODR) & ~value
        if value == self.registers.get(offset, 0):
            return
        super().write(offset, value)
        modes, pulls, latches = self.read(_MODER), self.read(_PUPDR), self.read(_ODR)
        alternates = self.read(_AFRH) << 32 | self.read(_AFRL)
        for number, pad in self._pads.items():
            mode, function = modes >> 2 * number & 3, None
            if mode == ALTERNATE:
                function = self._chip.alternates.get((pad.name, alternates >> 4 * number & 15))
            pull = {1: 1, 2: 0}.get(pulls >> 2 * number & 3)
            setting = mode if function or mode == OUTPUT else INPUT, pull, function, latches >> number & 1
            if setting != self._settings.get(number):
                self._chip.kernel.touch()
                self._settings[number], pad.latch = setting, setting[3]
                pad.configure(*setting[:3])


class Exti(Plain):
    def __init__(self, chip, core, syscfg):
        super().__init__(0, {})
        self._chip, self._core, self._syscfg = chip, core, syscfg
        self._ask()

    def write(self, offset, value):
        super().write(offset, self.read(_PR) & ~value if offset == _PR else value)
        if offset == _SWIER:
            self.registers[_PR] = self.read(_PR) | value & self.read(_IMR)
        elif offset != _PR:
            for name, pad in self._chip.pads.items():
                line = int(name[1:])
                port = self._syscfg.read(_EXTICR + line // 4 * 4) >> line % 4 * 4 & 15
                chosen = "ABCDEFGH"[port] == name[0] and self.read(_IMR) >> line & 1
                pad.on_edge = (lambda level, line=line: self._edge(line, level)) if chosen else None
        self._ask()

    def _edge(self, line, level):
        self.registers[_PR] = self.read(_PR) | self.read(_RTSR if level else _FTSR) & 1 << line
        self._ask()

    def _ask(self):
        for irq, lines in _IRQS.items():
            self._core.ask(irq, self.read(_PR) & self.read(_IMR) & lines)
