"""The Raspberry Pi Pico, and the other RP2040 boards."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

from ..contract import ChipSetup
from .controllers import Controller, PinId
from .rp2_trips import guard_inputs
from .schema import KeyProblem
from .scheme import Scheme

_GROUNDS_AND_RUN = {3, 8, 13, 18, 23, 28, 30, 33}
_HEADER: dict[int, int | str] = dict(
    zip([*range(23), 26, 27, 28], (pin for pin in range(1, 35) if pin not in _GROUNDS_AND_RUN), strict=True)
)
_RESERVED = {23: "controls the regulator", 24: "senses VBUS", 25: "drives the LED", 29: "measures VSYS"}
RADIO_PINS = dict.fromkeys(_RESERVED, "belongs to the radio")
_CAPTURE_TICKS = 2 * 0x7FFF  # the longest period that the capture program counts
_LAST_GPIO = 29  # An RP2350B has more, but PIO reaches only 32 at a time.
_ADC_PINS = (26, 27, 28, 29)  # Each has a diode to 3V3 (Pico data sheet, 4.2).


# What `clock_mhz = 200` changes. The leg's counters are as long as before, so they last 5/8 as long.
_AT_200_MHZ: dict[str, Any] = {
    "clock_mhz": 200,
    "raises_voltage": True,
    "min_freq_hz": 1530,
    "min_deadtime_ns": 15,
    "max_deadtime_ns": 10_200,
    "max_precharge_us": 650,
    "max_pulse_us": 650,
}


@dataclass(frozen=True, kw_only=True)
class Pico(Controller):
    max_burst_count = 10_000_000
    clocks_mhz: ClassVar[tuple[int, ...]] = 125, 200
    uf2_families: ClassVar[tuple[int, ...]] = (0xE48BFF56,)  # what marks an image as this chip's
    bootsel_drive: ClassVar[str] = "RPI-RP2"  # the name of its drive in BOOTSEL mode

    machine: str = "Raspberry Pi Pico"  # the board, as os.uname().machine names it
    image: str = "RPI_PICO"  # its page under micropython.org/download
    # The header pin of each usable GPIO, and what the board does with each other one
    header: dict[int, int | str] = field(default_factory=_HEADER.copy, hash=False)
    reserved: dict[int, str] = field(default_factory=_RESERVED.copy, hash=False)

    @property
    def chip_module(self) -> str:
        return self.chip.lower()

    def at_clock(self, clock_mhz: int) -> Self:
        if len(self.clocks_mhz) > 1 and clock_mhz not in self.clocks_mhz:
            raise KeyProblem("clock_mhz", f"{clock_mhz} is not supported; use 125 or 200")
        if clock_mhz == 200 and clock_mhz in self.clocks_mhz:
            return replace(self, **_AT_200_MHZ)
        return super().at_clock(clock_mhz)

    def with_pins(self, usable_pins: list[str] | None) -> Self:
        if self.header:
            return super().with_pins(usable_pins)
        if not usable_pins:
            advice = 'list the GPIOs that nothing on your board drives or pulls, like ["GP0", "GP1"]'
            raise KeyProblem("usable_pins", f"missing; {advice}")
        try:
            gpios = [self.pin_id(text) for text in usable_pins]
        except ValueError as error:
            raise KeyProblem("usable_pins", str(error)) from error
        if max(gpios) > _LAST_GPIO:
            raise KeyProblem("usable_pins", f"GP{max(gpios)} is out of reach; use GP0 to GP{_LAST_GPIO}")
        return replace(self, header={gpio: self.pin_name(gpio) for gpio in gpios})

    def pin_id(self, text: str) -> int:
        match = re.fullmatch(r"(?:GP|GPIO)?([0-9]{1,3})", text.strip(), re.IGNORECASE)
        if match is None:
            raise ValueError(f'{text!r} is not a pin; write it like "GP2"')
        if match[0] == match[1]:
            raise ValueError(f'{text} could be a GPIO or a header pin; for the GPIO write "GP{match[1]}"')
        return int(match[1])

    def pin_name(self, pin: PinId) -> str:
        return f"GP{pin}"

    def header_pin(self, pin: PinId) -> int | str:
        return self.header[int(pin)]

    def why_unusable(self, pin: PinId) -> str | None:
        return None if pin in self.header else self.reserved.get(int(pin), "does not exist")

    def free_pin(self, near: PinId, taken: list[PinId]) -> int:
        if not (free := [gpio for gpio in self.header if gpio not in taken]):
            raise KeyProblem("usable_pins", f"too few; this board needs {len(taken)}")
        return min(free, key=lambda gpio: abs(gpio - int(near)))

    def setup(self, scheme: Scheme, pins: dict[str, PinId]) -> ChipSetup:
        if "out_hz" in scheme.table and self.clock_mhz * 1e6 / scheme.table["out_hz"][0] >= _CAPTURE_TICKS:
            raise KeyProblem("clock_mhz", "at this clock, OUT's period is too long to measure; remove it")
        if "trigger" in pins and len(scheme.legs) > 2:
            raise KeyProblem("trigger", "three legs and the trip take all four state machines; remove it")
        return guard_inputs(scheme, pins, [gpio for gpio in range(32) if not self.why_unusable(gpio)])

    def are_neighbours(self, first: PinId, second: PinId) -> bool:
        return abs(int(first) - int(second)) == 1

    def has_supply_diode(self, pin: PinId) -> bool:
        return pin in _ADC_PINS

    def notes(self, scheme: Scheme) -> tuple[str, ...]:
        return ("The radio and the LED do not work while gatebench runs.",) * self.has_radio

    def model_facts(self) -> dict[str, Any]:
        return {"description": f"{self.machine} with {self.chip}", "clock_mhz": self.clock_mhz}


AnyPico = TypeVar("AnyPico", bound=Pico)


def with_any_pins(pico: AnyPico) -> AnyPico:
    """Return the controller for any other board with that Pico's chip. Its board file names the pins."""
    return replace(
        pico,
        name=pico.chip.lower(),
        title=f"{pico.chip} board",
        logic_supply=("3V3", "3V3"),
        ground=("GND", "GND"),
        machine="Another board",
        image="",
        header={},
        reserved=dict.fromkeys(range(_LAST_GPIO + 1), "is not among the usable_pins"),
    )


PICO = Pico(
    name="pico",
    title="Raspberry Pi Pico",
    chip="RP2040",
    refused=("Pico W",),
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
PICO_W = replace(
    PICO,
    name="pico-w",
    title="Raspberry Pi Pico W",
    refused=(),
    machine="Raspberry Pi Pico W",
    image="RPI_PICO_W",
    has_radio=True,
    reserved=RADIO_PINS,
)
RP2040 = with_any_pins(PICO)
