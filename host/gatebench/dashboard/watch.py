"""Polls the device over one connection, and keeps what the pages show."""

import logging
import secrets
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from ..contract import Duty, Fault, FrequencyTable, SelfTest, SensorTable, Status, Waveform
from ..device.api import Bridge
from ..device.blackbox import BlackBox
from ..device.telemetry import Sample
from ..errors import GatebenchError, LinkError
from .advice import is_supervised
from .controls import forms
from .faults import FaultTimes, faults_csv
from .history import COLUMNS, SPANS_S, Column, History
from .injector import Injector
from .lamps import lamps
from .settings import Settings
from .situation import SyncCheck, limit_details, obstacles, own_words, standing_faults
from .timing import Cycle, Pulses, at_duty, lanes, timing

_SPEED_POLL_S = 1.0  # An emulator is asked this often for its speed, and for what is in force.


class Watch:
    """The device's latest state. One thread calls `poll`, and no other method waits for the device."""

    def __init__(self, gd: Bridge, drives: bool = True, earlier: "Watch | None" = None) -> None:
        """`earlier` is the watch of a link that was lost. Its count of shots and its faults' times go on."""
        self.gd, self._drives = gd, drives
        self.name = secrets.token_hex(4)
        self._speed = _first_speed(gd)  # the emulator's seconds in each real one
        self._speed_asked_at_s = time.monotonic()
        self.injector = Injector(gd) if self._speed is not None and drives else None
        self.lost: str | None = None  # why the link is gone
        self.shot: Waveform | None = None  # the last shot or burst, until something else is started
        self._shots: int = earlier._shots if earlier else 0
        self._shot_epoch_s = 0.0
        self.selftest: SelfTest | None = None
        self._selftest_epoch_s = 0.0
        self.forms = forms(gd.board)
        self.settings = Settings(self.forms, gd.board["limits"]["max_duty"][0])
        self._sync = SyncCheck(gd.board)
        self._stop_disarms = gd.old_firmware
        self._stream = gd.telemetry()
        self.units = self._stream.units
        self._first_readings = gd.read() if self.units else {}  # They give each `sure_trip`.
        self._history = History()
        self._history_lock = threading.Lock()
        self._newest: Sample | None = None
        self._faults: list[Fault] = []
        self._fault_times: FaultTimes = earlier._fault_times if earlier else FaultTimes()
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
        if self._speed is not None and asked_at_s - self._speed_asked_at_s > _SPEED_POLL_S:
            self._speed, self._speed_asked_at_s = self.gd.sim.speed(), asked_at_s
            if self.injector:
                self.injector.read_back()
        status = self.gd.status()
        self.settings.saw(status["waveform"])
        if status["log"]["entries"] != self._log_entries:
            self.blackbox_loads, self.blackbox = bool(self.units), None
            self._faults, self._log_entries = self.gd.faults(), status["log"]["entries"]
            if self._download:
                self._download.cancel()
            self._download = self._downloader.submit(self.gd.last_trip) if self.units else None
        self._collect_blackbox()
        # Only the device knows its own verdict on each sensor, by which it would refuse a start.
        readings = self.gd.read() if status["state"] == "armed" and self.units else {}
        samples = self._stream.poll()
        self._fault_times.note(self._faults, status["log"]["boot"], time.time() - self._stream.now_s)
        with self._history_lock:
            self._history.add(samples)
        if samples:
            self._newest = samples[-1]
            self._sync.update(status, samples[-1])
        self._polled = status, obstacles(self.gd.board, status, readings)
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

    def note_shot(self, shot: Waveform) -> None:
        self._shots += 1
        self._shot_epoch_s, self.shot = time.time(), shot

    def note_selftest(self, result: SelfTest) -> None:
        self._selftest_epoch_s, self.selftest = time.time(), result

    def about(self) -> dict[str, Any]:
        """Return what a recording keeps beside it. This one method asks the device."""
        return self.gd.about(self._stream)

    def faults_csv(self) -> str:
        return faults_csv(self._log(), self._fault_times, self.units)

    def _log(self) -> list[Fault]:
        return [{**fault, "detail": own_words(self.gd.board, fault["detail"])} for fault in self._faults]

    def describe(self) -> dict[str, Any]:
        """Return what a page needs once: the facts that hold for as long as this connection lasts."""
        board, settable = self.gd.board, self.injector.spans if self.injector else {}
        return {
            "connection": self.name,
            "name": board["name"],
            "port": self.gd.port,
            "emulated": self.gd.emulated,
            "drives": self._drives,
            "lanes": lanes(board),
            "active_low": [gate for gate in board["gates"] if gate in board.get("inverted", ())],
            "supervised": is_supervised(board["trips"].values()),
            "lamps": lamps(board),
            "stop_disarms": self._stop_disarms,
            "senses_faults": bool(board["trips"]),
            "forms": [asdict(form) for form in self.forms],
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
        (status, found), newest, board = self._polled, self._newest, self.gd.board
        ramp = _ramp(status, newest)
        return {
            "lost": self.lost,
            "age_s": time.monotonic() - self._polled_at_s,
            "speed": self._speed,
            "status": status,
            "stopped_by": self.gd.stopped_by,
            "standing": standing_faults(board, status, self._faults),
            "obstacles": found,
            "warnings": self._warnings(status),
            "ramp": ramp,
            "timing": self._timing(status["waveform"] or self.shot, ramp),
            "settings": self.settings.report(),
            "shot": self.shot,
            "shot_mark": {"number": self._shots, "epoch_s": self._shot_epoch_s},
            "selftest": self.selftest,
            "selftest_age_s": time.time() - self._selftest_epoch_s,
            "faults": [{**fault, "epoch_s": self._fault_times.epoch_s(fault)} for fault in self._log()],
            "time_ms": newest.time_s * 1000 if newest else 0,
            "readings": [value._asdict() for value in newest.values.values()] if newest else [],
            "lost_samples": self._stream.lost,
            "bench": self.injector and self.injector.report(),
        }

    def _warnings(self, status: Status) -> list[str]:
        """Return what is amiss but stops nothing. A passed limit is a fault or an obstacle instead."""
        levels = status.get("warnings", {}).items()
        warnings = [words for name, words in levels if words not in limit_details(self.gd.board, name)]
        return [*warnings, self._sync.warning] if self._sync.warning and status["waveform"] else warnings

    def _timing(
        self, waveform: Waveform | None, ramp: dict[str, Duty | None] | None
    ) -> Pulses | Cycle | None:
        """Return the waveform's drawing, or None if that fails. The page still describes it in words."""
        try:
            if waveform and ramp:
                waveform = None if ramp["duty"] is None else at_duty(waveform, ramp["duty"])
            return timing(self.gd.board, waveform)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return None

    def columns(self, span_s: int, after_ms: int) -> list[Column]:
        with self._history_lock:
            return self._history.since(span_s, after_ms)


def _first_speed(gd: Bridge) -> float | None:
    """Return the emulator's speed. A real board has none, nor has an emulator of an older release."""
    try:
        return float(gd.sim.speed()) if gd.emulated else None
    except LinkError:
        raise
    except GatebenchError:
        return None


def _ramp(status: Status, newest: Sample | None) -> dict[str, Duty | None] | None:
    """Return the `duty` that a ramp has reached, until it ends. That is None where it is not known."""
    waveform, duty = status["waveform"], newest.point.duty if newest else None
    return {"duty": duty} if waveform and waveform.get("ramp_ms") and duty != waveform["duty"] else None


def _describe_sensor(
    table: SensorTable | FrequencyTable, reading: Mapping[str, Any], settable: Mapping[str, list[float]]
) -> dict[str, Any]:
    """Describe a sensor for the page. `sure_trip` is left out with no limit, and on old firmware."""
    if table["measures"] == "frequency":
        ends_milli, lower_limit, warn = [table["min_freq_hz"], table["max_freq_hz"]], None, None
    else:
        ends_milli, lower_limit, warn = table["values_milli"], table.get("lower_limit"), table.get("warn")
    span = settable.get(table["name"])
    least, most = min(ends_milli) / 1000, max(ends_milli) / 1000
    return {
        **{key: value for key, value in reading.items() if key in ("sure_trip", "sure_lower_trip")},
        "name": table["name"],
        "unit": table["unit"],
        "settable": span and [max(least, span[0]), min(most, span[1])],  # the ends of its slider
        "limit": table["limit"] and table["limit"]["value"],
        "lower_limit": lower_limit and lower_limit["value"],
        "on_adc": "adc" in table,
        "warn": warn or (None, None),
        "range": [least, most],
    }
