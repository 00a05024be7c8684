"""Checks a board file's pins against what the scheme needs and what the controller has."""

from ..contract import ChipSetup
from .controllers import Controller, PinId
from .schema import KeyProblem, suggest
from .scheme import Scheme

# What a board that lacks a usual line can say instead
_OR = {
    "flt": ". If the board joins FLT and RDY, give pins.fault in place of both",
    "rdy": '. If the board does not bring it out, write rdy = "none"',
}


def assign_pins(
    controller: Controller,
    scheme: Scheme,
    pins: dict[str, str],
    sensor_pins: dict[str, str],
    trip_pins: dict[str, str] | None = None,
) -> tuple[dict[str, PinId], ChipSetup]:
    """Return each signal's pin, and the controller's set-up for those pins."""
    written = {
        f"adc_{name}" if f"adc_{name}" in scheme.wires else f"apwm_{name}": (f"sensors.{name}.pin", text)
        for name, text in sensor_pins.items()
    }
    written |= {name: (f"trips.{name}.pin", text) for name, text in (trip_pins or {}).items()}
    needed = [signal for signal in scheme.wires if signal not in written]
    for signal, text in pins.items():
        if signal not in needed:
            known = [*needed, "estop", "trigger", *["fault", "rst"] * bool(scheme.fault_lines)]
            remedy = f"{written[signal][0]} gives it" if signal in written else suggest(signal, known)
            raise KeyProblem(f"pins.{signal}", f"unknown key; {remedy}")
        written[signal] = f"pins.{signal}", text

    found: dict[str, PinId] = {}
    for signal, wire in scheme.wires.items():
        if signal not in written:
            raise KeyProblem(
                f"pins.{signal}", f"missing; name the pin that goes to {wire.goes_to}{_OR.get(signal, '')}"
            )
        try:
            found[signal] = controller.pin_id(written[signal][1])
        except ValueError as error:
            raise KeyProblem(written[signal][0], str(error)) from error

    users: dict[PinId, str] = {}
    for signal, pin in found.items():
        key, unusable = written[signal][0], controller.why_unusable(pin)
        if unusable or users.setdefault(pin, key) != key:
            problem = f"{unusable} on the {controller.title}" if unusable else f"is already {users[pin]}"
            free = controller.pin_name(controller.free_pin(pin, list(found.values())))
            raise KeyProblem(key, f'{controller.pin_name(pin)} {problem}; use a free pin such as "{free}"')
    _refuse_unsafe(controller, scheme, found)
    try:
        return found, controller.setup(scheme, found)
    except KeyProblem as problem:
        raise KeyProblem(
            written[problem.key][0] if problem.key in written else problem.key, str(problem)
        ) from problem


def _refuse_unsafe(controller: Controller, scheme: Scheme, pins: dict[str, PinId]) -> None:
    """Refuse an inverted line that is high for off, on a pin where no pull-up can be sure to hold it so."""
    for signal, level in scheme.safe_levels.items():
        if level and signal in scheme.inverted and controller.has_supply_diode(pins[signal]):
            taken = list(pins.values())
            while controller.has_supply_diode(free := controller.free_pin(pins[signal], taken)):
                taken.append(free)
            raise KeyProblem(
                f"pins.{signal}",
                f"{controller.pin_name(pins[signal])} has a diode to 3V3, which turns an active-low line "
                f'on while the controller has no power; use a pin such as "{controller.pin_name(free)}"',
            )
