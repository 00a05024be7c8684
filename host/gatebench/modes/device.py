"""What the device gets from the declarations: its refusals and its help."""

from collections.abc import Mapping

from .catalogue import MODES
from .declaration import Need

_HELP_COLUMN = 18
_HELP_FIRST = "gd.arm()          enable the drivers, with every gate off"
_HELP_LAST = """\
gd.adjust(duty=, ...)
                  change a running PWM or sine; never starts
gd.stop()         turn every gate off (duty=0 would hold the low side on)
with gd: ...      stop on exit, even after an error
gd.disarm()       stop, and disable the drivers
gd.reset()        clear a fault; never restarts switching
gd.status()       the state, the achieved waveform and the active fault
gd.read()         each sensor's value and error bounds, or why it has none
gd.faults()       the fault log, oldest first
gd.blackbox()     each sensor's values up to the last fault
gd.on_fault(f)    call f(fault) after each trip
gd.calibrate(sensor, value, second=False)
                  say what a sensor should read now; None forgets
gd.keepalive()    renew the lease, if the board has one"""


def lacking(has: Mapping[Need, bool]) -> dict[str, str]:
    """Return the modes that a board's needs rule out, each with the reason."""
    unmet = {name: [need for need in mode.needs if not has[need]] for name, mode in MODES.items()}
    return {name: needs[0].value for name, needs in unmet.items() if needs}


def help_text() -> str:
    """Return what `gd.help()` prints. It is kept short, because the device holds all of it in its heap."""
    lines = [_HELP_FIRST]
    for mode in MODES.values():
        if mode.kind == "option":
            continue
        shared = MODES[mode.part_of].arguments if mode.part_of else ()
        names = [f"{argument.name}=" for argument in mode.arguments if argument not in shared]
        call = f"gd.{mode.name}({', '.join(names + ['...'] * bool(shared))})"
        gap = "\n" + " " * _HELP_COLUMN if len(call) >= _HELP_COLUMN else ""
        explained = not gap or mode.name == "pwm"  # The other long calls explain themselves.
        lines.append(call.ljust(_HELP_COLUMN) + (gap + mode.summary) * explained)
    return "\n".join([*lines, _HELP_LAST])
