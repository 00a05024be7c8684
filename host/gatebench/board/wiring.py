"""What to connect to what. The emulator builds its bench from the same pulls."""

from dataclasses import dataclass
from typing import NamedTuple

from .model import Board


class Pull(NamedTuple):
    level: int
    text: str


# At the driver's end, where it also covers a pulled wire. IN- has 55 kohm up inside the driver, so a
# gate line with no resistor would float at half the supply.
_PULL_DOWN = Pull(0, "10 kohm to GND")
_PULL_UP = Pull(1, "5 kohm to VCC")


@dataclass(frozen=True)
class Connection:
    signal: str
    pin: str
    header_pin: int
    goes_to: str
    pull: Pull | None


NOTES = (
    "Fit each pull resistor at the drivers' end of its wire. Evaluation boards often have the pull-ups.",
    "Interlock: each gate signal also goes to the other driver's IN-, so both high turns both off.",
    "VCC must be 3.3 V. At 5 V the drivers may miss a high level, and their outputs would damage the Pico.",
)


def connections(board: Board) -> list[Connection]:
    facts = board.controller_facts
    side = {"a_hi": "high-side", "a_lo": "low-side"}
    far_ends: dict[str, tuple[str, Pull | None]] = {
        "a_hi": ("high-side IN+ (10) and low-side IN- (11)", _PULL_DOWN),
        "a_lo": ("low-side IN+ (10) and high-side IN- (11)", _PULL_DOWN),
        "en": ("RST/EN (14) of both drivers", _PULL_DOWN),
        "flt": ("FLT (13) of both drivers", _PULL_UP),
        "rdy": ("RDY (12) of both drivers", _PULL_UP),
    }
    for name, sensor in board.sensors.items():
        far_ends[f"apwm_{name}"] = f"{side[sensor.driver]} APWM (16)", None
    return [
        Connection(signal, f"GP{gpio}", facts.header[gpio], *far_ends[signal])
        for signal, gpio in board.gpios.items()
    ]


def supplies(board: Board) -> list[Connection]:
    facts = board.controller_facts
    return [
        Connection("vcc", *facts.logic_supply, "VCC (15) of both drivers", None),
        Connection("gnd", *facts.ground, "GND (9) of both drivers", None),
    ]
