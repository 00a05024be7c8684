"""What tests of the serial link share: a device on a pty, a terminal, and a cable that can fail."""

import os
import select
import subprocess
import sys
import threading
import time
import tty
from contextlib import closing, contextmanager, suppress

from gatebench.device.link import Link

GATEBENCH = [sys.executable, "-m", "gatebench"]
_PATIENCE_S = 60


def wait_for(condition):
    deadline = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def on_device(port, code):
    """What `code` prints there."""
    with closing(Link(port)) as link:
        link.enter(interrupt=True)
        link.use_files()
        return link.exec(code).decode().replace("\r", "").strip()


def power_cycle(port):
    with closing(Link(port)) as link:
        link.enter(interrupt=True)
        link.serial.write(b"import machine; machine.reset()\x04")
        assert link.read_until(1, b">>> ").endswith(b">>> ")


@contextmanager
def started(*arguments, **options):
    """`gatebench` as a process of its own."""
    with subprocess.Popen([*GATEBENCH, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Terminal:
    """A plain terminal on a port, or on an open pty."""

    def __init__(self, port):
        self._fd = port if isinstance(port, int) else os.open(port, os.O_RDWR | os.O_NOCTTY)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._fd)

    def waiting(self):
        return os.read(self._fd, 4096) if select.select([self._fd], [], [], 0)[0] else b""

    def type(self, keys, until=">>> "):
        """What is shown up to `until`."""
        self.waiting()
        os.write(self._fd, keys.encode())
        return self.read(until)

    def read(self, until):
        shown = bytearray()
        wait_for(lambda: shown.extend(self.waiting()) or shown.endswith(until.encode()))
        return shown.decode()


class Cable:
    """A port that leads to `device_port`. `to_device` and `to_host` may change the bytes, or pull it."""

    class Pulled(Exception):
        pass

    def __init__(self, device_port=None):
        self.to_device = self.to_host = bytes
        self.sent = bytearray()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._device = os.open(device_port, os.O_RDWR | os.O_NOCTTY) if device_port else None
        self._plugged = True
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.pull()

    def pull(self):
        self._plugged = False
        self._thread.join()

    def _relay(self):
        ends = [end for end in (self._master, self._device) if end is not None]
        with suppress(self.Pulled):
            while self._plugged:
                for end in select.select(ends, [], [], 0.01)[0]:
                    data = os.read(end, 4096)
                    if end == self._device:
                        os.write(self._master, self.to_host(data))
                        continue
                    self.sent += data
                    # With no device, what `to_device` returns is the answer.
                    os.write(self._master if self._device is None else self._device, self.to_device(data))
        for end in (*ends, self._slave):
            os.close(end)


def damaging(old, new, times=1):
    """For a `Cable`: the first few times that `old` passes, `new` arrives."""
    left = [times]

    def damage(data):
        if left[0] and old in data:
            left[0] -= 1
            return data.replace(old, new, 1)
        return data

    return damage
