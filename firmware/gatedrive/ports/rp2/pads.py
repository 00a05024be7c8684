"""Each GPIO's status and control registers (RP2040 data sheet, section 2.19.6.1)."""

from micropython import const

from ...target import rp2_chip as chip

_STRIDE = const(8)
INFROMPAD = const(1 << 17)  # the bit of the status register that is the level at the pad

# Values of the control register: a function, and an override of the output or of the input
_SIO = const(5)
FROM_PIO = const(6)
FROM_PIO_INVERTED = FROM_PIO | 1 << chip.OUTOVER_BIT
FORCED_LOW = FROM_PIO | 2 << chip.OUTOVER_BIT
FORCED_HIGH = FROM_PIO | 3 << chip.OUTOVER_BIT
READS_PLAIN = const(_SIO)
READS_INVERTED = const(_SIO | 1 << 16)
READS_0 = const(_SIO | 2 << 16)


def status(gpio: int) -> int:
    return chip.GPIO0_STATUS + gpio * _STRIDE


def ctrl(gpio: int) -> int:
    return status(gpio) + 4
