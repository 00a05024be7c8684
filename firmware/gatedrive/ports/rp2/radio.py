"""Keeps a Pico W's radio away from the PIO blocks and the DMA channels that the port needs.

The radio's driver starts at the first use of Wi-Fi, Bluetooth or the LED. It takes a state machine in
any block that has room for its program, and then two DMA channels. If no block has room it gives up
with nothing taken (`cyw43_spi_init` in the Pico SDK). Once started, it outlasts a soft reset.
"""

from machine import mem32
from micropython import const

from ...errors import Refused
from ...target import rp2_chip as chip
from . import pads
from .pio import Block

_DATA_GPIO = const(24)  # The driver gives this pin to the block that it runs in.
_FUNCSEL = const(0x1F)


def shut_out() -> None:
    """Leave the radio no room in the blocks after PIO0, which the gates fill. Refuse if it has started."""
    if 0 <= (mem32[pads.ctrl(_DATA_GPIO)] & _FUNCSEL) - pads.FROM_PIO < chip.PIO_BLOCKS:
        raise Refused("the radio or its LED has been used, and holds PIO and DMA; call machine.reset()")
    for index in range(1, chip.PIO_BLOCKS):
        Block(index, [])
