"""Unrolls a plan's groups and repeats into actions, each of which says all that it needs.

An argument that a step leaves out keeps its value from the steps before, and at first has the board file's.
It is always sent, since the device would otherwise use whatever an earlier session left there.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..contract import DeviceTable, Waveform
from ..modes import MODES, Mode
from .plan import Plan, Step

_SINE_AT_FIRST = {each.name: each.default for each in MODES["sine"].arguments if each.default is not None}


class Action(NamedTuple):
    """One pass of one step."""

    number: int  # its place in the whole run, from 1
    label: str  # such as "2.1", or "2.1 (3/10)" on the third of ten passes
    step: Step
    arguments: dict[str, Any]
    supply_volts: float  # 0 is off. A sweep sets its own, and leaves the supply off.
    joins: bool  # It changes the waveform of the action before, with no stop between them.

    def at_point(self, volts: float, amps: float) -> dict[str, Any]:
        """Return the arguments of one of a sweep's shots."""
        return self.arguments | {"bus_volts": volts, "current_amps": amps}

    def __str__(self) -> str:
        step = self.step
        words = [describe(step.mode.name, self.arguments) if step.mode else "rest"]
        if step.sweep:
            volts, amps = map(_plain, (step.sweep.bus_volts, step.sweep.current_amps))
            words.append(f"swept over {volts} V and {amps} A")
        if self.supply_volts:
            words.append(f"at {self.supply_volts:g} V")
        if step.until:
            words.append(f"until {step.until}, for at most {step.seconds:g} s")
        elif step.seconds:
            waits = step.mode and step.mode.kind != "continuous"
            words.append(f"{'then wait' if waits else 'for'} {step.seconds:g} s")
        return f"{step.name}: " * bool(step.name) + ", ".join(words)


def describe(mode: str, values: Mapping[str, object]) -> str:
    """Return a request in the style of a call."""
    shown = {key: value for key, value in values.items() if value != "both"}
    return f"{mode}({', '.join(f'{key}={_plain(value)}' for key, value in shown.items())})"


def describe_achieved(waveform: Waveform) -> str:
    """Return a waveform in that style too. The device sends its keys in no order, so they are sorted."""
    values: dict[str, object] = dict(waveform)
    keys = [key for key in Waveform.__annotations__ if key in values and key != "mode"]
    return describe(waveform["mode"], {key: values[key] for key in keys})


def _plain(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def actions(plan: Plan, board: DeviceTable, most_passes: int | None = None) -> Iterator[Action]:
    """Yield what the plan does, in order. With `most_passes`, each repeat is cut short after so many."""
    kept: dict[str, Any] = {"side": "both", **_SINE_AT_FIRST, **board["default_pwm"]}
    kept = {key: value for key, value in kept.items() if key not in board["no_arguments"]}
    volts, running = 0.0, None
    for number, (place, passes, step) in enumerate(_unroll(plan.step, "", "", most_passes), 1):
        arguments = _complete(step.mode, step.call[1], kept) if step.mode and step.call else {}
        volts = 0 if step.sweep else volts if step.supply_volts is None else step.supply_volts
        before, running = running, None
        if step.mode and step.mode.kind == "continuous":
            kept |= {key: value for key, value in arguments.items() if key in kept}
            running = step.mode.name, arguments.get("side"), volts
        yield Action(number, place + passes, step, arguments, volts, bool(running) and running == before)


def _unroll(
    steps: Sequence[Step], prefix: str, passes: str, most_passes: int | None
) -> Iterator[tuple[str, str, Step]]:
    for number, step in enumerate(steps, 1):
        for count in range(1, min(step.repeat, most_passes or step.repeat) + 1):
            now = passes + f" ({count}/{step.repeat})" * (step.repeat > 1)
            if step.step:
                yield from _unroll(step.step, f"{prefix}{number}.", now, most_passes)
            else:
                yield f"{prefix}{number}", now, step


def _complete(mode: Mode, given: Mapping[str, Any], kept: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `given` arguments, with the kept value of each that was left out."""
    arguments = {}
    for argument in mode.arguments:
        value = kept.get(argument.name)
        if isinstance(value, list) and argument.kind == "number":
            value = max(value)  # This mode has one dead time for both edges.
        if argument.name == "duty" and given.get("side", kept.get("side")) != kept.get("side"):
            value = None  # The duty means something else on another side, so the firmware asks for it.
        if (value := given.get(argument.name, value)) is not None:
            arguments[argument.name] = value
    return arguments


def held_seconds(steps: Sequence[Step]) -> float:
    """Return the longest time for which the steps can be held. Shots and instruments add to that."""
    return sum(step.repeat * (held_seconds(step.step) + (step.seconds or 0)) for step in steps)


def confirmations(steps: Sequence[Step]) -> set[str]:
    """Return what a person must affirm before these steps are run."""
    own = {step.mode.confirm for step in steps if step.mode and step.mode.confirm}
    return own.union(*(confirmations(step.step) for step in steps))
