"""What the page may ask of a board. A new way to switch is one more `Form`."""

from typing import Any, NamedTuple, TypedDict

PLAIN_CALLS = ("arm", "disarm", "reset")


class Field(TypedDict):
    """Values are in the argument's own unit. The page shows them divided by `scale`, in `unit`."""

    argument: str  # several fields with the same one make a list
    label: str
    unit: str
    scale: float
    default: float
    lowest: tuple[float, str]  # a limit, and where it comes from
    highest: tuple[float, str]


class Form(TypedDict):
    call: str  # a `Bridge` method that switches
    mode: str  # of the waveform that it makes
    start: str  # the button's words
    change: str | None  # the same while running, if the call is allowed then
    fields: list[Field]
    note: str


class _Quantity(NamedTuple):
    label: str
    unit: str
    scale: float


_QUANTITIES = {
    "freq_hz": _Quantity("Frequency", "kHz", 1000),
    "duty": _Quantity("Duty", "%", 0.01),
    "deadtime_ns": _Quantity("Dead time", "ns", 1),
    "phase_deg": _Quantity("Phase", "deg", 1),
}


def forms(board: dict[str, Any]) -> list[Form]:
    fields = [field for argument in board["pwm_arguments"] for field in _fields(board, argument)]
    if board["planner"] == "sync":
        fields[0]["label"] = "Sync rate"
        return [Form(call="pwm", mode="sync", start="Start", change="Apply", fields=fields, note="")]
    return [Form(call="pwm", mode="pwm", start="Start PWM", change="Apply", fields=fields, note=_note(board))]


def _note(board: dict[str, Any]) -> str:
    if "deadtime" not in board:
        return ""
    least_ns, typical_ns, most_ns = board["deadtime"]["ns"]
    return f"The DT resistor sets the dead time: {typical_ns} ns, within {least_ns} to {most_ns}."


def _fields(board: dict[str, Any], argument: str) -> list[Field]:
    """Independent channels have a duty each."""
    label, unit, scale = _QUANTITIES[argument]
    each = argument == "duty" and board["drive"] == "direct" and len(board["gates"]) > 1
    labels = [f"{label} {gate}" for gate in board["gates"]] if each else [label]
    return [
        Field(
            argument=argument,
            label=label,
            unit=unit,
            scale=scale,
            default=board["default_pwm"][argument],
            lowest=board["limits"]["min_" + argument],
            highest=board["limits"]["max_" + argument],
        )
        for label in labels
    ]
