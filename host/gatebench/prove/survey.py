"""Looks for anything that is connected to the controller, before a gate pin switches.

A bare pin follows the chip's weak pull resistors both ways. A driver's output, or the resistor on a driver's
input, holds it. The enables are left alone, so that a driver which is there stays disabled.
"""

from ..errors import Refused
from .trial import Trial

_BARE = [0, 1]
_DRIVERS_CAUSES = "desat", "uvlo", "driver"


def survey(trial: Trial) -> list[str]:
    """Refuse a controller that is not bare, or lacks a jumper. Return the causes that cannot be provoked.

    Those are switches, such as the emergency stop, that are still connected and hold their lines healthy.
    """
    table, held = trial.table, []
    switches = {
        line: cause for cause, line in table["trips"].items() if not cause.startswith(_DRIVERS_CAUSES)
    }
    sensed = [name for name in table["pins"] if name.startswith("apwm_") or name == "out"]
    sensed = [
        name for name in sensed if table["pins"][name] not in [each.pin for each in trial.probes.jumpers]
    ]
    # The gates come last, since a weak pull on one is the first thing that a driver could notice.
    for signal in (*table["trips"].values(), *sensed, *table["gates"]):
        levels = trial.call("survey", signal, None)
        if signal in switches and levels == [int(signal not in table.get("inverted", ()))] * 2:
            held.append(switches[signal])
        elif levels != _BARE:
            how = f"is held {'high' if levels[0] else 'low'}" if levels[0] == levels[1] else "is moving"
            raise Refused(
                f"{signal} {how}, so something is connected to it. Unplug the drivers, and any resistor at "
                "the controller; no gate has switched"
            )
    for jumper in trial.probes.jumpers:
        if (
            switches.get(jumper.signal) not in held
            and trial.call("survey", jumper.signal, jumper.pin) != _BARE
        ):
            raise Refused(f"a jumper is missing: {jumper.text}; no gate has switched")
    return held
