"""Finds a board's serial port, and says why one will not open."""

import errno
import os
import sys

import serial
from serial.tools.list_ports import comports

from ..errors import LinkError, PortInUse
from ..text import printable
from .sharing import holder_of

_MICROPYTHON_ON_PICO = 0x2E8A, 0x0005
_ST_VENDOR = 0x0483  # a Nucleo's ST-Link
RUNTIME_ADVICE = (
    "A new board needs MicroPython first: get it from https://micropython.org/download/. For a Pico, hold "
    "BOOTSEL while you plug it in, then run `gatebench flash BOARD --runtime FILE.uf2`."
)


def board_ports() -> list[str]:
    """Return the serial ports whose USB IDs are those of a Pico or a Nucleo."""
    return sorted(
        port.device
        for port in comports()
        if (port.vid, port.pid) == _MICROPYTHON_ON_PICO or port.vid == _ST_VENDOR
    )


def only_port() -> str:
    """Return the port of the one board that is plugged in, or raise `LinkError`."""
    ports = board_ports()
    if len(ports) > 1:
        raise LinkError(f"several boards are connected; choose one with --port: {', '.join(ports)}")
    if not ports:
        raise LinkError(
            "no board was found. Plug one in with a cable that carries data, name its port with --port, or "
            f"rehearse with `gatebench sim`. {RUNTIME_ADVICE}"
        )
    return ports[0]


def failure_to_open(port: str) -> LinkError:
    why = why_it_will_not_open(port)
    return PortInUse(why) if why.startswith(f"{port} is in use") else LinkError(why)


def _in_use(port: str) -> str:
    holder = holder_of(port)
    if not holder:
        return f"{port} is in use; close the terminal, Thonny, dashboard or script that has it open"
    if holder.process != os.getpid():
        return f"{port} is in use by {holder}; end that program first. `gatebench stop` works meanwhile."
    return (
        f"{port} is in use by this very program, which opened it in {printable(holder.opened_at)}. Go on "
        "with that connection, or call its close() first. In a notebook, restarting the kernel also frees it."
    )


def why_it_will_not_open(port: str) -> str:
    """Return the cause and the remedy. mpremote hides the system's error, so this opens the port again."""
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        # Windows reports a port in use as denied, and pyserial passes that on only as text.
        if code in (errno.EAGAIN, errno.EBUSY) or (
            sys.platform == "win32" and "PermissionError" in str(error)
        ):
            return _in_use(port)
        if code in (errno.EACCES, errno.EPERM):
            return (
                f"no permission to open {port}; join the group that owns it "
                "(`sudo usermod -aG dialout $USER` on most Linux systems), then log in again"
            )
        if code == errno.ENOENT or "FileNotFoundError" in str(error):
            found = ", ".join(board_ports()) or "none"
            return f"there is no port {port}; check the cable and the name (boards found: {found})"
        return f"{port} does not open as a serial port ({error}); check its name"
    return f"{port} was not ready; try again"
