"""The limits that a capture is checked against, and which channel carries which signal."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ..board import Board
from ..board.parts import Part
from ..board.parts.capabilities import DesatProtection, LatchedFault
from ..board.parts.part import Driver, GateDriver
from ..board.parts.switching import Allowed, Switching
from ..board.parts.ucc21756 import UCC21756
from ..board.scheme import Scheme
from ..errors import InputError
from .model import Channel

OUT = "_out"
Legs = dict[str, tuple[str, str]]


class Reset(NamedTuple):
    """The timing that clears FLT: a low on `en`, or a short gate pulse where RST/EN is tied to IN+."""

    mute_ns: float
    low_ns: float
    longest_pulse_ns: float


class Route(NamedTuple):
    """The way from a controller's pin to a driver's output."""

    pin: str
    output: str
    inverts: bool = False
    adds_deadtime: bool = False  # The driver holds back each turn-on, so that is no propagation delay.


class DriverSpec(NamedTuple):
    """What the data sheet says of the driver's timing, and which signals show it."""

    source: str  # the part and the section
    sheet: Switching
    delay_ns: Allowed
    routes: list[Route]
    pairs: list[tuple[str, str]]  # outputs whose delays should match


@dataclass(frozen=True)
class Spec:
    part: str
    signals: tuple[str, ...]
    gates: dict[str, float]  # the controller's pins and the drivers' outputs, each with its delay in ns
    legs: Legs
    needed_legs: tuple[str, ...]  # The report says so if the capture lacks one of these.
    trips: tuple[str, ...]  # active low
    enables: dict[str, int]  # each with the level that lets the outputs switch
    inhibit: str | None  # a line that must be high for the outputs to be off
    aliases: dict[str, str]  # A switch that has no pin of its own is another name for its output.
    min_deadtime_ns: float | None
    min_pulse_ns: float
    reset: Reset | None
    fault_lines: tuple[str, ...] = ("flt",)  # the trip lines that a driver holds until it is reset
    reset_line: str | None = "en"  # None where the gate pulses reset the drivers
    inverted: tuple[str, ...] = ()  # The rules, and every level above, take these the usual way up.
    driver: DriverSpec | None = None


def spec_for(board: Board | None) -> Spec:
    """Return a board's spec. With none, assume up to three legs of UCC21756-Q1 and no minimum dead time."""
    if board:
        return _spec(board.part_facts, board.scheme, board.limits.min_deadtime_ns)
    legs = {leg: (f"{leg}_hi", f"{leg}_lo") for leg in "abc"}
    gates = tuple(gate for pair in legs.values() for gate in pair)
    scheme = UCC21756.scheme("half-bridge", Driver())
    spec = _spec(UCC21756, replace(scheme, gates=gates, legs=legs, enables={"en": 1, "dis": 0}), None)
    return replace(spec, needed_legs=())


def _spec(part: Part, scheme: Scheme, min_deadtime_ns: float | None) -> Spec:
    outputs = [switch + OUT for switch in scheme.switches]
    gates: dict[str, float] = dict.fromkeys(scheme.gates, 0)
    # Only a gate driver's outputs are checked. A PWM controller makes its own pulses.
    if driver := part.capability(GateDriver):
        gates |= dict.fromkeys(outputs, driver.propagation_ns.max)
    legs: Legs = {}
    for leg, (hi, lo) in scheme.legs.items():
        if hi in scheme.gates:
            legs[leg] = hi, lo
        legs[leg + OUT * (leg in legs)] = hi + OUT, lo + OUT
    reset = None
    if latch := part.capability(LatchedFault):
        desat = part.capability(DesatProtection)
        reset = Reset(latch.mute_ns.max, latch.reset_low_ns.max, desat.desat_blanking_ns.min if desat else 0)
    return Spec(
        part=part.name,
        signals=tuple(dict.fromkeys([*scheme.gates, *scheme.enables, *scheme.wires, *outputs])),
        gates=gates,
        legs=legs,
        needed_legs=tuple(scheme.legs),
        trips=tuple(scheme.trips.values()),
        enables={name: scheme.level(name, on) for name, on in scheme.enables.items()}
        | ({scheme.inhibit: 0} if scheme.inhibit else {}),
        inhibit=scheme.inhibit,
        aliases={switch: switch + OUT for switch in scheme.switches if switch not in scheme.wires},
        min_deadtime_ns=min_deadtime_ns,
        min_pulse_ns=part.input_filter_ns.max,
        reset=reset,
        fault_lines=tuple(scheme.fault_lines),
        reset_line=scheme.reset_line,
        inverted=scheme.inverted,
        driver=_driver_spec(driver, scheme) if driver else None,
    )


def _driver_spec(driver: GateDriver, scheme: Scheme) -> DriverSpec | None:
    if not (sheet := driver.drive.switching):
        return None
    routes = []
    for switch in scheme.switches:
        pin = switch if switch in scheme.gates else scheme.gates[0]
        # Where one pin drives both switches of a leg, the driver inverts it for the low side.
        shared = pin != switch and bool(scheme.legs)
        low_side = shared and any(switch == lo for _, lo in scheme.legs.values())
        routes.append(Route(pin, switch + OUT, low_side != (pin in scheme.inverted), shared))
    pairs = [*scheme.legs.values()] or [*pairwise(scheme.switches)]
    least_ns, typical_ns, most_ns, section = driver.propagation_ns
    delay_ns = Allowed(least_ns if sheet.has_least_delay else None, typical_ns, most_ns)
    outputs = [(first + OUT, second + OUT) for first, second in pairs]
    return DriverSpec(f"{driver.name} data sheet, {section}", sheet, delay_ns, routes, outputs)


def parse_map(texts: Iterable[str], spec: Spec) -> dict[str, str]:
    """Parse `a_hi=CH1,a_lo=CH2`. A comma inside a channel's name is kept."""
    mapping: dict[str, str] = {}
    for text in texts:
        for item in re.split(r"[,;](?=[^,;=]*=)", text.strip(",; ")):
            signal, _, channel = (word.strip() for word in item.partition("="))
            signal = spec.aliases.get(signal.lower(), signal.lower())
            if not channel:
                raise InputError(f"--map: {item!r} is not SIGNAL=CHANNEL, as in a_hi=CH1,a_lo=CH2")
            if signal not in spec.signals and not signal.startswith("apwm_"):
                raise InputError(f"--map: there is no signal {signal!r}; use {', '.join(spec.signals)}")
            if mapping.setdefault(signal, channel) != channel:
                raise InputError(f"--map: {signal} is given twice")
    return mapping


def bind(channels: Sequence[Channel], mapping: Mapping[str, str], spec: Spec) -> dict[str, Channel]:
    """Return each signal's channel: the one mapped to it, or else the one that has its name."""
    names = ", ".join(repr(channel.name) for channel in channels[:32])
    users: dict[str, str] = {}
    bound = {}
    for signal, name in mapping.items():
        found = _named(channels, name)
        if len(found) != 1:
            raise InputError(
                f"--map: {name!r} matches {len(found) or 'no'} channels; the capture has {names}"
            )
        if users.setdefault(found[0].name, signal) != signal:
            raise InputError(f"--map: {name} is given for both {users[found[0].name]} and {signal}")
        bound[signal] = found[0]
    for name in (*spec.signals, *spec.aliases):
        signal = spec.aliases.get(name, name)
        found = [channel for channel in _named(channels, name) if channel.name not in users]
        if signal not in bound and len(found) == 1:
            bound[signal] = found[0]
    if not bound:
        example = ",".join(f"{signal}=CH{number}" for number, signal in enumerate(spec.signals[:2], 1))
        raise InputError(
            f"no channel has a signal's name; say which is which, as in --map {example}. "
            f"The capture has {names}"
        )
    return bound


def _named(channels: Sequence[Channel], name: str) -> list[Channel]:
    def loosely(text: str) -> str:
        return re.sub(r"[(\[]m?[va][)\]]$|[\s_]", "", text.casefold())

    exact = [channel for channel in channels if channel.name == name]
    return exact or [channel for channel in channels if loosely(channel.name) == loosely(name)]
