"""What the page may ask of a board. A new way to switch is one more `Form`."""

from dataclasses import dataclass, replace
from typing import cast

from ..contract import DeviceTable, Limit, State

PLAIN_CALLS = ("arm", "disarm", "reset")


@dataclass(frozen=True)
class Field:
    """Values are in the argument's own unit. The page shows them divided by `scale`, in `unit`."""

    argument: str  # several fields with the same one make a list
    label: str
    unit: str = ""
    scale: float = 1
    default: float | str | None = None  # None where only the user can know
    lowest: Limit | None = None  # the device has the last word, and knows more limits than these
    highest: Limit | None = None
    hint: str = ""
    choices: tuple[str, ...] = ()
    setting: str | None = None  # the device's setting that it follows, if it is part of a waveform
    if_blank: str = ""  # what stands in for a field that may be left out, in a word


@dataclass(frozen=True)
class Form:
    name: str
    title: str
    call: str  # a `Bridge` method that moves the gate pins
    start: str  # the button's words
    fields: tuple[Field, ...] = ()
    mode: str | None = None  # of the waveform, if it goes on until it is stopped
    states: tuple[State, ...] = ("armed",)  # in which it can start
    note: str = ""


_PWM_FIELDS = (
    Field("freq_hz", "Frequency", "kHz", 1000),
    Field("duty", "Duty", "%", 0.01),
    Field("deadtime_ns", "Dead time", "ns"),
    Field("phase_deg", "Phase", "deg"),
)
_SWITCHING: tuple[State, ...] = ("armed", "running")
_SELFTEST = Form(
    "selftest",
    "Self-test",
    "selftest",
    "Check the wiring",
    states=("off", "armed", "fault"),
    note="Turn the power stage off first: gate pins go high, with the drivers disabled.",
)


def setting_name(mode: str, argument: str) -> str:
    """Each mode has its own settings, but for the dead time, which belongs to the switches."""
    return argument if argument == "deadtime_ns" else f"{mode}.{argument}"


def forms(board: DeviceTable) -> list[Form]:
    lacks = board["no_modes"]
    pwm = {field.argument: field for field in _pwm_fields(board)}
    sine = [] if "sine" in lacks else [_sine(board, pwm)]
    shots = [] if "pulse" in lacks else _double_pulses(board)
    return [_pwm(board, [*pwm.values()]), *sine, *shots, _SELFTEST]


def _following(mode: str, *fields: Field) -> tuple[Field, ...]:
    return tuple(replace(field, setting=setting_name(mode, field.argument)) for field in fields)


def _pwm_fields(board: DeviceTable) -> list[Field]:
    limits, defaults = cast(dict[str, Limit], board["limits"]), cast(dict[str, float], board["default_pwm"])
    return [
        replace(
            field,
            default=defaults[field.argument],
            lowest=limits["min_" + field.argument],
            highest=limits["max_" + field.argument],
        )
        for field in _PWM_FIELDS
        if field.argument in board["pwm_arguments"]
    ]


def _pwm(board: DeviceTable, fields: list[Field]) -> Form:
    if board["planner"] == "sync":
        rate = _following("sync", replace(fields[0], label="Sync rate"))
        return Form("pwm", "Sync", "pwm", "Start", rate, "sync", _SWITCHING)
    if board["drive"] == "direct" and len(board["gates"]) > 1:
        frequency, duty = fields
        fields = [frequency, *(replace(duty, label=f"Duty {gate}") for gate in board["gates"])]
    fields = [*_following("pwm", *fields)]
    if "ramp" not in board["no_modes"]:
        fields.append(Field("ramp_ms", "Ramp", "ms", default=0, hint="0 for none"))
    note = ""
    if "deadtime" in board:
        least_ns, typical_ns, most_ns = board["deadtime"]["ns"]
        note = f"The DT resistor sets the dead time: {typical_ns} ns, within {least_ns} to {most_ns}."
    return Form("pwm", "PWM", "pwm", "Start PWM", tuple(fields), "pwm", _SWITCHING, note)


def _sine(board: DeviceTable, pwm: dict[str, Field]) -> Form:
    modulation = Field("modulation", "Modulation", default="sine", choices=("sine", "svpwm"))
    fields = _following(
        "sine",
        Field("fundamental_hz", "Fundamental", "Hz", default=50),
        Field("index", "Index", default=0, hint="1 is full swing"),
        replace(pwm["freq_hz"], label="Carrier", lowest=None, highest=None),
        pwm["deadtime_ns"],
        *[modulation] * (len(board["gates"]) == 6),
    )
    return Form("sine", "Sine", "sine", "Start sine", fields, "sine", _SWITCHING)


def _double_pulses(board: DeviceTable) -> list[Form]:
    gates, limits = board["gates"], board["limits"]
    gate = Field("gate", "Gate", default="a_lo" if "a_lo" in gates else gates[0], choices=tuple(gates))
    first, gap, second = (
        Field(argument, label, "µs", 1000, default_ns, highest=limits["max_pulse_ns"])
        for argument, label, default_ns in (
            ("first_ns", "First pulse", None),
            ("gap_ns", "Gap", 2000),
            ("second_ns", "Second pulse", 1000),
        )
    )
    fields: tuple[Field, ...] = (gate, first, gap, second)
    note = "Nothing checks the current."
    by_width = Form("by-width", "Double pulse, by width", "double_pulse", "Fire", fields, note=note)
    if "max_current_amps" not in limits:
        return [by_width]

    known = board.get("pulse", {})  # A board that was flashed by an older release has no such table.
    bus, inductance = Field("bus_volts", "Bus voltage", "V"), Field("inductance_uh", "Inductance", "µH")
    if sensor := known.get("bus_sensor"):
        bus = replace(bus, if_blank="measured", hint=f"{sensor}, if higher")
    if inductance_uh := known.get("inductance_uh"):
        inductance = replace(inductance, default=inductance_uh)
        note = f"The peak current is checked, with the board file's {inductance_uh:g} µH."
        by_width = replace(by_width, fields=(gate, bus, first, gap, second), note=note)
    current = Field("current_amps", "Current", "A", highest=limits["max_current_amps"])
    fields = (gate, bus, inductance, current, gap, second)
    return [Form("by-current", "Double pulse, by current", "double_pulse", "Fire", fields), by_width]
