"""The shapes of what `gd` returns. docs/repl.md explains each key."""

from typing import Any, Literal, NotRequired, TypedDict

State = Literal["off", "armed", "running", "fault"]


class Waveform(TypedDict, total=False):
    """Which keys it has depends on the board."""

    mode: str
    freq_hz: float
    duty: float | list[float]
    deadtime_ns: float
    high_ns: float
    low_ns: float


class Reading(TypedDict):
    valid: bool
    unit: str
    duty: float | None
    volts: float | None
    value: float | None
    low: float | None
    high: float | None
    reason: NotRequired[str]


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
    flt: NotRequired[int]
    rdy: NotRequired[int]
    en: NotRequired[int]
    retry: dict[str, Any] | None
    lease: str | None
    calibration: dict[str, str | None]
    log: dict[str, Any]
    callback_error: str | None
