"""Errors that a user can cause. The command line prints them without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

MAY_BE_SWITCHING = "the gates may still be switching"


class GatebenchError(Exception):
    """The work was refused or could not be done."""

    exit_status = 1


class InputError(GatebenchError):
    """A file or an argument is wrong."""

    exit_status = 2


class Refused(GatebenchError, RuntimeError):
    """The device's state does not allow the call, or the hardware did not follow it."""


class BadValue(GatebenchError, ValueError):
    """The device refused a value, and changed nothing."""


class BadType(InputError, TypeError):
    """The device refused an argument's type or name, and changed nothing."""


class DeviceError(GatebenchError):
    """Something unforeseen went wrong on the device."""


class LinkError(GatebenchError):
    """There is no working link to a device. The message gives the remedy."""


class PortInUse(LinkError):
    """Another program, or another connection of this one, has the port open."""


class WrongFirmware(LinkError):
    """The device answers, but does not run this release of gatebench."""


class LineNoise(LinkError):
    """A request or its reply was damaged on the way."""


@contextmanager
def stopping() -> Iterator[None]:
    """Wrap a stop, so that any error from it first warns that the gates may still be switching."""
    try:
        yield
    except GatebenchError as error:
        if str(error).startswith(MAY_BE_SWITCHING):
            raise
        raise type(error)(f"{MAY_BE_SWITCHING}, because the stop failed: {error}") from error
