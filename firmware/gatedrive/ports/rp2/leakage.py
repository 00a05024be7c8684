"""Finds a broken trip wire in spite of erratum RP2350-E9.

An input that was high and is then let go stays near 2.2 V, against its pull-down, and so reads as healthy.
The leak stops while the pad's input is disabled, and does not start again once the pad is low.

A disabled input cannot trip, so this is done only while the gates are off. While they switch, it takes the
resistor that `gatebench pins` lists to find a broken wire.
"""

from time import sleep_us

from machine import disable_irq, enable_irq, mem32
from micropython import const

from . import rp2350

_SET_ALIAS = const(0x2000)
_CLEAR_ALIAS = const(0x3000)
_BOTH_EDGES = const(0b1100)  # in a pin's four bits of INTR
_DRAIN_US = const(20)  # The weakest pull-down, 113 kohm, takes 100 pF from 2.2 V to 0.8 V in 12 us.


class LeakyInput:
    def __init__(self, gpio: int) -> None:
        pad = rp2350.PAD0 + 4 * gpio
        self._pad_clear, self._pad_set = pad + _CLEAR_ALIAS, pad + _SET_ALIAS
        self._interrupts, self._edges = rp2350.GPIO_INTR0 + 4 * (gpio // 8), _BOTH_EDGES << 4 * (gpio % 8)

    def drain(self) -> None:
        """Let the pull-down act alone for a moment. A line that is still connected reads as it did before.

        Meanwhile the line reads low. There is no branch here, so no callback runs and takes that for a trip.
        """
        state = disable_irq()
        try:
            mem32[self._pad_clear] = rp2350.PAD_INPUT_ENABLE
            sleep_us(_DRAIN_US)
            self._listen(state)  # This is inside the block, because leaving one is a branch.
        except BaseException:
            self._listen(state)  # No error may leave a trip line deaf, or interrupts off.
            raise

    def _listen(self, irq_state: int) -> None:
        """Enable the input again, forget the edges that disabling it made, and allow interrupts."""
        mem32[self._pad_set] = rp2350.PAD_INPUT_ENABLE
        mem32[self._interrupts] = self._edges
        enable_irq(irq_state)
