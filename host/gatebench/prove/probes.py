"""What the recorder of each family can see, and the jumpers that it needs."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..board.stm32 import F446, G474
from ..contract import DeviceTable, PinId
from ..errors import Refused

_NUCLEO_FUNCTIONS = "TIM2_CH1", "TIM2_CH3", "TIM2_CH4"  # the first probe, the second, and the striker
_DRIVER_FAULTS = "desat", "driver"


class Jumper(NamedTuple):
    signal: str
    pin: PinId  # the spare pin that it goes to
    text: str


@dataclass(frozen=True)
class Probes:
    tick_ns: float
    slack_ticks: int  # The recorder's own steps can make an interval this much too long or short.
    groups: list[list[str]]  # the gates that can be recorded, in the pairs that are recorded together
    tripped_gates: list[str]  # the gates against which a trip can be timed
    timed_lines: list[str]  # the trip lines whose edges can be timed
    jumpers: list[Jumper] = field(default_factory=list)
    setup: list[list[object]] = field(default_factory=list)  # for the device's `Recorder`
    is_nucleo: bool = False


def probes_for(table: DeviceTable) -> Probes:
    if F446.chip in table["chip"]:
        raise Refused(f"the {F446.title} has no room for `gatebench prove`; check it with a scope")
    gates, tick_ns = table["gates"], 1000 / table["clock_mhz"]
    groups = [gates[at : at + 2] for at in range(0, len(gates), 2)]
    if G474.chip not in table["chip"]:
        return Probes(tick_ns, 0, groups, gates, list(table["trips"].values()))

    # The striker is an open drain, so it can trip only a line that trips when low. FLT matters most.
    causes = sorted(table["trips"], key=lambda cause: not cause.startswith(_DRIVER_FAULTS))
    lines = [table["trips"][cause] for cause in causes]
    lines = [line for line in lines if line not in table.get("inverted", ()) and is_routed(table, line)][:1]
    spares = [_spare_pin(table, function) for function in _NUCLEO_FUNCTIONS]
    pairs = [*zip(groups[0], spares, strict=False), *((line, spares[2]) for line in lines)]
    jumpers = [
        Jumper(signal, pin, f"{signal}, {_place(table['pins'][signal])}, to {_place(pin)}")
        for signal, (pin, _) in pairs
    ]
    setup: list[list[object]] = [list(spare) for spare in spares]
    setup[2].append(table["pins"][lines[0]] if lines else None)
    return Probes(tick_ns, 1, groups[:1], gates[:1], lines, jumpers, setup, is_nucleo=True)


def is_routed(table: DeviceTable, line: str) -> bool:
    """Return False for a Nucleo's trip line that reaches the timer only through a gate outside the chip."""
    routes = table["setup"].get("routes")
    return routes is None or table["pins"][line] in routes


def _spare_pin(table: DeviceTable, function: str) -> tuple[str, int]:
    """Return a pin that has the timer's function, with its number. A sensor's pin will do, once unplugged."""
    sensed = [sensor["pin"] for sensor in table["sensors"]]
    taken = [pin for pin in table["pins"].values() if pin not in sensed]
    for pin, number in G474.functions[function].items():
        if pin not in taken:
            return pin, number
    wanted = " or ".join(map(G474.pin_name, G474.functions[function]))
    raise Refused(f"the recorder needs {wanted}, which this board file uses; flash one that leaves it free")


def _place(pin: PinId) -> str:
    return f"{G474.pin_name(pin)} ({G474.header_pin(pin)})"
