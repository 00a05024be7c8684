"""What is known of the device over one connection."""

import secrets
import threading
import time
from dataclasses import asdict
from typing import Any

from ..device.api import Bridge
from ..device.blackbox import BlackBox, Download
from ..device.records import Fault, SelfTest, Waveform
from ..device.telemetry import Sample
from .advice import advise
from .controls import forms
from .history import COLUMNS, SPANS_S, Column, History
from .injector import Injector
from .lamps import lamps
from .timing import lanes, timing

_PIECES_A_POLL = 2


class Watch:
    """One thread calls `poll`. The rest never waits for the device."""

    def __init__(self, gd: Bridge) -> None:
        self.gd = gd
        self.name = secrets.token_hex(4)
        self.injector = Injector(gd) if gd.emulated else None
        self.lost: str | None = None  # why the link is gone
        self.shot: Waveform | None = None  # the last one, until something else is started
        self.selftest: SelfTest | None = None
        self._stream = gd.telemetry()
        self.units = self._stream.units
        self._history = History()
        self._history_lock = threading.Lock()
        self._newest: Sample | None = None
        self._faults: list[Fault] = []
        self._logged = 0
        self.blackbox: BlackBox | None = None
        self._download: Download | None = None
        self.poll()

    def poll(self) -> list[Sample]:
        if self.injector:
            self.injector.step(self._stream.now_s)
        asked_at_s = time.monotonic()
        status = self.gd.status()
        if status["log"]["entries"] != self._logged:
            self._faults, self._logged = self.gd.faults(), status["log"]["entries"]
            self._download = self.gd.blackbox_download() if self.units else None
        self._fetch_some_blackbox()
        self._status = status
        samples = self._stream.poll()
        with self._history_lock:
            self._history.add(samples)
        self._newest = samples[-1] if samples else self._newest
        self._polled_at_s = asked_at_s
        return samples

    def _fetch_some_blackbox(self) -> None:
        """All of it at once would keep the telemetry waiting for too long."""
        for _ in range(_PIECES_A_POLL):
            download, self._download = self._download, None  # an error ends it
            if download and (box := download.step()):
                self.blackbox = box
            else:
                self._download = download

    def describe(self) -> dict[str, Any]:
        """What does not change while the connection lasts."""
        board, settable = self.gd.board, self.injector.sensors if self.injector else []
        return {
            "connection": self.name,
            "name": board["name"],
            "port": self.gd.port,
            "lanes": lanes(board),
            "lamps": lamps(board),
            "senses_faults": bool(board["trips"]),
            "forms": [asdict(form) for form in forms(board)],
            "sensors": [_describe_sensor(sensor, settable) for sensor in board["sensors"]],
            "injections": self.injector and self.injector.describe(),
            "spans_s": SPANS_S,
            "columns": COLUMNS,
        }

    def report(self) -> dict[str, Any]:
        status, newest = self._status, self._newest
        return {
            "lost": self.lost,
            "age_s": time.monotonic() - self._polled_at_s,
            "status": status,
            "advice": status["fault"] and advise(status["fault"]["cause"])._asdict(),
            "timing": timing(self.gd.board, status["waveform"] or self.shot),
            "shot": self.shot,
            "selftest": self.selftest,
            "faults": self._faults,
            "time_ms": newest.time_s * 1000 if newest else 0,
            "readings": [value._asdict() for value in newest.values.values()] if newest else [],
            "lost_samples": self._stream.lost,
            "bench": self.injector and self.injector.report(),
        }

    def columns(self, span_s: int, after_ms: int) -> list[Column]:
        with self._history_lock:
            return self._history.since(span_s, after_ms)


def _describe_sensor(table: dict[str, Any], settable: list[str]) -> dict[str, Any]:
    return {
        "name": table["name"],
        "unit": table["unit"],
        "settable": table["name"] in settable,
        "limit": table["limit"] and table["limit"]["value"],
        "range": [min(table["values_milli"]) / 1000, max(table["values_milli"]) / 1000],
    }
