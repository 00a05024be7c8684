"""An emulated chip as the host's serial port, with deadlines in chip time."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import serial

from gatebench.device import api, link

PORT = "chip"


class ChipSerial:
    """As much of pyserial as the link uses. The chip runs while the host waits."""

    def __init__(self, chip):
        self._chip = chip
        self.timeout = None

    @property
    def in_waiting(self):
        return len(self._chip.received)

    def inWaiting(self):
        return self.in_waiting

    def isOpen(self):
        return True

    def close(self):
        pass

    def reset_input_buffer(self):
        self._chip.received.clear()

    def write(self, data):
        self._chip.send(data)

    def read(self, size):
        chip = self._chip
        end_ns = chip.now_ns + self.timeout * 1e9
        while len(chip.received) < size and chip.now_ns < end_ns:
            chip.run_briefly()
        data = bytes(chip.received[:size])
        del chip.received[:size]
        return data


@contextmanager
def plugged_in(chip):
    """At `PORT`. The lease's thread follows the wall clock, so it is put to sleep."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serial, "serial_for_url", lambda *_, **__: ChipSerial(chip))
        patch.setattr(link, "time", SimpleNamespace(monotonic=lambda: chip.now_ns / 1e9))
        patch.setattr(api, "_POLL_S", threading.TIMEOUT_MAX)
        yield
