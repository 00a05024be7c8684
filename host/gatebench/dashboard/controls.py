"""The page's forms, made from the declarations of the modes and from one board's table."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, cast

from ..contract import DeviceTable, Limit, State
from ..modes import MODES, Argument, Mode
from ..modes.quantities import UNITS

PLAIN_CALLS = ("arm", "disarm", "reset")  # the calls that have a button and no form
SAME_GAP = "same"  # what a page sends for the low side's dead time if that field is blank
_SHOWN_DIGITS = 6  # A field shows this many.
_FASTEST_CARRIER = 100_000, "the fastest carrier for sine"
_STARTING_STATES: dict[str, tuple[State, ...]] = {
    "continuous": ("armed", "running"),
    "check": ("off", "armed", "fault"),
}


@dataclass(frozen=True)
class Field:
    """One row of a form. Values are in the argument's own unit; the page divides them by `scale`."""

    argument: str  # Several fields with the same argument make a list, with an item for each channel or edge.
    label: str
    unit: str = ""  # the unit that the page shows
    scale: float = 1
    default: float | str | None = None  # None where only the user can know the value
    lowest: Limit | None = None  # The page only shows the limits. The device enforces them, and others.
    highest: Limit | None = None
    hint: str = ""
    choices: tuple[str, ...] = ()
    setting: str | None = None  # the key in `Settings` whose value this field follows
    if_blank: str = ""  # the placeholder of a field that may be left empty
    edge: str = ""  # "high" or "low", where the dead time before each side has a field

    def within_limits(self, value: Any) -> Any:
        """Return the nearest value that the device would take, for a form to fill in. Words are unchanged."""
        if isinstance(value, list):
            return [*map(self.within_limits, value)]
        if self.highest and isinstance(value, int | float):
            value = min(value, shown_limit(self.highest[0], is_highest=True))
        if self.lowest and isinstance(value, int | float):
            value = max(value, shown_limit(self.lowest[0], is_highest=False))
        return value


@dataclass(frozen=True)
class Form:
    """The fields and the button that start one mode."""

    name: str
    title: str
    call: str  # a `Bridge` method that moves the gate pins
    start: str  # the button's words
    fields: tuple[Field, ...] = ()
    mode: str | None = None  # the waveform's `mode`, if it runs until it is stopped
    states: tuple[State, ...] = ("armed",)  # the states in which it can start
    note: str = ""
    confirm: str = ""  # the words beside a box that must be ticked before each start


def shown_limit(limit: float, is_highest: bool) -> float:
    """Round a limit to the digits that a field shows. It goes inward, so that the result is allowed."""
    rounding = ROUND_FLOOR if is_highest else ROUND_CEILING
    return float(Context(_SHOWN_DIGITS, rounding).create_decimal(repr(limit)))


def setting_name(mode: str, argument: str) -> str:
    """Return a key of `Settings`. Each mode has its own, but all share the switches' dead time."""
    return argument if argument == "deadtime_ns" else f"{mode}.{argument}"


def forms(board: DeviceTable) -> list[Form]:
    """Return the forms of the modes that the board has."""
    offered = [mode for mode in MODES.values() if mode.button and mode.family not in board["no_modes"]]
    return [variant for mode in offered for variant in _variants(_form(mode, board), board)]


def _form(mode: Mode, board: DeviceTable) -> Form:
    waveform = mode.name if mode.kind == "continuous" else None
    if waveform and board["planner"] == "sync":
        waveform = "sync"
    fields = tuple(field for argument in mode.arguments for field in _fields(argument, waveform, board))
    states = _STARTING_STATES.get(mode.kind, ("armed",))
    return Form(
        mode.name, mode.title, mode.name, mode.button, fields, waveform, states, mode.note, mode.confirm
    )


def _fields(argument: Argument, waveform: str | None, board: DeviceTable) -> list[Field]:
    """Return an argument's field, or one for each independent channel, or none if the board fixes it."""
    name, gates = argument.name, board["gates"]
    fixed = name in board["no_arguments"] or (name == "deadtime_ns" and "deadtime" in board)
    if fixed or not argument.label or argument.mode in board["no_modes"]:
        return []
    if name == "side" and name not in board["pwm_arguments"]:  # Older firmware neither takes nor refuses it.
        return []
    if name == "modulation" and len(gates) != 6:  # Only three legs have a choice.
        return []
    unit = argument.form_unit or argument.unit
    limits, defaults = cast(dict[str, Limit], board["limits"]), cast(dict[str, float], board["default_pwm"])
    lowest, highest = (
        limits.get(bound) if isinstance(bound, str) else bound
        for bound in (argument.lowest, argument.highest)
    )
    if name == "freq_hz" and waveform == "sine":
        lowest, highest = (
            limits["min_freq_hz"],
            min(limits["max_freq_hz"], _FASTEST_CARRIER, key=lambda limit: limit[0]),
        )
    scale = 10.0 ** (UNITS[unit].power - UNITS[argument.unit].power)
    default = defaults.get(name, argument.default)
    shown_unit = "" if argument.kind == "whole" else unit
    field = Field(
        name, argument.label, shown_unit, scale, default, lowest, highest, argument.hint, argument.choices
    )
    field = replace(field, default=field.within_limits(default))
    if name == "deadtime_ns" or (waveform and not argument.mode):
        field = replace(field, setting=setting_name(waveform or "", name))
    if name == "gate":
        field = replace(field, default="a_lo" if "a_lo" in gates else gates[0], choices=tuple(gates))
    if argument.kind == "per channel" and board["drive"] == "direct" and len(gates) > 1:
        return [replace(field, label=f"{field.label} {gate}") for gate in gates]
    if argument.kind == "per edge" and _has_two_gaps(board):
        low = replace(field, label="Before low side", hint="if it differs", if_blank=SAME_GAP, edge="low")
        return [replace(field, edge="high"), replace(low, default=None)]
    return [field]


def _has_two_gaps(board: DeviceTable) -> bool:
    """Whether each edge can have its own dead time. A full bridge has that, although it refuses `side`."""
    arguments = board["pwm_arguments"]
    return "side" in arguments or ("phase_deg" in arguments and "side" in board["no_arguments"])


def _variants(form: Form, board: DeviceTable) -> list[Form]:
    """Return what a mode's plain form becomes on this board."""
    if form.call == "double_pulse":
        return _double_pulses(form, board)
    if form.mode == "sync":
        rate = replace(form.fields[0], label="Sync rate")
        return [replace(form, title="Sync", start="Start", fields=(rate,))]
    if form.call == "selftest" and board["planner"] == "sync":
        return [
            replace(form, note="Turn the power stage off first: the sync pin goes high, with OUT shut down.")
        ]
    if form.call in ("pwm", "burst") and "deadtime" in board:
        least_ns, typical_ns, most_ns = board["deadtime"]["ns"]
        note = f"The DT resistor sets the dead time: {typical_ns} ns, within {least_ns} to {most_ns}."
        return [replace(form, note=f"{note} {form.note}".strip())]
    return [form]


def _double_pulses(form: Form, board: DeviceTable) -> list[Form]:
    """Return a form that takes the first width and, if the board limits the current, one that takes amps."""
    rest = {field.argument: field for field in form.fields}
    gate, first, bus, inductance, current = map(
        rest.pop, ("gate", "first_ns", "bus_volts", "inductance_uh", "current_amps")
    )

    def variant(by: str, note: str, *fields: Field) -> Form:
        title = f"{form.title}, by {by}"
        return replace(form, name=f"by-{by}", title=title, fields=(gate, *fields, *rest.values()), note=note)

    by_width = variant("width", "Nothing checks the current.", first)
    if not current.highest:
        return [by_width]
    known = board.get("pulse", {})  # A board that was flashed by an older release has no such table.
    if sensor := known.get("bus_sensor"):
        bus = replace(bus, if_blank="measured", hint=f"{sensor}, if higher")
    if inductance_uh := known.get("inductance_uh"):
        inductance = replace(inductance, default=inductance_uh)
        note = f"The peak current is checked, with the board file's {inductance_uh:g} µH."
        by_width = variant("width", note, bus, first)
    return [variant("current", "", bus, inductance, current), by_width]
