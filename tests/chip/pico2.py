"""A stock Pico 2 image on npm's rp2350js, which runs under Node. It is used as `Pico` is.

That emulator has no input synchroniser, no flash cache and no erratum, and its clock is always 125 MHz.
"""

import json
import os
import subprocess
import weakref
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from pico import filesystem
from raw_repl import RawRepl

_SERVER = Path(__file__).parent / "rp2350js" / "server.js"
_INSTALLED = Path(__file__).parents[2] / "build" / "node" / "node_modules"  # by `make test-chip`
_FS_BLOCKS = 768


class Pico2(RawRepl):
    # This emulator is fast enough to do without `Pico`'s two short cuts.
    hurry = repeat_captures = staticmethod(nullcontext)

    def __init__(self, image, files, clock_mhz=125):
        assert clock_mhz == 125
        self.cycle_ns, self.now_ns, self.received = 8, 0, bytearray()
        self._connected, self._waves, self._records = False, {}, {}
        modules = os.pathsep.join([str(_INSTALLED), *filter(None, [os.environ.get("NODE_PATH")])])
        with TemporaryDirectory() as folder:
            Path(folder, "files").write_bytes(filesystem(files, _FS_BLOCKS))
            self._node = subprocess.Popen(
                ["node", _SERVER, image, Path(folder, "files")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"NODE_PATH": modules},
                text=True,
            )
            weakref.finalize(self, self._node.communicate)  # It ends when its input does.
            self.run(0)

    def _ask(self, *request):
        print(json.dumps(request), file=self._node.stdin, flush=True)
        reply = self._node.stdout.readline()
        assert reply, "rp2350js ended; `make test-chip` installs it"
        return json.loads(reply)

    def run(self, ns, frozen=False):
        news = self._ask("run", ns, frozen, self._waves)
        self.now_ns, self._connected = news["now_ns"], news["connected"]
        self.received.extend(news["received"])
        for pin, at_ns, level in news["edges"]:
            for edges in self._records[pin]:
                if level != edges[-1][1]:
                    edges.append((at_ns, level))

    def until(self, done, limit_ms):
        end_ns = self.now_ns + limit_ms * 1e6
        while not done():
            assert self.now_ns < end_ns, f"timed out; the serial port had {bytes(self.received[-200:])}"
            self.run(50_000)

    def send(self, data):
        unsent = list(data)

        def offer():
            del unsent[: self._ask("send", unsent)]
            return not unsent

        self.until(offer, 500 + len(data))

    def power_up(self):
        self.until(lambda: self._connected, 5000)

    def boot(self, high=()):
        for pin in high:
            self.drive(pin, 1)
        self.power_up()
        self.enter_raw_repl()
        return self

    def write(self, address, word):
        self._ask("write", address, word)

    def drive(self, pin, level):
        self._ask("drive", pin, bool(level))

    def set_adc(self, pin, volts):
        self._ask("set_adc", pin - 26, round(volts / 3.3 * 4095))

    def loop_back(self, pin):
        self._ask("loop_back", pin)

    def drives_low(self, pin):
        return self._ask("drives_low", pin)

    def record(self, pin):
        if pin not in self._records:
            self._ask("listen", pin)
        edges = [(self.now_ns, int(self._ask("drives_high", pin)))]
        self._records.setdefault(pin, []).append(edges)
        return edges

    def square(self, pin, wave):
        self._waves[pin] = wave
