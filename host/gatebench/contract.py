"""The shapes of all that passes between the host and the device: its table, and each call's result.

Every value is a plain dict at run time. The firmware imports this module only under `TYPE_CHECKING`, and
is checked against MicroPython's stubs, so it may import nothing but `typing`. Values travel as JSON, so
one that is typed as a tuple arrives as a list of that length.
"""

from typing import Any, Literal, NotRequired, TypedDict

State = Literal["off", "armed", "running", "fault"]
Line = str  # a signal whose level is in `Status`, such as "flt", "en" or a named trip
PinId = int | str  # as `machine.Pin` takes it
Duty = float | list[float]  # a list has one for each independent channel


# The table, which the host compiles from a board file and the device reads at start-up.

Limit = tuple[float, str]  # a value, and where it comes from


class Limits(TypedDict):
    """The bounds of every request. A board has only those that its modes and its chip need."""

    min_pulse_ns: int  # A shorter pulse is dropped, not refused, so this names no source.
    min_freq_hz: Limit
    max_freq_hz: Limit
    min_duty: Limit
    max_duty: Limit
    min_count: Limit
    max_count: Limit
    max_pulse_ns: Limit
    min_deadtime_ns: NotRequired[Limit]
    max_deadtime_ns: NotRequired[Limit]
    min_phase_deg: NotRequired[Limit]
    max_phase_deg: NotRequired[Limit]
    max_duty_and_phase: NotRequired[Limit]  # of duty + phase_deg / 360
    min_cycle_ns: NotRequired[Limit]  # of a complementary shot's pulse and gap together
    max_short_ns: NotRequired[Limit]
    max_current_amps: NotRequired[Limit]


class PwmRequest(TypedDict):
    """The arguments that one `pwm()` call hands on to the next. One that the board fixes is None."""

    freq_hz: float
    duty: Duty | None
    deadtime_ns: float | list[float] | None  # A list has the gap before the high side, then the low.
    phase_deg: NotRequired[float]  # on a full bridge
    side: NotRequired[str]


class Timing(TypedDict):
    """The waits of arming, starting and resetting. The last three are for a driver that latches FLT."""

    power_up_us: int  # from a good supply until the outputs follow the inputs
    precharge_ns: int  # how long the low sides charge the bootstraps before a start
    cooldown_ms: int  # the least time between two shots
    mute_us: NotRequired[int]  # how long after a fault the driver ignores a reset
    reset_low_us: NotRequired[int]  # the low pulse on RST/EN that resets it
    nudge_ns: NotRequired[int]  # the gate pulse that resets it where RST/EN is tied to IN+


class ShotLoad(TypedDict):
    """What the board file says of the inductor that a shot drives."""

    bus_sensor: str | None
    inductance_uh: float | None


class RetryPolicy(TypedDict):
    count: int
    backoff_ms: int  # before the first attempt; it doubles for each later one


class ChipSetup(TypedDict, total=False):
    routes: dict[PinId, tuple[str, int]]  # on an STM32, each pin's timer function and its AF number
    fast_trip: str | None  # on an RP2, the cause whose line the guard tests in every second cycle
    sampled_trips: list[str]  # on an RP2, the causes whose lines it reads together, from the lowest GPIO up


class DeadtimeResistor(TypedDict):
    """The dead time of a driver that makes its own, from a resistor."""

    ns: tuple[float, float, float]  # least, typical and most
    ohms_per_ns: float
    max_ns: Limit


class SensorLimit(TypedDict):
    value: float  # in the sensor's unit
    duty_bp: int  # the true duty at that value
    latest_bp: int  # the raw duty at which it trips, whatever a calibration says
    blind: bool  # The duty hardly changes near the limit, so no calibration is trusted there.
    on_bound: bool  # It trips when the reading's bound passes the limit, not its value.
    cause: str
    detail: str
    only_switching: NotRequired[bool]  # It trips only while the gates switch, and otherwise refuses a start.


class AdcTable(TypedDict):
    """How the sum of four 12-bit conversions, a count, becomes a duty."""

    zero_count: int  # the count at a duty of 0
    span_counts: int  # what a whole duty adds to that
    valid_counts: tuple[int, int]  # Outside these the input is saturated, stuck or open.
    settling_samples: int  # how long a filter takes after that


class SensorScale(TypedDict):
    """How a duty becomes a value with bounds. Duties are in basis points (bp), 1/10000 of a period.

    An error line `[base, slope]` is `base` with AIN at 0 V, and grows by `slope` up to full scale. With
    several slopes, each takes an equal part of that way.
    """

    duties_bp: list[int]  # the curve's knots, rising
    values_milli: list[int]  # the value at each knot, in thousandths of the unit
    valid_bp: tuple[int, int]  # the lowest and the highest duty that the circuit can give
    floor_bp: int  # Past this duty AIN may be under its range, so one bound is unknown.
    errors_bp: list[list[int]]  # the error lines with no calibration, toward a lower and a higher duty
    point_error_bp: NotRequired[list[int]]  # the error line of a calibration point
    gain_error_bp: NotRequired[int]  # the error of the gain that a single point leaves


class SensorTable(SensorScale):
    """One measured input. On the ADC itself, its duty is 1 - volts / full scale, as APWM's is."""

    name: str
    measures: Literal["duty", "volts"]
    pin: PinId
    unit: str
    limit: SensorLimit | None
    lower_limit: NotRequired[SensorLimit]
    warn: NotRequired[tuple[float | None, float | None]]  # the lower and the upper warning level
    adc: NotRequired[AdcTable]
    min_freq_hz: NotRequired[int]  # A capture has these two in place of `adc`.
    max_freq_hz: NotRequired[int]
    span_mv: int | None  # AIN's or the ADC's full scale; None for a supervised controller's OUT
    open_bp: int  # At or under this duty AIN is open.
    definition: NotRequired[str]  # a checksum of the circuit, to which a stored calibration is tied
    hiccup_grace_ms: NotRequired[int]  # how long after a start OUT may be silent


class FrequencyTable(TypedDict):
    """The frequency of the input whose duty the sensor before it measures."""

    name: str
    measures: Literal["frequency"]
    pin: PinId
    unit: Literal["kHz"]
    limit: None
    min_freq_hz: int
    max_freq_hz: int
    error_hz: int


class SensingTable(TypedDict):
    """The keys of the table that the sensors decide."""

    sample_ms: int  # the spacing of telemetry samples
    calibrated: bool  # The board has sensors that can be calibrated.
    sensors: list[SensorTable | FrequencyTable]
    filter_samples: NotRequired[int]  # how long arming waits for APWM's filters, on a board that uses the ADC


class SelfTestPlan(TypedDict):
    pins: dict[str, str]  # each signal's pin, as the user reads it on the board
    may_rise: list[str]  # the gates that may go high while the drivers are disabled
    never: list[str]  # what the self-test cannot check on this board


class PartTable(TypedDict, total=False):
    """The keys that only some parts add to the table."""

    deadtime: DeadtimeResistor
    out_divider: int  # a supervised controller's sync pulses for each period of its OUT
    out_hz: tuple[int, int]  # the lowest and the highest frequency of that OUT
    hiccup_grace_ms: int


class LineTable(TypedDict, total=False):
    """The keys that only a board with unusual lines adds to the table."""

    trip_details: dict[str, str]  # what the log says of a cause, where the firmware's own text does not fit
    more_causes: list[str]  # at most 12 that the firmware's own list lacks
    inverted: list[str]  # the signals, other than enables, whose levels are the opposite of the usual


class DeviceTable(SensingTable, PartTable, LineTable):
    """`gd.board`: all that the firmware knows of the board."""

    name: str
    part: str
    chip: str  # how `os.uname().machine` ends
    setup: ChipSetup
    clock_mhz: int
    pins: dict[str, PinId]  # by signal
    drive: Literal["complementary", "direct", "push_pull"]
    planner: str  # a module of the firmware's `drives`
    gates: list[str]  # the signals that hardware switches
    inhibit: Line | None  # Hardware holds it high whenever the gates are not switching.
    enables: dict[Line, int]  # each with its level from arm to disarm
    trips: dict[str, Line]  # the line for each cause, which trips when low unless it is inverted
    limits: Limits
    pwm_arguments: list[str]  # those that can be set
    no_arguments: dict[str, str]  # those that are refused, each with the reason
    no_modes: dict[str, str]  # the modes that are refused, each with the reason
    default_pwm: PwmRequest
    timing: Timing
    pulse: ShotLoad  # Firmware from before `adjust()` was flashed without this.
    selftest: str  # a `SelfTestPlan` as JSON, since text takes less heap
    repl_lease_ms: int | None
    retry: RetryPolicy
    kept_faults: int  # the length of the fault log


# What users pass to `gd`, and get back. docs/repl.md explains each key.


class ShotOptions(TypedDict, total=False):
    """The keyword arguments of `pulse()` and `double_pulse()`."""

    complementary: bool
    deadtime_ns: float | None
    bus_volts: float | None
    inductance_uh: float | None
    current_amps: float | None
    wait: bool


class Waveform(TypedDict, total=False):
    """What a call achieved. It always has `mode`; the other keys depend on that, and on the board."""

    mode: str
    # Periodic modes
    freq_hz: float
    duty: Duty
    deadtime_ns: float
    high_ns: float
    low_ns: float
    on_ns: float | list[float]
    phase_deg: float
    deadtime_high_ns: float
    deadtime_low_ns: float
    side: str
    out_deadtime_ns: float
    deadtime_min_ns: float
    deadtime_max_ns: float
    out_freq_hz: float
    ramp_ms: float
    count: int
    # Sine
    fundamental_hz: float
    index: float
    modulation: str
    flat_topped: bool
    # Shots
    gate: str
    width_ns: float
    first_ns: float
    gap_ns: float
    second_ns: float
    step_ns: float
    complementary: bool
    bus_volts: float
    current_amps: float
    peak_amps: float
    flt_fell: bool


class WiringProblem(TypedDict):
    """One thing that the self-test found."""

    signal: str
    pin: str
    problem: str
    remedy: str


class SelfTest(TypedDict):
    ok: bool
    state: State
    findings: list[WiringProblem]
    not_checked: list[str]


class Reading(TypedDict):
    """One sensor's newest value. `low` and `high` hold the true value, or are None with no bound."""

    valid: bool
    unit: str
    duty: float | None
    volts: float | None
    value: float | None
    low: float | None
    high: float | None
    reason: NotRequired[str]  # why it is not valid
    sure_trip: NotRequired[float | None]  # the true value by which its limit, if it has one, is sure to trip
    sure_lower_trip: NotRequired[float | None]  # the same for its lower limit
    warning: NotRequired[str]  # the warning level or the limit that the value is past


class Fault(TypedDict):
    """An entry of the fault log, with the state, waveform and readings at that moment."""

    cause: str
    detail: str
    number: int
    boot: int
    time_ms: int  # since the start-up that `boot` numbers
    state: State
    waveform: Waveform | None
    sensors: dict[str, float | None]


class RetryStatus(TypedDict):
    left: int
    locked_out: bool


class LogStatus(TypedDict):
    boot: int
    entries: int  # the newest entry's number
    unsaved: int
    error: str | None  # why the last write to flash failed


class Status(TypedDict):
    """What the board is doing now."""

    state: State
    board: str
    waveform: Waveform | None
    fault: Fault | None
    causes: NotRequired[list[str]]  # Firmware from before `adjust()` reports neither this nor `held`.
    held: NotRequired[bool]
    retry: RetryStatus | None
    completed: bool
    cooldown_ms: int
    lease: str | None
    calibration: dict[str, str | None]
    log: LogStatus
    callback_error: str | None
    warnings: NotRequired[dict[str, str]]  # each reading's `warning`, on a board whose sensors can have one
    # The level of each `Line` that the board has. Named trips and each driver's own FLT add their names.
    fault_line: NotRequired[int]  # the level of the signal `fault`, whose own name is taken
    flt: NotRequired[int]
    rdy: NotRequired[int]
    ref: NotRequired[int]
    estop: NotRequired[int]
    en: NotRequired[int]
    en_a: NotRequired[int]
    en_b: NotRequired[int]
    dis: NotRequired[int]
    shutdown: NotRequired[int]


# `rate_hz`, and a list of values under each sensor's name. No TypedDict can have keys that a user names.
BlackBoxValues = dict[str, Any]


# What only the host asks for.


class Hello(TypedDict):
    """The reply to a connection's first request."""

    protocol: int
    runtime: str  # `os.uname().version`
    board: DeviceTable


class RingLayout(TypedDict):
    """What the host needs to decode one sensor's capture ring."""

    layout: tuple[Any, ...]  # the name of a kind of word, then the numbers that its decoder takes
    ring_words: int
    points: list[list[int]]  # each calibration point's measured and true duty


class SampleBatch(TypedDict):
    """Telemetry since a cursor. The firmware's `telemetry` describes the marks."""

    cursor: int  # for the next request
    more: int  # 1 if further marks are waiting
    marks: str  # in base64
    # Each sensor's words in base64, and its ring's count after the copy. None shares the ring before it.
    rings: list[tuple[str, int] | None]
    uptime_ms: int
    # The count of changes ever made, then each new one as [uptime_ms, what began]. That is a wave's
    # [mode, freq_hz, duty, deadtime_ns, side, ramp_ms, a ramp's first duty], or a fault's cause, or None.
    changes: NotRequired[list[Any]]


class BlackBoxPiece(TypedDict):
    """The next few values of the black box. Only the first piece has `fault` and `rate_hz`."""

    values: list[float | None]
    fault: NotRequired[Fault | None]
    rate_hz: NotRequired[int]
