"""A scheme is the set of signals, wires and limits that a part needs in one topology.

The device's table, the wiring list, the emulator and `verify` all follow from it.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..contract import Line, PartTable


class Pull(NamedTuple):
    """A resistor that holds a line at `level` while nothing drives it."""

    level: int
    text: str


class Wire(NamedTuple):
    goes_to: str
    pull: Pull | None = None  # It is fitted at the driver's end, so it still acts if the wire comes off.


class Limit(NamedTuple):
    """A bound that the device enforces. `source` tells the user where it comes from."""

    value: float
    source: str


PULL_DOWN = Pull(0, "10 kohm to GND")
# A resistor that holds a line at 0, and one for 1. Either outweighs a driver's own pull and that of a
# controller in reset, which are about 50 kohm each. The pull-up goes to the drivers' supply, so that it
# still acts if they have power and the controller has none.
HOLD = Pull(0, "4.7 kohm to GND"), Pull(1, "4.7 kohm to the drivers' 3.3 V")
ESTOP = Wire(
    "a normally-closed switch, whose other side is 3V3", Pull(0, "4.7 kohm to GND, at the controller")
)
TRIGGER = Wire("the scope's trigger input")
EVERY_DRIVER = " of every driver"  # how the text of a shared wire ends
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
    enables: dict[str, int] = field(default_factory=dict)  # each enable line, and its level while armed
    inhibit: Line | None = None  # a line that hardware holds high whenever the gates are not switching
    trips: dict[str, Line] = field(default_factory=dict)  # the line for each cause, usually active low
    planner: str = ""  # the module in the firmware's `drives`, where its name differs from `drive`
    no_arguments: dict[str, str] = field(default_factory=dict)  # what gd.pwm() refuses, with the reason
    limits: dict[str, Limit] = field(default_factory=dict)  # where the part is tighter than the board file
    timing: dict[str, int] = field(default_factory=dict)  # the part's delays that the firmware waits out
    table: PartTable = field(default_factory=PartTable)  # what the part adds to the device's table
    trip_details: dict[str, str] = field(default_factory=dict)  # the log's words, where not the firmware's
    inverted: tuple[str, ...] = ()  # the signals whose levels are the opposite of the usual
    # The least, typical and most gap that the driver keeps by itself, where the controller makes one too
    driver_gap_ns: tuple[float, float, float] | None = None

    @property
    def switches(self) -> tuple[str, ...]:
        """The names of the power switches."""
        return self.outputs or self.gates

    @property
    def safe_levels(self) -> dict[str, int]:
        """The level of each output while the bridge is off.

        The lines that disable a driver come first, because a UCC20225 with PWM low has its low side on.
        """
        levels = {self.inhibit: self.level(self.inhibit, 1)} if self.inhibit else {}
        levels |= {name: 1 - on for name, on in self.enables.items()}
        levels |= {gate: self.level(gate, 0) for gate in self.gates}
        return levels | ({"rst": self.level("rst", 1)} if "rst" in self.wires else {})

    @property
    def fault_lines(self) -> list[str]:
        """The lines on which a driver reports a short circuit: FLT, each driver's own FLT, or FAULT."""
        return [line for cause, line in self.trips.items() if cause == "driver" or cause.startswith("desat")]

    @property
    def reset_line(self) -> str | None:
        """The line that clears a driver's latched fault, unless the gate pulses do that."""
        lines = ["rst"] if "rst" in self.wires else list(self.enables)
        return lines[0] if lines and "mute_us" in self.timing else None

    def level(self, signal: str, usual: int) -> int:
        """Return a signal's level on this board, given its level on a board that does not invert it."""
        return usual ^ (signal in self.inverted)

    @property
    def refused_arguments(self) -> dict[str, str]:
        """Each argument of gd.pwm() that this board does not take, with the reason."""
        return self.no_arguments | ({} if len(self.legs) == 2 else {"phase_deg": "it needs a full bridge"})

    @property
    def pwm_arguments(self) -> list[str]:
        fixed = [*self.refused_arguments, *["deadtime_ns"] * ("deadtime" in self.table)]
        return [name for name in ("freq_hz", "duty", "deadtime_ns", "phase_deg") if name not in fixed]

    @property
    def planner_name(self) -> str:
        """The module in the firmware's `drives` that plans this board's PWM."""
        return "full_bridge" if len(self.legs) == 2 else self.planner or self.drive


def bridge_legs(topology: str) -> dict[str, tuple[str, str]]:
    """Return each leg's high and low gate. A topology that is not a bridge has none."""
    return {leg: (f"{leg}_hi", f"{leg}_lo") for leg in LEGS.get(topology, "")}


NO_DEADTIME = {"deadtime_ns": "this board has no pair of switches to keep apart"}
