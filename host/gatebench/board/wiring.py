"""What to connect to what. The emulator builds its bench from the same pulls."""

from typing import NamedTuple

from .model import Board
from .scheme import Pull


class Connection(NamedTuple):
    signal: str
    pin: str
    header_pin: int | str
    goes_to: str
    pull: Pull | None


def connections(board: Board) -> list[Connection]:
    facts = board.controller_facts
    return [
        Connection(signal, facts.pin_name(pin), facts.header_pin(pin), *board.scheme.wires[signal])
        for signal, pin in board.gpios.items()
    ]


def supplies(board: Board) -> list[Connection]:
    ends = {"vcc": board.controller_facts.logic_supply, "gnd": board.controller_facts.ground}
    return [Connection(name, *ends[name], goes_to, None) for name, goes_to in board.scheme.supplies.items()]


def notes(board: Board) -> list[str]:
    return [
        "Fit each pull resistor at the driver's end of its wire, unless the evaluation board has it.",
        *board.scheme.notes,
        *board.controller_facts.notes(board.scheme),
    ]
