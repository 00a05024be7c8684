"""What the page may ask of a board. A new way to switch is one more `Form`."""

from typing import Any, NamedTuple, TypedDict

PLAIN_CALLS = ("arm", "disarm", "reset")
_PWM_ARGUMENTS = ("freq_hz", "duty", "deadtime_ns")  # in the order of the board's `default_pwm`


class Field(TypedDict):
    """Values are in the argument's own unit. The page shows them divided by `scale`, in `unit`."""

    argument: str
    label: str
    unit: str
    scale: float
    default: float
    lowest: tuple[float, str]  # a limit, and where it comes from
    highest: tuple[float, str]


class Form(TypedDict):
    call: str  # a `Bridge` method that switches
    start: str  # the button's words
    change: str | None  # the same while running, if the call is allowed then
    fields: list[Field]


class _Quantity(NamedTuple):
    label: str
    unit: str
    scale: float


_QUANTITIES = {
    "freq_hz": _Quantity("Frequency", "kHz", 1000),
    "duty": _Quantity("Duty", "%", 0.01),
    "deadtime_ns": _Quantity("Dead time", "ns", 1),
}


def forms(board: dict[str, Any]) -> list[Form]:
    limits = {"min_duty": (0, "never on"), "max_duty": (1, "always on"), **board["limits"]}
    defaults = dict(zip(_PWM_ARGUMENTS, board["default_pwm"], strict=True))
    fields = [_field(name, defaults[name], limits) for name in board.get("pwm_arguments", _PWM_ARGUMENTS)]
    return [Form(call="pwm", start="Start PWM", change="Apply", fields=fields)]


def _field(argument: str, default: float, limits: dict[str, Any]) -> Field:
    label, unit, scale = _QUANTITIES[argument]
    return Field(
        argument=argument,
        label=label,
        unit=unit,
        scale=scale,
        default=default,
        lowest=limits["min_" + argument],
        highest=limits["max_" + argument],
    )
