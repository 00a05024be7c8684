"""A burst: an exact number of PWM periods, after which the gates stay off."""

from ..wave import BURST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..planner import Planner
    from ..wave import Wave


def plan(planner: "Planner", count: int, request: "Any") -> "Wave":
    planner.check("count", count)
    if count != int(count):
        raise ValueError(f"count must be a whole number, not {count}")
    wave = planner.pwm(**request)
    wave.kind, wave.count = BURST, int(count)
    wave.achieved["mode"], wave.achieved["count"] = "burst", wave.count
    return wave
