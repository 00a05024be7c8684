"""Flash, drive, watch and emulate a gatebench controller. Start from `connect` or `emulate`."""

from .device.api import Bridge, connect, emulate
from .errors import (
    BadType,
    BadValue,
    DeviceError,
    GatebenchError,
    InputError,
    LineNoise,
    LinkError,
    Refused,
    WrongFirmware,
)

__all__ = [
    "BadType",
    "BadValue",
    "Bridge",
    "DeviceError",
    "GatebenchError",
    "InputError",
    "LineNoise",
    "LinkError",
    "Refused",
    "WrongFirmware",
    "connect",
    "emulate",
]
