"""Each GPIO's status and control registers (RP2040 data sheet, section 2.19.6.1)."""

from micropython import const

_GPIO0_STATUS = const(0x40014000)
_STRIDE = const(8)
INFROMPAD = const(1 << 17)

_SIO = const(5)
FROM_PIO = const(6)
FROM_PIO_INVERTED = const(FROM_PIO | 1 << 8)
FORCED_LOW = const(FROM_PIO | 2 << 8)
FORCED_HIGH = const(FROM_PIO | 3 << 8)
READS_INVERTED = const(_SIO | 1 << 16)
READS_0 = const(_SIO | 2 << 16)


def status(gpio: int) -> int:
    return _GPIO0_STATUS + gpio * _STRIDE


def ctrl(gpio: int) -> int:
    return status(gpio) + 4
