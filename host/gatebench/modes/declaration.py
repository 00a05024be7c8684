"""The types in which a mode is declared."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

# A limit is a key in the board's table of limits, or a value with its reason if every board has the same.
Bound = str | tuple[float, str]


class Need(Enum):
    """Something that a board must have for a mode. The value is the refusal on a board without it."""

    OWN_PULSES = "the supervised controller makes its own pulses"
    GATE_PINS = "behind one PWM pin, the driver cannot hold the other gate off; try gd.burst()"
    BRIDGE_LEG = "it needs a bridge leg with a pin for each gate"
    DESAT = "its driver has no short-circuit protection to test"
    WITHSTAND_TIME = "give switch.withstand_us in the board file first"


@dataclass(frozen=True)
class Argument:
    """One argument of a call. The device enforces its limits, and the host only shows them."""

    name: str
    label: str  # what a form calls it; with none, no form offers it
    meaning: str  # for `--help` and the reference
    unit: str = ""  # of the value that the call takes: a key of `quantities.UNITS`
    form_unit: str = ""  # in which a form shows it, if that is another
    kind: Literal["number", "whole", "per channel", "per edge", "word", "flag"] = "number"
    lowest: Bound | None = None
    highest: Bound | None = None
    choices: tuple[str, ...] = ()
    default: float | str | None = None  # what a form starts with, unless the board file says
    hint: str = ""  # a form shows it where there is no limit to show
    required: bool = False
    mode: str = ""  # the mode that it turns on, which a board may lack


@dataclass(frozen=True)
class Mode:
    """One way of moving the gate pins. Its name is that of its call on `gd`, if it has one."""

    name: str
    title: str
    summary: str  # one line, for the device's help and for `--help`
    # A continuous mode runs until it is stopped, and a counted one ends by itself. A shot also waits out
    # the cool-down. A check leaves the switches off. An option has no call: an argument turns it on.
    kind: Literal["continuous", "counted", "shot", "check", "option"]
    arguments: tuple[Argument, ...] = ()  # in the order of the call's signature
    needs: tuple[Need, ...] = ()  # A refusal gives the first that the board lacks.
    part_of: str = ""  # the mode whose command, firmware and refusal it shares
    button: str = ""  # the words that start it from a form; without them it has no form
    note: str = ""  # under its form
    confirm: str = ""  # what a person must affirm each time, in a form or a command

    @property
    def family(self) -> str:
        """The name under which a board's `no_modes` lists it."""
        return self.part_of or self.name
