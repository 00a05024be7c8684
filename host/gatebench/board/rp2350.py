"""The Pico 2 and the other RP2350 boards. They are Picos but for erratum RP2350-E9.

On the A2 stepping, an input that has been high and is then let go leaks about 120 uA, and stays near 2.2 V.
The chip's own pull-down cannot overcome that. A resistor of 8.2 kohm or less can.
"""

from dataclasses import fields, replace
from typing import ClassVar

from .pico import PICO, RADIO_PINS, Pico, with_any_pins
from .scheme import PULL_DOWN, Pull, Scheme, Wire

# An open-drain line gets a pull-down at the controller, against which 5 kohm would give under 2 V.
PULL_UP_OHMS, PULL_DOWN_OHMS = 2200, 6800
_OPEN_DRAIN = Pull(
    1, f"{PULL_UP_OHMS / 1000} kohm to VCC, and {PULL_DOWN_OHMS / 1000} kohm to GND at the controller"
)
_STRONG_PULL_DOWN = Pull(0, "4.7 kohm to GND")
_AT_CONTROLLER = Pull(0, "4.7 kohm to GND, at the controller")
# A line with no pull comes through a divider, whose level one more resistor would lower.
_DIVIDED = Pull(0, "the divider's own resistor to GND, at the controller")


class Pico2(Pico):
    clocks_mhz: ClassVar[tuple[int, ...]] = (125,)
    uf2_families: ClassVar[tuple[int, ...]] = 0xE48BFF59, 0xE48BFF5A  # for its Arm and its RISC-V cores
    bootsel_drive: ClassVar[str] = "RP2350"

    def leaking_lines(self, scheme: Scheme) -> list[str]:
        """These are the lines that trip when low. One that trips when high leaks towards a trip."""
        return [line for line in scheme.trips.values() if line not in scheme.inverted]

    def more_wires(self, scheme: Scheme) -> dict[str, Wire]:
        pulls = {signal: _STRONG_PULL_DOWN for signal, wire in scheme.wires.items() if wire.pull == PULL_DOWN}
        for line in self.leaking_lines(scheme):
            if (pull := scheme.wires[line].pull) is None:
                pulls[line] = _DIVIDED
            else:
                pulls[line] = _OPEN_DRAIN if pull.level else _AT_CONTROLLER
        return {signal: scheme.wires[signal]._replace(pull=pull) for signal, pull in pulls.items()}

    def notes(self, scheme: Scheme) -> tuple[str, ...]:
        found = [
            "Erratum RP2350-E9: only 8.2 kohm or less holds an input low, so 10 kohm to GND on an evaluation "
            "board is not enough."
        ]
        if lines := self.leaking_lines(scheme):
            found.append(
                f"Warning: with no resistor to GND at the controller, a broken wire on {', '.join(lines)} "
                "can go unseen until the next start."
            )
        return (*super().notes(scheme), *found)


PICO2 = replace(
    Pico2(**{field.name: getattr(PICO, field.name) for field in fields(PICO)}),
    name="pico2",
    title="Raspberry Pi Pico 2",
    chip="RP2350",
    refused=("Pico 2 W",),
    model="rp2350",
    machine="Raspberry Pi Pico2",
    image="RPI_PICO2",
)
PICO2_W = replace(
    PICO2,
    name="pico2-w",
    title="Raspberry Pi Pico 2 W",
    refused=(),
    machine="Raspberry Pi Pico 2 W",
    image="RPI_PICO2_W",
    has_radio=True,
    reserved=RADIO_PINS,
)
RP2350 = with_any_pins(PICO2)
