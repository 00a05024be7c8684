"""Leaves the bench safe, however a run ended. No failure of one step here keeps the next from being tried."""

from contextlib import suppress

from ..errors import GatebenchError
from .events import WARNINGS, Kind
from .power import Finding, Power
from .schedule import describe_achieved
from .session import Session


class Ending:
    def __init__(self, session: Session, power: Power | None) -> None:
        self._session, self._power = session, power
        self._disarmed = False
        self._supply: Finding | None = None
        self.warnings: list[str] = []

    def make_safe(self) -> None:
        """Turn the gates off, and then the supply."""
        try:
            with suppress(GatebenchError):  # The disarm tries again, and reports.
                self._session.gd.stop()
            self._disarm_if_asked()
        finally:
            if self._power:
                self._supply = self._power.turn_off()

    def finish(self) -> None:
        """Watch the bus fall, save what the board knows of any fault, and disarm.

        A sensor on a driver reads only while that is enabled, so the drivers hold the gates off until the
        bus is down. An operator's stop disarms at once all the same.
        """
        try:
            if self._power and self._supply:
                self.note(*self._supply)
                self.note(*self._power.watch_fall(self._disarm_if_asked))
        finally:
            self._disarm()
        try:
            self._save_faults()
        except (GatebenchError, OSError) as error:
            self.note(Kind.NOTE, f"the fault log or the black box could not be saved: {error}")

    def note(self, kind: Kind, detail: str, time_s: float | None = None) -> None:
        if kind in WARNINGS:
            self.warnings.append(f"{kind}: {detail}")
        with suppress(OSError):  # The disk may be full, and the listener has heard.
            self._session.log(kind, detail, time_s)

    def _disarm_if_asked(self) -> None:
        if self._session.gd.stopped_by and not self._disarmed:
            with suppress(GatebenchError):
                self._session.gd.disarm()
                self._disarmed = True

    def _disarm(self) -> None:
        try:
            self._session.gd.disarm()
        except GatebenchError as error:
            self.note(Kind.NOT_DISARMED, str(error))
        else:
            self.note(Kind.DISARMED, "the gates are off and the drivers disabled")

    def _save_faults(self) -> None:
        session = self._session
        faults = session.new_faults()
        for fault in faults:
            units = {sensor["name"]: sensor["unit"] for sensor in session.gd.board["sensors"]}
            values = [
                f"{name} {v:.4g} {units[name]}" for name, v in fault["sensors"].items() if v is not None
            ]
            during = [f"during {describe_achieved(fault['waveform'])}"] if fault["waveform"] else []
            detail = "; ".join([f"{fault['cause']}: {fault['detail']}", *values, *during])
            self.note(Kind.FAULT, detail, fault["time_ms"] / 1000)
        if faults and session.gd.board["sensors"] and (box := session.gd.last_trip()).fault:
            path = session.folder.black_box(session.part)
            box.save(path, overwrite=True)
            self.note(Kind.BLACKBOX, path.name)
