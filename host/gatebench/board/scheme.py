"""What a part in a topology asks of a controller. The firmware, wiring and emulator follow it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..contract import Line, PartTable


class Pull(NamedTuple):
    level: int
    text: str


class Wire(NamedTuple):
    goes_to: str
    pull: Pull | None = None  # at the driver's end, where it also covers a pulled wire


class Limit(NamedTuple):
    value: float
    source: str


PULL_DOWN = Pull(0, "10 kohm to GND")
ESTOP = Wire(
    "a normally-closed switch, whose other side is 3V3", Pull(0, "4.7 kohm to GND, at the controller")
)
TRIGGER = Wire("the scope's trigger input")
LEGS = {"half-bridge": "a", "full-bridge": "ab", "three-phase": "abc"}
CHANNELS = ("ch_a", "ch_b")


@dataclass(frozen=True)
class Scheme:
    drive: Literal["complementary", "direct", "push_pull"]
    gates: tuple[str, ...]  # the signals that hardware switches
    wires: dict[str, Wire]  # every signal
    supplies: dict[str, str]  # where the controller's `vcc` and `gnd` go
    notes: tuple[str, ...]
    outputs: tuple[str, ...] = ()  # what the drivers switch, if not the gates; each shows as `<name>_out`
    legs: dict[str, tuple[str, str]] = field(default_factory=dict)  # outputs that may never be on together
    enables: dict[str, int] = field(default_factory=dict)  # each with its level from arm to disarm
    inhibit: Line | None = None  # hardware holds it high whenever the gates are not switching
    trips: dict[str, Line] = field(default_factory=dict)  # the active-low line for each cause
    planner: str = ""  # its module in the firmware's `drives`, if not named as the drive
    no_arguments: dict[str, str] = field(default_factory=dict)  # of gd.pwm(), each with the reason
    limits: dict[str, Limit] = field(default_factory=dict)  # where the part is tighter than the board file
    timing: dict[str, int] = field(default_factory=dict)
    table: PartTable = field(default_factory=PartTable)  # what the part adds to the device's table

    @property
    def switches(self) -> tuple[str, ...]:
        return self.outputs or self.gates

    @property
    def refused_arguments(self) -> dict[str, str]:
        return self.no_arguments | ({} if len(self.legs) == 2 else {"phase_deg": "it needs a full bridge"})

    @property
    def pwm_arguments(self) -> list[str]:
        fixed = [*self.refused_arguments, *["deadtime_ns"] * ("deadtime" in self.table)]
        return [name for name in ("freq_hz", "duty", "deadtime_ns", "phase_deg") if name not in fixed]

    @property
    def planner_name(self) -> str:
        """Its module in the firmware's `drives`."""
        return "full_bridge" if len(self.legs) == 2 else self.planner or self.drive


def bridge_legs(topology: str) -> dict[str, tuple[str, str]]:
    return {leg: (f"{leg}_hi", f"{leg}_lo") for leg in LEGS.get(topology, "")}


NO_DEADTIME = {"deadtime_ns": "this board has no pair of switches to keep apart"}
