"""Checks a whole plan against a board's table, before anything switches."""

from collections.abc import Iterator
from typing import Any

from ..board.schema import suggest
from ..contract import DeviceTable, Waveform
from ..errors import InputError
from .dry import dry_controller
from .plan import Plan, Until
from .plan_file import PlanFile
from .schedule import Action, actions

_PASSES = 2  # A repeat's second pass can differ from its first, by the values that it inherits. No later one.
_LOAD = "bus_volts", "inductance_uh", "current_amps"


def check_plan(file: PlanFile, board: DeviceTable) -> None:
    """Raise `InputError` with every reason for which the board would refuse a step."""
    gd, after_short = dry_controller(board), False
    problems: dict[str, None] = {}  # A repeat's second pass finds most of them again.
    for action in actions(file.plan, board, _PASSES):
        found = [*_supply_problems(file.plan, action, board), *_request_problems(gd, action, board)]
        if action.step.until:
            found += _until_problems(action.step.until, board)
        if after_short:
            found.append("nothing can follow a short-circuit test, because its fault stays latched")
        after_short = bool(action.step.mode and action.step.mode.name == "short_circuit")
        for problem in found:
            problems[f"{file.path}: step {action.label.split()[0]}: {problem}"] = None
    if problems:
        raise InputError("\n".join([*problems, f"Nothing was switched. The board is {board['name']}."]))


def _request_problems(gd: Any, action: Action, board: DeviceTable) -> Iterator[str]:
    mode, sweep = action.step.mode, action.step.sweep
    if mode is None or mode.kind == "check":
        return
    requests = {f"{mode.name}": action.arguments}
    if sweep:
        requests = {f"at {v:g} V and {a:g} A": action.at_point(v, a) for v, a in sweep.points()}
    refusals: dict[str, str] = {}
    for where, arguments in requests.items():
        try:
            _try(gd, mode.name, arguments, action.supply_volts, board)
        except (ValueError, TypeError, RuntimeError) as refusal:
            refusals.setdefault(str(refusal), where)
    yield from (f"{where}: {refusal}" for refusal, where in refusals.items())


def _try(gd: Any, mode: str, arguments: dict[str, Any], supply_volts: float, board: DeviceTable) -> Waveform:
    """Make the call on the dry controller. It measures nothing, so a load must be fully described."""
    inductance_uh = arguments.get("inductance_uh", board["pulse"]["inductance_uh"])
    if mode in ("pulse", "double_pulse") and (inductance_uh or arguments.keys() & set(_LOAD)):
        if inductance_uh is None:
            raise ValueError(
                "give inductance_uh, here or in the board file, so that the current can be checked"
            )
        if "bus_volts" not in arguments:
            raise ValueError("give bus_volts, so that the current can be checked before the run")
        if arguments["bus_volts"] < supply_volts:
            raise ValueError(f"bus_volts={arguments['bus_volts']} is under the supply's {supply_volts:g} V")
    try:
        achieved: Waveform = getattr(gd, mode)(**arguments)
    except TypeError as error:
        raise TypeError(str(error).replace("must be a number, not None", "is missing")) from error
    return achieved


def _supply_problems(plan: Plan, action: Action, board: DeviceTable) -> Iterator[str]:
    step = action.step
    volts = step.sweep.bus_volts[-1] if step.sweep else step.supply_volts
    if step.sweep and not plan.scope:
        yield "a sweep needs a [scope] table"
    if step.mode and step.mode.kind == "check" and action.supply_volts:
        yield "the self-test needs the power stage off; give it supply_volts = 0"
    if volts is None:
        return
    if not plan.supply:
        yield "setting the bus needs a [supply] table"
    elif volts > plan.supply.max_volts:
        yield f"{volts:g} V is over the limit of {plan.supply.max_volts:g} (supply.max_volts)"
    for sensor in board["sensors"]:
        limit = sensor["limit"]
        if sensor["name"] == board["pulse"]["bus_sensor"] and limit and volts >= limit["value"]:
            yield f"{volts:g} V would trip {sensor['name']}, whose limit is {limit['value']:g} V"


def _until_problems(until: Until, board: DeviceTable) -> Iterator[str]:
    sensors = {sensor["name"]: sensor for sensor in board["sensors"]}
    if until.sensor not in sensors:
        remedy = suggest(until.sensor, sensors) if sensors else "this board has none"
        yield f"until.sensor: no sensor is named {until.sensor!r}; {remedy}"
        return
    sensor, level = sensors[until.sensor], until.below if until.above is None else until.above
    if level is not None and sensor["measures"] != "frequency":
        lowest, highest = (pick(sensor["values_milli"]) / 1000 for pick in (min, max))
        if not lowest < level < highest:
            reach = f"{lowest:.4g} to {highest:.4g} {sensor['unit']}"
            yield f"until: {until.sensor} cannot pass {level:g}, since it reads only from {reach}"
