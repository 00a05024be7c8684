"""Lists what to connect to what. The emulator fits the same pull resistors to its bench."""

from typing import NamedTuple

from .model import Board
from .parts.capabilities import AnalogueInput, ReadyOutput
from .scheme import Pull

_NOT_ISOLATED = (
    "The ADC is not isolated: its GND is the controller's, and so the PC's. "
    "On a live bus, use only isolated sensors. Keep each ADC pin between 0 V and 3V3."
)


class Connection(NamedTuple):
    signal: str
    pin: str
    header_pin: int | str
    goes_to: str
    pull: Pull | None


def connections(board: Board) -> list[Connection]:
    facts, wires = board.controller_facts, dict(board.scheme.wires)
    sized = board.part_facts.sized_wires(board.supplies.vcc_volts, bool(board.supplies.current_limited))
    for signal, goes_to in sized.items():
        wires[signal] = wires[signal]._replace(goes_to=goes_to)
    return [
        _labelled(board, Connection(signal, facts.pin_name(pin), facts.header_pin(pin), *wires[signal]))
        for signal, pin in board.gpios.items()
    ]


def _labelled(board: Board, wire: Connection) -> Connection:
    """Put the driver board's own connector pin first, if `[connector]` gives it."""
    label = board.connector.get(wire.signal)
    return wire._replace(goes_to=f"{label}: {wire.goes_to}") if label else wire


def supplies(board: Board) -> list[Connection]:
    ends = {"vcc": board.controller_facts.logic_supply, "gnd": board.controller_facts.ground}
    return [
        _labelled(board, Connection(name, *ends[name], goes_to, None))
        for name, goes_to in board.scheme.supplies.items()
    ]


def notes(board: Board) -> list[str]:
    return [
        "Fit each pull resistor at the driver's end of its wire, unless the evaluation board has it.",
        *board.scheme.notes,
        *_capability_notes(board),
        *[_NOT_ISOLATED] * any(not sensor.driver for sensor in board.sensors.values()),
        *board.controller_facts.notes(board.scheme),
        *(f"Warning: {hazard}." for hazard in power_loss_hazards(board)),
    ]


def power_loss_hazards(board: Board) -> list[str]:
    """Return a warning for each line that is high for off, and that an unpowered controller drags low."""
    facts, scheme = board.controller_facts, board.scheme
    return [
        f"{signal} is on {facts.pin_name(pin)}, whose diode to 3V3 drags it low while the {facts.title} has "
        f"no power, which can enable the {board.part}; move it to another pin"
        for signal, pin in board.gpios.items()
        if signal != "rst" and scheme.safe_levels.get(signal) and facts.has_supply_diode(pin)
    ]


def _capability_notes(board: Board) -> list[str]:
    part, gates, found = board.part_facts, board.scheme.gates, []
    sensed = {sensor.driver for sensor in board.sensors.values()}
    unused = [gate for gate in gates if gate not in sensed]
    if unused and (ain := part.capability(AnalogueInput)):
        found.append(f"Tie {ain.unused_ain} on each driver that has no sensor: {', '.join(unused)}.")
    if part.capability(ReadyOutput) and {"rdy", "fault"} & board.gpios.keys() and len(gates) > 1:
        found.append("A driver with no VCC does not pull the shared RDY low, so measure VCC at each one.")
    return found
