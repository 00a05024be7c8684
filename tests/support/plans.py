"""Plans for tests, and SCPI instruments that are simulated on this machine's loopback address."""

import socketserver
import threading
from contextlib import suppress

import numpy as np

from gatebench.runs import load_plan
from gatebench.runs.events import read_events

SWEEP = """
[record]
interval_seconds = 0.05

[supply]
kind = "manual"
max_volts = 450
limit_amps = 0.1
fall_seconds = 20

[scope]
kind = "manual"
folder = "."

[[step]]
double_pulse = { gap_ns = 1000, second_ns = 500, inductance_uh = 50 }
sweep = { bus_volts = [400], current_amps = [10, 5], max_overshoot_volts = 60 }
"""


def plan_of(folder, text):
    (folder / "plan.toml").write_text("format = 1\n" + text, encoding="utf-8")
    return load_plan(folder / "plan.toml")


def events_of(folder, *kinds):
    return [event for event in read_events(folder / "events.csv") if not kinds or event.kind in kinds]


class Instrument:
    """Keeps each setting that it is sent, and answers a query with it. `before` may hang or drop one."""

    name = ""

    def __init__(self, **settings):
        self.settings, self.heard, self.before = {"*IDN": self.name, **settings}, [], lambda line: True
        instrument = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                with suppress(OSError):
                    for line in self.rfile:
                        if (reply := instrument._take(line.decode().strip())) is not None:
                            self.wfile.write(
                                (reply if isinstance(reply, bytes) else str(reply).encode()) + b"\n"
                            )

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.address = f"TCPIP::127.0.0.1::{self._server.server_address[1]}::SOCKET"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _take(self, line):
        self.heard.append(line)
        if not self.before(line):
            return None
        if line.endswith("?"):
            return self.answer(line[:-1])
        key, value = line.split(" ")
        self.settings[key] = value

    def answer(self, key):
        return self.settings[key]


class Keithley(Instrument):
    name = "Keithley Instruments Inc.,Model 2260B-800-1,1234567,01.12.20140301"

    def __init__(self):
        super().__init__(**{":SOUR:VOLT": "0", ":SOUR:CURR": "1", "OUTP": "0"})

    @property
    def state(self):
        return float(self.settings[":SOUR:VOLT"]), int(self.settings["OUTP"])

    def answer(self, key):
        return self.state[0] * self.state[1] if key == ":MEAS:VOLT" else super().answer(key)


class Tektronix(Instrument):
    """Holds one capture: times in seconds, and each channel's values and unit."""

    name = "TEKTRONIX,MSO54,C012345,CF:91.1CT FV:2.0.3.950"

    def __init__(self, times_s, channels):
        self._channels, self.triggers, step_s = channels, True, times_s[1] - times_s[0]
        super().__init__(
            **{
                "DATA:SOURCE:AVAILABLE": ",".join(channels),
                "HORIZONTAL:RECORDLENGTH": len(times_s),
                "HORIZONTAL:SAMPLERATE": 1 / step_s,
                "WFMOUTPRE:XINCR": step_s,
                "WFMOUTPRE:PT_OFF": 100,
                "WFMOUTPRE:XZERO": times_s[100],
                "WFMOUTPRE:YOFF": 1000,
                "WFMOUTPRE:YZERO": 2.5,
            }
        )

    def answer(self, key):
        if key == "TRIGGER:STATE":
            return "READY" if self.settings["ACQUIRE:STATE"] == "1" else "SAVE"
        if key == "ACQUIRE:STATE":
            return int(not self.triggers)
        if key not in ("WFMOUTPRE:YMULT", "WFMOUTPRE:YUNIT", "CURVE"):
            return super().answer(key)
        values, unit = self._channels[self.settings["DATA:SOURCE"]]
        gain = np.abs(values).max() / 25_000
        if key != "CURVE":
            return gain if key.endswith("YMULT") else f'"{unit}"'
        assert (self.settings["DATA:ENCDG"], self.settings["DATA:WIDTH"]) == ("SRIBINARY", "2")
        data = (
            np.round((values - 2.5) / gain + 1000).astype("<i2")[: int(self.settings["DATA:STOP"])].tobytes()
        )
        return f"#{len(str(len(data)))}{len(data)}".encode() + data
