"""Just enough of a G474's ADC1 and ADC2 for `machine.ADC`. The registers are from ST's stm32g474xx.h."""

from nucleo_system import Plain

BASE = 0x50000000
_ISR, _CR, _SQR1, _DR, _COMMON = 0x00, 0x08, 0x30, 0x40, 0x300
_READY_AND_DONE = 1 << 0 | 1 << 2
_ADEN, _ADDIS, _ADSTART, _ADCAL = 1 << 0, 1 << 1, 1 << 2, 1 << 31
# The pin of each channel that the tests use, by the ADC's offset. From MicroPython's stm32g474_af.csv.
_PINS = {(0, 6): "C0", (0, 7): "C1", (0, 8): "C2", (0x100, 5): "C4"}


class Adcs(Plain):
    """Each calibration and conversion ends at once."""

    def __init__(self, pads):
        super().__init__(BASE, {})
        self._pads = pads

    def read(self, offset):
        return _READY_AND_DONE if offset < _COMMON and offset & 0xFF == _ISR else super().read(offset)

    def write(self, offset, value):
        if offset < _COMMON and offset & 0xFF == _CR:
            adc = offset - _CR
            if value & _ADSTART:
                assert value & _ADEN
                self.registers[adc + _DR] = self._pads[
                    _PINS[adc, self.read(adc + _SQR1) >> 6 & 31]
                ].adc.code()
            value &= ~(_ADCAL | _ADSTART | (_ADEN | _ADDIS) * bool(value & _ADDIS))
        super().write(offset, value)
