"""What tests of the serial link share: a device on a pty, a terminal, and a cable that can fail."""

import ast
import errno
import math
import os
import select
import signal
import subprocess
import sys
import threading
import time
import tty
from contextlib import ExitStack, closing, contextmanager, suppress

from harness import Refused
from mpremote.transport import Transport, TransportExecError

from gatebench.device.api import Bridge, connect
from gatebench.device.link import Link
from gatebench.device.session import Session

GATEBENCH = [sys.executable, "-m", "gatebench"]
PATIENCE_S = 60


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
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


def state(port):
    with closing(connect(port)) as gd:
        return gd.status()["state"]


def inject(port, name, *arguments):
    with closing(connect(port)) as gd:
        getattr(gd.sim, name)(*arguments)


def power_cycle(port):
    """Unlike `machine.reset()`, this loses a latched fault."""
    with closing(Link(port)) as link:
        link.enter(interrupt=True)
        link.serial.write(b"from mpy_models.runtime import Reboot; raise Reboot\x04")
        assert link.read_until(1, b">>> ").endswith(b">>> ")


@contextmanager
def started(*arguments, **options):
    """`gatebench` as a process of its own."""
    # A shell's background job ignores SIGINT, and its children would too.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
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


class BenchLink(Transport):
    """A `Link` into a harness `Bench`: time passes only when the test says, and costs no wall time."""

    port = "bench"

    def __init__(self, bench, commands=math.inf):
        """After that many commands, the cable is out."""
        self._bench = bench
        self.commands_left = commands

    def run(self, code, timeout_s=None):
        self.commands_left -= 1
        if self.commands_left < 0:
            raise OSError(errno.EIO, "pulled")
        error = ""
        try:
            self._bench.exec(f"exec({code!r}); print()")
        except (RuntimeError, Refused) as raised:
            error = str(raised)
        printed = "".join(self._bench.printed)[:-1]
        self._bench.printed.clear()
        return printed.encode(), error

    def exec(self, code, data_consumer=lambda _: None):
        printed, error = self.run(code)
        if error:
            raise TransportExecError(printed, error)
        data_consumer(printed)
        return printed

    def eval(self, expression):
        return ast.literal_eval(self.exec(f"print(repr({expression}))").decode().strip())

    def unload(self):
        self._bench.sim.soft_reset(False)
        self._bench.printed.clear()

    def restart(self):
        self._bench.sim.soft_reset()
        self._bench.printed.clear()

    def enter(self, interrupt=False):
        pass

    use_files = close = enter


def connected(bench):
    return closing(Bridge(Session(BenchLink(bench)), ExitStack()))


def files_on(bench):
    bench.exec(_READ_ALL)
    return {name: bytes.fromhex(text) for name, text in bench.eval("read_all('')").items()}


def put_files(bench, files):
    for name, content in files.items():
        bench.exec(f"with open({name!r}, 'wb') as file: file.write({content!r})")


def fill_flash(bench):
    """Leaves no block free. Each of filler1 and up holds one block."""
    bench.exec("""
import os
for number in range(100):
    try:
        size = 4000 if number else (os.statvfs('.')[3] - 30) * 4088
        with open('filler%d' % number, 'wb') as file:
            file.write(bytes(size))
    except OSError:
        break""")


def snapshot(bench):
    """Returns a function that restarts the bench with its flash as it is now."""
    bench.exec("saved_flash = dict(sim._chip.flash._blocks)")
    return lambda: bench.exec("sim._chip.flash._left_by_cut = dict(saved_flash); sim.reboot()")


_READ_ALL = """
import os
def read_all(folder):
    files = {}
    for name, kind, *_ in os.ilistdir(folder.rstrip('/')):
        if kind & 0x4000:
            files.update(read_all(folder + name + '/'))
        else:
            with open(folder + name, 'rb') as file:
                files[folder + name] = file.read().hex()
    return files
"""
