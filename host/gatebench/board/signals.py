"""How a driver board brings the part's signals out: its status lines, reset, polarities and trip inputs.

A part's scheme has its pins wired one to one. `adapt` rewrites that scheme for the board on the bench.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from ..contract import Status
from .parts import Part
from .parts.part import Driver, GateDriver
from .schema import KeyProblem, PinName, Section, one_of, suggest
from .scheme import ESTOP, EVERY_DRIVER, HOLD, TRIGGER, Pull, Scheme, Wire

Active = Annotated[Literal["low", "high"], one_of(("low", "high"))]
NO_PIN = "none"
# The firmware's own causes. A named trip may share one of the first three, and none of the others.
SHARED_CAUSES = "overcurrent", "overvoltage", "overtemperature"
CAUSES = (
    *SHARED_CAUSES,
    "stall",
    "desat",
    "uvlo",
    "driver",
    "estop",
    "clock",
    "starved",
    "lease",
    "sensor_lost",
)
_RESERVED_NAMES = {*CAUSES, *Status.__annotations__, "gates", "trigger", "rst", "brk", "out", "vcc", "gnd"}
_RESERVED_NAMES |= {"interlock", "sync", "pwm", "gate"}
_RESERVED_FORMS = r"(desat|flt_|apwm_|adc_|ch_).*|.*_out|[abc]_(hi|lo)"
_USUALLY_ACTIVE_LOW = "flt", "fault", "rst", "estop"
_AT_CONTROLLER = ESTOP.pull, Pull(1, "4.7 kohm to 3V3, at the controller")


class NamedTrip(Section):
    """One `[trips.NAME]`: an input that stops the switching in hardware, and is logged under its name."""

    pin: PinName
    active: Active
    description: Annotated[str, Field(max_length=60, pattern=r"^[ -~]*$")] = ""


def adapt(
    scheme: Scheme,
    part: Part,
    driver: Driver,
    pins: dict[str, str],
    active: dict[str, Active],
    trips: dict[str, NamedTrip],
) -> Scheme:
    """Return the scheme with the lines that `[pins]`, `[active]` and `[trips]` ask for."""
    scheme = _status_lines(scheme, part, driver, pins)
    scheme = _reset_pin(scheme, part, driver, pins)
    if "estop" in pins:
        scheme = replace(
            scheme, trips=scheme.trips | {"estop": "estop"}, wires=scheme.wires | {"estop": ESTOP}
        )
    scheme = _invert(scheme, part, driver, _inverted(scheme, part, active))
    for name, trip in trips.items():
        scheme = _named_trip(scheme, name, trip)
    if "trigger" in pins:
        scheme = replace(scheme, wires=scheme.wires | {"trigger": TRIGGER})
    return replace(scheme, trip_details=_line_details(scheme) | scheme.trip_details)


def wired_pins(pins: dict[str, str], scheme: Scheme) -> dict[str, str]:
    """Return `[pins]` without a `rdy = "none"`."""
    return {
        signal: pin for signal, pin in pins.items() if signal in scheme.wires or not _lacks_rdy({signal: pin})
    }


def _lacks_rdy(pins: dict[str, str]) -> bool:
    return pins.get("rdy", "").strip().lower() == NO_PIN


def _status_lines(scheme: Scheme, part: Part, driver: Driver, pins: dict[str, str]) -> Scheme:
    """Replace the shared FLT and RDY by one FAULT, or FLT by one for each driver, or leave RDY out."""
    own = {f"flt_{gate}": gate for gate in scheme.gates if gate in scheme.switches}
    asked = [signal for signal in ("fault", *own) if signal in pins]
    wires, trips = dict(scheme.wires), dict(scheme.trips)
    if asked and "flt" not in wires:
        raise KeyProblem(
            f"pins.{asked[0]}",
            f"the {part.name} has no FLT; describe the board's own fault line in a [trips.NAME] table",
        )
    if asked and driver.auto_reset:
        raise KeyProblem(f"pins.{asked[0]}", "driver.auto_reset needs the shared flt; remove one of them")
    if "fault" in pins:
        for signal in ("flt", *own, *["rdy"] * (not _lacks_rdy(pins))):
            if signal in pins:
                raise KeyProblem(
                    f"pins.{signal}", "pins.fault carries FLT and RDY together; remove one of them"
                )
        joined = [wires.pop(signal) for signal in ("flt", "rdy") if signal in wires]
        goes_to = " and ".join(wire.goes_to.removesuffix(EVERY_DRIVER) for wire in joined)
        wires["fault"] = Wire(f"the board's FAULT, which joins {goes_to}", joined[0].pull)
        trips = {"driver": "fault"}
    elif asked:
        if "flt" in pins:
            raise KeyProblem("pins.flt", f"pins.{asked[0]} gives each driver its own FLT; remove one of them")
        shared = wires.pop("flt")
        for signal, gate in own.items():
            wires[signal] = Wire(
                f"{shared.goes_to.removesuffix(EVERY_DRIVER)} of the {gate} driver", shared.pull
            )
        del trips["desat"]
        trips = {f"desat_{gate}": signal for signal, gate in own.items()} | trips
    if "rdy" in wires and _lacks_rdy(pins):
        del wires["rdy"], trips["uvlo"]
        note = "With no RDY, a driver that loses its gate supply goes off unseen, while the others run."
        scheme = replace(scheme, notes=(*scheme.notes, note))
    return replace(scheme, wires=wires, trips=trips)


def _reset_pin(scheme: Scheme, part: Part, driver: Driver, pins: dict[str, str]) -> Scheme:
    """Give the reset a pin of its own. It rests inactive, so that a restart clears no driver's fault."""
    latches = "mute_us" in scheme.timing
    if "rst" not in pins and (scheme.enables or driver.auto_reset or not latches):
        return scheme
    if not latches:
        raise KeyProblem(
            "pins.rst", f"the {part.name} latches no fault, so there is nothing to reset; remove it"
        )
    if driver.auto_reset:
        raise KeyProblem("pins.rst", "driver.auto_reset resets through the gate pins; remove one of them")
    blocks = "the board's own enable, which must block every gate"
    wires = scheme.wires | {name: scheme.wires[name]._replace(goes_to=blocks) for name in scheme.enables}
    return replace(scheme, wires=wires | {"rst": Wire("the reset input of every driver", HOLD[1])})


def _inverted(scheme: Scheme, part: Part, active: dict[str, Active]) -> list[str]:
    """Return the signals to which `[active]` gives the opposite of their usual polarity."""
    own_flts = [signal for signal in scheme.wires if signal.startswith("flt_")]
    groups = {"gates": list(scheme.gates)} | ({"flt": own_flts} if own_flts else {})
    levels: dict[str, Active] = {}
    for key in sorted(active, key=lambda key: key not in groups):  # A signal's own key outranks its group's.
        if key not in groups and key not in scheme.wires:
            remedy = suggest(key, [*groups, *scheme.wires])
            raise KeyProblem(f"active.{key}", f"[pins] has no such signal; {remedy}")
        if key != "estop" and not part.capability(GateDriver):
            raise KeyProblem(f"active.{key}", f"the {part.name}'s circuit fixes this level; remove it")
        levels |= dict.fromkeys(groups.get(key, [key]), active[key])
    return [
        signal
        for signal in scheme.wires
        if signal in levels and (levels[signal] == "low") != (signal in (*_USUALLY_ACTIVE_LOW, *own_flts))
    ]


def _invert(scheme: Scheme, part: Part, driver: Driver, inverted: Collection[str]) -> Scheme:
    """Turn those signals over, with the pull resistors that keep them safe."""
    wires = dict(scheme.wires)
    for signal in inverted:
        goes_to, pull = wires[signal]
        if signal == "estop":
            wires[signal] = Wire("a normally-closed switch, whose other side is GND", _AT_CONTROLLER[1])
        elif signal in scheme.trips.values():  # The controller pulls it up, so a broken wire trips.
            wires[signal] = Wire(goes_to + part.inverter)
        else:
            wires[signal] = Wire(goes_to + part.inverter, pull and HOLD[1 - pull.level])
    enables = {signal: on ^ (signal in inverted) for signal, on in scheme.enables.items()}
    scheme = replace(scheme, wires=wires, enables=enables, inverted=tuple(inverted))
    if not set(inverted) & set(scheme.gates):
        return scheme
    note = (
        "An active-low gate is ON at 0 V. Only its pull-up holds it off in a reset, so never leave that out."
    )
    return part.with_low_gates(replace(scheme, notes=(*scheme.notes, note)), driver)


def _named_trip(scheme: Scheme, name: str, trip: NamedTrip) -> Scheme:
    key, level = f"trips.{name}", int(trip.active == "high")
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,23}", name):
        raise KeyProblem(
            key, "name it with a small letter, then up to 23 small letters, digits or underscores"
        )
    # A supervised controller's hiccup is logged as overcurrent, and the two could not be told apart.
    shares = name in SHARED_CAUSES and not (name == "overcurrent" and "out" in scheme.wires)
    if (name in _RESERVED_NAMES and not shares) or re.fullmatch(_RESERVED_FORMS, name):
        remedy = "give its pin as pins.estop" if name == "estop" else "choose another"
        raise KeyProblem(key, f"gatebench uses that name itself; {remedy}")
    source = trip.description or f"the {name} switch or comparator"
    notes = [
        f"{name} trips when {trip.active}, and its resistor makes a broken wire trip too. Its source must "
        + (
            "pull it to GND while all is well."
            if level
            else "drive it to 3V3 while all is well. An open-drain "
            "source cannot: leave that resistor out, and fit a pull-up at the source."
        )
    ]
    return replace(
        scheme,
        wires=scheme.wires | {name: Wire(source, _AT_CONTROLLER[level])},
        trips=scheme.trips | {name: name},
        inverted=(*scheme.inverted, *[name] * level),
        trip_details=scheme.trip_details
        | {name: f"{name} went {trip.active}: {source} tripped, or its wire is off"},
        notes=(*scheme.notes, *notes),
    )


def _line_details(scheme: Scheme) -> dict[str, str]:
    """Return what the log says of each driver's line that the firmware's own words do not fit."""
    details = {}
    lost = "" if "uvlo" in scheme.trips else " or lost VCC"  # With RDY, a lost VCC is logged as uvlo.
    for cause, signal in scheme.trips.items():
        went = "went high" if signal in scheme.inverted else "went low"
        if cause == "driver":
            details[cause] = (
                f"FAULT {went}: a driver saw a short circuit or lost a supply, or that wire is off"
            )
        elif cause.startswith("desat_"):
            gate = cause.removeprefix("desat_")
            details[cause] = (
                f"FLT of {gate} {went}: its driver saw a short circuit{lost}, or that wire is off"
            )
        elif cause == "desat" and (lost or signal in scheme.inverted):
            details[cause] = f"FLT {went}: a driver saw a short circuit{lost}, or the FLT wire is off"
        elif cause == "uvlo" and signal in scheme.inverted:
            details[cause] = f"RDY {went}: a driver supply is missing or too low, or that wire is off"
    return details
