"""Flash, drive, watch and emulate a gatebench controller. Start from `connect` or `emulate`."""

from .contract import DeviceTable, Fault, Reading, State, Status, Waveform
from .dashboard.background import Dashboard, serve_dashboard
from .device.api import Bridge, connect
from .device.blackbox import BlackBox
from .device.points import Point
from .device.recorder import Recorder
from .device.recording import Recording
from .device.telemetry import Sample, Stream
from .emulator.connection import emulate
from .errors import (
    BadType,
    BadValue,
    DeviceError,
    GatebenchError,
    InputError,
    LineNoise,
    LinkError,
    PortInUse,
    Refused,
    WrongFirmware,
)

__all__ = [
    "BadType",
    "BadValue",
    "BlackBox",
    "Bridge",
    "Dashboard",
    "DeviceError",
    "DeviceTable",
    "Fault",
    "GatebenchError",
    "InputError",
    "LineNoise",
    "LinkError",
    "Point",
    "PortInUse",
    "Reading",
    "Recorder",
    "Recording",
    "Refused",
    "Sample",
    "State",
    "Status",
    "Stream",
    "Waveform",
    "WrongFirmware",
    "connect",
    "emulate",
    "serve_dashboard",
]
