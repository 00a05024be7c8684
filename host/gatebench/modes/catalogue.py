"""Every mode, with its arguments, units, limits and needs."""

from dataclasses import replace

from .declaration import Argument, Mode, Need


def _limited(name: str, label: str, meaning: str, unit: str = "", form_unit: str = "") -> Argument:
    """An argument for which each board's table has `min_<name>` and `max_<name>`."""
    return Argument(name, label, meaning, unit, form_unit, lowest=f"min_{name}", highest=f"max_{name}")


def _interval(name: str, label: str, meaning: str, default: float | None = None) -> Argument:
    """One of the times in a shot."""
    shortest = 100, "the shortest interval"
    return Argument(name, label, meaning, "ns", "µs", "number", shortest, "max_pulse_ns", default=default)


_FREQ = _limited("freq_hz", "Frequency", "the switching frequency", "Hz", "kHz")
_DUTY = _limited("duty", "Duty", "0 to 1; independent channels take one each", form_unit="%")
_DEADTIME = _limited("deadtime_ns", "Dead time", "the gap between a leg's two switches, rounded up", "ns")
_PHASE = _limited("phase_deg", "Phase", "on a full bridge, leg b's lag", "deg")
_GAPS = replace(
    _DEADTIME, kind="per edge", meaning=_DEADTIME.meaning + "; two are before the high side, then the low"
)
_PERIOD = _FREQ, replace(_DUTY, kind="per channel"), _GAPS, _PHASE
_SIDE = Argument(
    "side",
    "Side",
    "switch one side alone, for duty x period, and hold the other off",
    kind="word",
    choices=("both", "high", "low"),
    default="both",
)
_RAMP = Argument("ramp_ms", "Ramp", "the time in which to reach the duty", "ms", default=0, hint="0 for none")

_FUNDAMENTAL = Argument(
    "fundamental_hz",
    "Fundamental",
    "the sine's own frequency; at first 50",
    "Hz",
    lowest=(10, "a change waits for the end of a cycle"),
    highest=(1000, "the fastest that is tested"),
    default=50,
)
_INDEX = Argument(
    "index",
    "Index",
    "the swing: 0 to 1, or to 1.1547 with svpwm; at first 0",
    default=0,
    hint="1 is full swing",
)
_CARRIER = Argument("freq_hz", "Carrier", "the carrier: 15 times the fundamental, to 100 kHz", "Hz", "kHz")
_MODULATION = Argument(
    "modulation",
    "Modulation",
    "svpwm needs three legs",
    kind="word",
    choices=("sine", "svpwm"),
    default="sine",
)

_COUNT = replace(
    _limited("count", "Periods", "the number of whole periods", "periods"), kind="whole", required=True
)

_WIDTH = _interval("width_ns", "Width", "the pulse's width")
_GATE = Argument("gate", "Gate", "the gate to pulse; by default a_lo, or the board's first", kind="word")
_SHOT_OPTIONS = (
    Argument("complementary", "", "freewheel through the leg's other switch", kind="flag"),
    replace(_DEADTIME, label="", meaning="the dead time of a complementary shot"),
    Argument("bus_volts", "Bus voltage", "the load's voltage; by default what the board measures", "V"),
    Argument("inductance_uh", "Inductance", "the load's inductance; by default the board file's", "µH"),
    Argument(
        "current_amps",
        "Current",
        "the current at the first turn-off, in place of the first width",
        "A",
        highest="max_current_amps",
    ),
)

_DECLARED = (
    Mode(
        "pwm",
        "PWM",
        "start or change PWM; omitted arguments keep their value",
        "continuous",
        (*_PERIOD, replace(_RAMP, mode="ramp"), _SIDE),
        button="Start PWM",
    ),
    Mode(
        "ramp",
        "Ramp",
        "move the duty in equal steps",
        "option",
        needs=(Need.OWN_PULSES,),
    ),
    Mode(
        "sine",
        "Sine",
        "start or change sine PWM",
        "continuous",
        (_FUNDAMENTAL, _INDEX, _CARRIER, _MODULATION, _DEADTIME),
        needs=(Need.OWN_PULSES, Need.BRIDGE_LEG),
        button="Start sine",
    ),
    Mode(
        "burst",
        "Burst",
        "make a counted number of PWM periods",
        "counted",
        (_COUNT, *_PERIOD, _SIDE),
        needs=(Need.OWN_PULSES,),
        button="Fire",
        note="Nothing checks the current.",
    ),
    Mode(
        "pulse",
        "Pulse",
        "fire one pulse",
        "shot",
        (_WIDTH, _GATE, *_SHOT_OPTIONS),
        needs=(Need.OWN_PULSES, Need.GATE_PINS),
    ),
    Mode(
        "double_pulse",
        "Double pulse",
        "fire a double pulse",
        "shot",
        (
            _interval("first_ns", "First pulse", "the first pulse's width"),
            _interval("gap_ns", "Gap", "the time between the pulses of a double pulse", default=2000),
            _interval("second_ns", "Second pulse", "the second pulse's width", default=1000),
            _GATE,
            *_SHOT_OPTIONS,
        ),
        part_of="pulse",
        button="Fire",
    ),
    Mode(
        "short_circuit",
        "Short-circuit test",
        "fire one pulse into a short, to test DESAT",
        "shot",
        (replace(_WIDTH, meaning="by default half of switch.withstand_us", highest="max_short_ns"), _GATE),
        needs=(Need.OWN_PULSES, Need.GATE_PINS, Need.DESAT, Need.WITHSTAND_TIME),
        button="Fire into the short",
        confirm="The short is intended, and everyone is clear of the bench",
    ),
    Mode(
        "selftest",
        "Self-test",
        "check the wiring, with the power stage off",
        "check",
        button="Check the wiring",
        note="Turn the power stage off first: gate pins go high, with the drivers disabled.",
    ),
)
MODES = {mode.name: mode for mode in _DECLARED}

# The outcome of a short-circuit test in words, by its result's `flt_fell`.
DESAT_VERDICTS = {
    True: "FLT fell: DESAT tripped, as it should. The fault stays latched until a reset.",
    False: "FLT did NOT fall: the pulse ran its full width. Check the short, the bus and the DESAT path.",
}
