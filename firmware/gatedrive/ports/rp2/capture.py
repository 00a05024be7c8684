"""Measures one APWM input with the capture program."""

from machine import Pin, mem32
from micropython import const

from .pio import FIFO_DEPTH, Machine
from .programs import CAPTURE, WINDOW_HIGH_TICKS, WINDOW_LOW_TICKS, WINDOW_PERIODS

_COUNT_MASK = const(0x7FFF)  # each word is two 15-bit counts, down from this


class PioCapture:
    """The FIFO keeps the first four windows after each `take`, and the machine drops the rest."""

    def __init__(self, machine: Machine, pin: int) -> None:
        self._machine = machine
        self._pin = Pin(pin, Pin.IN, Pin.PULL_DOWN)
        self.periods = self.high_ticks = self.total_ticks = 0
        machine.map_pins()
        machine.map_flow(wrap_from=len(CAPTURE) - 1, jump_pin=pin)
        machine.rewind(0)
        machine.enable()

    def take(self) -> bool:
        rx = self._machine.rx
        windows = self._machine.rx_level()
        high = low = windows * _COUNT_MASK
        for _ in range(windows):
            word = mem32[rx]
            high -= word >> 15
            low -= word & _COUNT_MASK
        self.periods = windows * WINDOW_PERIODS
        self.high_ticks = 2 * high + windows * WINDOW_HIGH_TICKS
        self.total_ticks = self.high_ticks + 2 * low + windows * WINDOW_LOW_TICKS
        # A signal slow enough to overflow a count cannot fill the FIFO between two samples.
        return windows == FIFO_DEPTH

    def level(self) -> int:
        return self._pin.value()
