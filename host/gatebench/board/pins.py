"""Checks a board file's pins against what the scheme needs and what the controller has."""

from ..contract import ChipSetup
from .controllers import Controller, PinId
from .schema import KeyProblem, suggest
from .scheme import Scheme


def assign_pins(
    controller: Controller, scheme: Scheme, pins: dict[str, str], sensor_pins: dict[str, str]
) -> tuple[dict[str, PinId], ChipSetup]:
    """Return each signal's pin, and the controller's set-up for those pins."""
    written = {f"apwm_{name}": (f"sensors.{name}.pin", text) for name, text in sensor_pins.items()}
    needed = [signal for signal in scheme.wires if signal not in written]
    for signal, text in pins.items():
        if signal not in needed:
            raise KeyProblem(
                f"pins.{signal}", f"unknown key; {suggest(signal, [*needed, 'estop', 'trigger'])}"
            )
        written[signal] = f"pins.{signal}", text

    found: dict[str, PinId] = {}
    for signal, wire in scheme.wires.items():
        if signal not in written:
            raise KeyProblem(f"pins.{signal}", f"missing; name the pin that goes to {wire.goes_to}")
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
    try:
        return found, controller.setup(scheme, found)
    except KeyProblem as problem:
        raise KeyProblem(
            written[problem.key][0] if problem.key in written else problem.key, str(problem)
        ) from problem
