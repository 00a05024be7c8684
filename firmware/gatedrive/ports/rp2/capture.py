"""Measures one APWM input with the capture program."""

from machine import Pin, mem32
from micropython import const

from ...sensing import OFF_FREQUENCY, STUCK_HIGH, STUCK_LOW
from .pio import Machine
from .programs import CAPTURE_PUSH, WINDOW_HIGH_TICKS, WINDOW_LOW_TICKS, WINDOW_PERIODS

_COUNT_START = const(0x7FFF)
_NO_PERIOD = WINDOW_PERIODS - 1


class PioCapture:
    """The FIFO keeps the first four windows after each `take`, about 2 ms. The machine drops the rest."""

    def __init__(self, machine: Machine, pin: int, min_period_ticks: int, max_period_ticks: int) -> None:
        self._pin = Pin(pin, Pin.IN, Pin.PULL_DOWN)
        # One tuple, as attribute look-ups are most of the cost of `take`.
        self._facts = (
            machine.rx,
            machine.flevel,
            machine.rx_level_shift,
            min_period_ticks * WINDOW_PERIODS,
            max_period_ticks * WINDOW_PERIODS,
        )
        machine.map_pins()
        machine.map_flow(wrap_from=CAPTURE_PUSH, jump_pin=pin)
        machine.rewind(0)
        machine.enable()

    def take(self) -> int:
        rx, flevel, shift, min_window_ticks, max_window_ticks = self._facts
        memory = mem32
        windows = left = memory[flevel] >> shift & 0xF
        high = low = windows * _COUNT_START
        ran_out = slow = 0
        while left:
            left -= 1
            word = memory[rx]
            high -= word >> 15
            low -= word & _COUNT_START
            if word <= _COUNT_START:
                ran_out += 1
                slow += word != _NO_PERIOD
        if ran_out or not windows:
            if 1 < slow == windows:
                return OFF_FREQUENCY
            return STUCK_HIGH if self._pin.value() else STUCK_LOW
        high = 2 * high + windows * WINDOW_HIGH_TICKS
        total = high + 2 * low + windows * WINDOW_LOW_TICKS
        if not windows * min_window_ticks <= total <= windows * max_window_ticks:
            return OFF_FREQUENCY
        return (high * 2500 + (total >> 3)) // (total >> 2)  # 10000 * high would not fit a small int
