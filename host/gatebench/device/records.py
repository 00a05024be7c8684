"""The shapes of what `gd` returns. docs/reference/repl.md explains each key."""

from typing import Any, Literal, NotRequired, TypedDict

State = Literal["off", "armed", "running", "fault"]


class Waveform(TypedDict, total=False):
    """Which keys it has depends on the board and the mode."""

    mode: str
    freq_hz: float
    duty: float | list[float]
    deadtime_ns: float
    high_ns: float
    low_ns: float
    phase_deg: float
    ramp_ms: float
    count: int
    fundamental_hz: float
    index: float
    modulation: str
    flat_topped: bool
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


class Finding(TypedDict):
    signal: str
    pin: str
    problem: str
    remedy: str


class SelfTest(TypedDict):
    ok: bool
    state: State
    findings: list[Finding]
    not_checked: list[str]


class Reading(TypedDict):
    valid: bool
    unit: str
    duty: float | None
    volts: float | None
    value: float | None
    low: float | None
    high: float | None
    reason: NotRequired[str]
    sure_trip: NotRequired[float | None]  # only for a sensor that has a limit


class Fault(TypedDict):
    cause: str
    detail: str
    number: int
    boot: int
    time_ms: int
    state: State
    waveform: Waveform | None
    sensors: dict[str, float | None]


class Status(TypedDict):
    state: State
    board: str
    waveform: Waveform | None
    fault: Fault | None
    causes: NotRequired[list[str]]  # old firmware reports neither this nor `held`
    held: NotRequired[bool]
    flt: NotRequired[int]
    rdy: NotRequired[int]
    en: NotRequired[int]
    retry: dict[str, Any] | None
    completed: bool
    cooldown_ms: int
    lease: str | None
    calibration: dict[str, str | None]
    log: dict[str, Any]
    callback_error: str | None
