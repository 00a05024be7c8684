"""The Raspberry Pi Pico."""

import re

from ..contract import ChipSetup
from .controllers import Controller, PinId
from .rp2_trips import guard_inputs
from .schema import KeyProblem
from .scheme import Scheme

_GROUNDS_AND_RUN = {3, 8, 13, 18, 23, 28, 30, 33}
_HEADER = dict(
    zip([*range(23), 26, 27, 28], (pin for pin in range(1, 35) if pin not in _GROUNDS_AND_RUN), strict=True)
)
_RESERVED = {23: "controls the regulator", 24: "senses VBUS", 25: "drives the LED", 29: "measures VSYS"}
_ADC_PINS = (26, 27, 28)  # Each has a diode to 3V3 (Pico data sheet, 4.2).


class Pico(Controller):
    max_burst_count = 10_000_000

    def pin_id(self, text: str) -> int:
        match = re.fullmatch(r"(?:GP|GPIO)?([0-9]{1,3})", text.strip(), re.IGNORECASE)
        if match is None:
            raise ValueError(f'{text!r} is not a pin; write it like "GP2"')
        if match[0] == match[1]:
            raise ValueError(f'{text} could be a GPIO or a header pin; for the GPIO write "GP{match[1]}"')
        return int(match[1])

    def pin_name(self, pin: PinId) -> str:
        return f"GP{pin}"

    def header_pin(self, pin: PinId) -> int:
        return _HEADER[int(pin)]

    def why_unusable(self, pin: PinId) -> str | None:
        return None if pin in _HEADER else _RESERVED.get(int(pin), "does not exist")

    def free_pin(self, near: PinId, taken: list[PinId]) -> int:
        return min((gpio for gpio in _HEADER if gpio not in taken), key=lambda gpio: abs(gpio - int(near)))

    def setup(self, scheme: Scheme, pins: dict[str, PinId]) -> ChipSetup:
        if "trigger" in pins and len(scheme.legs) > 2:
            raise KeyProblem("trigger", "three legs and the trip take all four state machines; remove it")
        return guard_inputs(scheme, pins, [gpio for gpio in range(32) if not self.why_unusable(gpio)])

    def are_neighbours(self, first: PinId, second: PinId) -> bool:
        return abs(int(first) - int(second)) == 1

    def has_supply_diode(self, pin: PinId) -> bool:
        return pin in _ADC_PINS


PICO = Pico(
    name="pico",
    title="Raspberry Pi Pico",
    chip="RP2040",
    refused=("Pico W",),  # Its radio needs a PIO state machine, and the firmware uses them all.
    port="rp2",
    model="rp2040",
    logic_supply=("3V3", 36),
    ground=("GND", 3),
    clock_mhz=125,
    # These follow from the leg's PIO program at 8 ns a cycle. It counts an on-time in 17 bits and a
    # dead time in 11 bits, and its shortest gap is 3 cycles.
    min_freq_hz=1000,
    max_freq_hz=1_000_000,
    min_deadtime_ns=20,
    max_deadtime_ns=16_000,
    max_precharge_us=1000,
    sample_ms=1,
    packed=False,
    small_heap=False,
    kept_faults=20,
    uneven_legs=True,
)
