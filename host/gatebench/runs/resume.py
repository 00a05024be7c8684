"""Works out where a run that ended early may go on."""

from ..contract import DeviceTable
from ..errors import InputError
from .events import Kind, read_events
from .folder import RunFolder
from .plan import Plan
from .points import load_points
from .schedule import actions


def resumption(folder: RunFolder, plan: Plan, board: DeviceTable) -> tuple[int, int]:
    """Return the number of the new part, and how many actions are done. Refuse an unsafe resumption."""
    part, done = len(list(folder.recordings())), 0
    for event in read_events(folder.events):
        part, done = max(part, event.part), event.action if event.kind is Kind.DONE else done
    following = next((action for action in actions(plan, board) if action.number > done), None)
    over = [point for point in load_points(folder) if point.verdict == "over a limit"]
    if following is None:
        problem = "it has finished"
    elif over:
        problem = f"at {over[0].bus_volts:g} V and {over[0].current_amps:g} A, {over[0].reason}"
    elif done and not following.step.sweep:
        problem = (
            f"step {following.label} is no sweep, and may rely on the ramp or the heat of those before it"
        )
    else:
        return part + 1, done
    raise InputError(f"cannot resume the run in {folder.path}: {problem}. Start a new run in another folder.")
