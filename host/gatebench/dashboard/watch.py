"""Polls the device over one connection, and keeps what the pages show."""

import logging
import secrets
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from ..contract import Fault, FrequencyTable, SelfTest, SensorTable, Waveform
from ..device.api import Bridge
from ..device.blackbox import BlackBox
from ..device.telemetry import Sample
from ..errors import GatebenchError
from .advice import Advice, advise
from .controls import forms
from .history import COLUMNS, SPANS_S, Column, History
from .injector import Injector
from .lamps import lamps
from .settings import Settings
from .timing import Cycle, Pulses, lanes, timing


class Watch:
    """The device's latest state. One thread calls `poll`, and no other method waits for the device."""

    def __init__(self, gd: Bridge, drives: bool = True) -> None:
        self.gd, self._drives = gd, drives
        self.name = secrets.token_hex(4)
        self.injector = Injector(gd) if gd.emulated and drives else None
        self.lost: str | None = None  # why the link is gone
        self.shot: Waveform | None = None  # the last shot or burst, until something else is started
        self.selftest: SelfTest | None = None
        self.settings = Settings()
        self._stop_disarms = gd.old_firmware
        self._stream = gd.telemetry()
        self.units = self._stream.units
        self._first_readings = gd.read() if self.units else {}  # They give each `sure_trip`.
        self._history = History()
        self._history_lock = threading.Lock()
        self._newest: Sample | None = None
        self._faults: list[Fault] = []
        self._log_entries = 0
        self.blackbox: BlackBox | None = None
        self.blackbox_loads = False  # The log has a new entry, so the black box is being fetched again.
        # The black box is fetched on a thread of its own, or it would keep the telemetry waiting too long.
        self._downloader = ThreadPoolExecutor(1)
        self._download: Future[BlackBox] | None = None
        self.poll()

    def poll(self) -> list[Sample]:
        """Read the status, any new faults and the telemetry. Return the new samples."""
        if self.injector:
            self.injector.step(self._stream.now_s)
        asked_at_s = time.monotonic()
        status = self.gd.status()
        self.settings.saw(status["waveform"])
        if status["log"]["entries"] != self._log_entries:
            self.blackbox_loads, self.blackbox = bool(self.units), None
            self._faults, self._log_entries = self.gd.faults(), status["log"]["entries"]
            if self._download:
                self._download.cancel()
            self._download = self._downloader.submit(self.gd.last_trip) if self.units else None
        self._collect_blackbox()
        self._status = status
        samples = self._stream.poll()
        with self._history_lock:
            self._history.add(samples)
        self._newest = samples[-1] if samples else self._newest
        self._polled_at_s = asked_at_s
        return samples

    def _collect_blackbox(self) -> None:
        """Take the black box if it has arrived, or raise the error that ended its download."""
        if self._download and self._download.done():
            download, self._download = self._download, None
            try:
                self.blackbox = download.result()
            except GatebenchError:
                raise
            except Exception:  # A black box that cannot be decoded must not end the link.
                logging.getLogger("gatebench").exception("the dashboard could not decode the black box")
            finally:
                self.blackbox_loads = False

    def describe(self) -> dict[str, Any]:
        """Return what a page needs once: the facts that hold for as long as this connection lasts."""
        board, settable = self.gd.board, self.injector.sensors if self.injector else []
        return {
            "connection": self.name,
            "name": board["name"],
            "port": self.gd.port,
            "emulated": self.gd.emulated,
            "drives": self._drives,
            "lanes": lanes(board),
            "lamps": lamps(board),
            "stop_disarms": self._stop_disarms,
            "senses_faults": bool(board["trips"]),
            "forms": [asdict(form) for form in forms(board)],
            "sensors": [
                _describe_sensor(sensor, self._first_readings.get(sensor["name"], {}), settable)
                for sensor in board["sensors"]
            ],
            "injections": self.injector and self.injector.describe(),
            "spans_s": SPANS_S,
            "columns": COLUMNS,
        }

    def report(self) -> dict[str, Any]:
        """Return the device's part of a frame: everything that can change."""
        status, newest = self._status, self._newest
        return {
            "lost": self.lost,
            "age_s": time.monotonic() - self._polled_at_s,
            "status": status,
            "stopped_by": self.gd.stopped_by,
            "advice": status["fault"] and self._advice(status["fault"])._asdict(),
            "timing": self._timing(status["waveform"] or self.shot),
            "settings": self.settings.report(),
            "shot": self.shot,
            "selftest": self.selftest,
            "faults": self._faults,
            "time_ms": newest.time_s * 1000 if newest else 0,
            "readings": [value._asdict() for value in newest.values.values()] if newest else [],
            "lost_samples": self._stream.lost,
            "bench": self.injector and self.injector.report(),
        }

    def _advice(self, fault: Fault) -> Advice:
        """A named trip can share its cause with a sensor's limit. Only the detail tells them apart."""
        board = self.gd.board
        by_sensor = fault["detail"].partition(" ")[0] in self._stream.units and "its limit" in fault["detail"]
        return advise(fault["cause"], () if by_sensor else board["trips"].values())

    def _timing(self, waveform: Waveform | None) -> Pulses | Cycle | None:
        """Return the waveform's drawing, or None if that fails. The page still describes it in words."""
        try:
            return timing(self.gd.board, waveform)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return None

    def columns(self, span_s: int, after_ms: int) -> list[Column]:
        with self._history_lock:
            return self._history.since(span_s, after_ms)


def _describe_sensor(
    table: SensorTable | FrequencyTable, reading: Mapping[str, Any], settable: list[str]
) -> dict[str, Any]:
    """Describe a sensor for the page. `sure_trip` is left out with no limit, and on old firmware."""
    if table["measures"] == "frequency":
        ends_milli, lower_limit, warn = [table["min_freq_hz"], table["max_freq_hz"]], None, None
    else:
        ends_milli, lower_limit, warn = table["values_milli"], table.get("lower_limit"), table.get("warn")
    return {
        **{key: value for key, value in reading.items() if key in ("sure_trip", "sure_lower_trip")},
        "name": table["name"],
        "unit": table["unit"],
        "settable": table["name"] in settable,
        "limit": table["limit"] and table["limit"]["value"],
        "lower_limit": lower_limit and lower_limit["value"],
        "on_adc": "adc" in table,
        "warn": warn or (None, None),
        "range": [min(ends_milli) / 1000, max(ends_milli) / 1000],
    }
