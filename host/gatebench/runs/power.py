"""The bus: sets the supply, waits until the meters agree, and in the end turns it off and watches it fall."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..errors import GatebenchError
from .errand import Errand
from .events import Kind
from .instruments import InstrumentError, Supply
from .plan import SupplySection
from .session import POLL_S, Ended, Session

_TOLERANCE, _LEAST_TOLERANCE_VOLTS = 0.03, 0.5
_IN_A_ROW = 3  # The bus must be right in so many readings, and not merely be passing through.
_WATCH_S = 1.0  # how often the bus is read while a step is held
_HELD_TOLERANCE = 0.1  # A loaded bus may sag by this share.
_OFF_TRIES = 3
_OFF_TIMEOUT_S = 12.0  # This outlasts a VISA call that is hanging, and the next.
_METER_TIMEOUT_S = 2.0  # This applies while the bus falls, when the run must end in any case.

Finding = tuple[Kind, str]
_NO_METER = Kind.BUS_UNSURE, "no meter can read it. Measure it before you touch anything."


class Meter(NamedTuple):
    """One reading of the bus, with bounds that hold the true voltage."""

    name: str
    volts: float
    low: float
    high: float

    def agrees(self, volts: float, tolerance: float) -> bool:
        margin = max(tolerance * volts, _LEAST_TOLERANCE_VOLTS)
        return self.low - margin <= volts <= self.high + margin

    def __str__(self) -> str:
        bounds = f" ({self.low:.0f} to {self.high:.0f})" * (self.low != self.high)
        return f"{self.name} reads {round(self.volts, 1) + 0:.4g} V{bounds}"


class Power:
    def __init__(self, session: Session, supply: Supply, section: SupplySection) -> None:
        self._session, self._supply, self._section = session, supply, section
        self._sensor = session.gd.board["pulse"]["bus_sensor"]
        self._volts: float | None = None  # what was last asked for; a run may find the supply on
        self._live_volts = section.max_volts  # what the bus was last set to, other than zero
        self._setting: Errand[None] | None = None
        self._reading: Errand[float | None] | None = None  # one that `keep_watch` has asked for
        self._watched_s, self._strays = 0.0, 0

    def bring_to(self, volts: float) -> None:
        """Set the bus, with the gates off, and return once it is there. At 0 the supply is off."""
        if volts == self._volts:
            return
        session = self._session
        session.stop_switching()
        session.poll()
        self._volts, self._live_volts = volts, volts or self._live_volts
        if not volts:
            self._rest()
            return
        session.log(Kind.SUPPLY, f"setting {volts:g} V")
        self._set(volts)
        session.log(Kind.SUPPLY, self.await_bus())

    def await_bus(self) -> str:
        """Wait until every meter agrees with the voltage that was set, and return what they read."""
        session, volts, agreed = self._session, self._volts or 0, 0
        most_volts = self._section.max_volts
        end_s = time.monotonic() + self._section.settle_seconds
        while True:
            own, board = self._supply_meter(self._section.patience_s, session.poll), self._board_meter()
            meters = [meter for meter in (own, board) if meter]
            words = ", ".join(map(str, meters)) or "no meter can confirm it"
            if blind := self._sensor and not board:
                words += f", and {self._sensor} has no valid reading"
            if any(meter.low > most_volts and not meter.agrees(most_volts, _TOLERANCE) for meter in meters):
                raise Ended(f"the bus is over supply.max_volts: {words}")
            right = not blind and all(meter.agrees(volts, _TOLERANCE) for meter in meters)
            agreed = agreed + 1 if right else 0
            if agreed == _IN_A_ROW:
                return words
            if not right and time.monotonic() > end_s:
                raise Ended(
                    f"the bus did not reach {volts:g} V in {self._section.settle_seconds:g} s: {words}"
                )
            session.wait()

    def keep_watch(self) -> None:
        """End a held step if the supply fails or the bus strays. This never waits, so no step overruns."""
        volts, patience_s, now_s = self._volts, self._section.patience_s, time.monotonic()
        if not volts or now_s < self._watched_s + _WATCH_S:
            return
        reading = self._reading = self._reading or Errand("reading the supply", self._supply.read_volts)
        if not reading.finished.is_set() and now_s < reading.began_s + patience_s:
            return
        meters = [meter for meter in (self._supply_meter(patience_s), self._board_meter()) if meter]
        right = all(meter.agrees(volts, _HELD_TOLERANCE) for meter in meters)
        self._watched_s, self._strays = now_s, 0 if right else self._strays + 1
        if self._strays == _IN_A_ROW:
            raise Ended(f"the bus has left {volts:g} V: {', '.join(map(str, meters))}")

    def turn_off(self) -> Finding:
        """Tell the supply to go to zero and off, and say whether it did. This never raises."""
        problem = ""
        for _ in range(_OFF_TRIES):
            # A setting that is still under way could turn the output on again after this.
            unsettled = self._setting and not self._setting.finished.wait(POLL_S)
            try:
                timeout_s = min(_OFF_TIMEOUT_S, self._section.patience_s)
                if not Errand("turning the supply off", self._supply.off).result(timeout_s):
                    return Kind.SUPPLY_BY_HAND, "it cannot confirm that it is off"
            except InstrumentError as error:
                problem = str(error)
                continue
            if not unsettled:
                return Kind.SUPPLY_OFF, "it confirmed zero volts and off"
            problem = "it went off, but an earlier command is unanswered and may yet turn it on"
        return Kind.SUPPLY_UNSURE, f"{problem}. TURN IT OFF BY HAND."

    def watch_fall(self, poll: Callable[[], None]) -> Finding:
        """Wait until every meter that answers is under the safe voltage, and say whether that came."""
        safe_volts = min(self._section.safe_volts, self._live_volts / 2)
        began_s, supply_answers = time.monotonic(), True
        while True:
            poll()
            own = board = None
            if supply_answers:
                with suppress(InstrumentError):
                    own = self._supply_meter(min(_METER_TIMEOUT_S, self._section.patience_s))
                supply_answers = own is not None
            with suppress(GatebenchError):
                board = self._board_meter()
            meters, waited_s = [meter for meter in (own, board) if meter], time.monotonic() - began_s
            if not meters:
                return _NO_METER
            words = f"after {waited_s:.1f} s, {', '.join(map(str, meters))}"
            if all(abs(meter.volts) < safe_volts for meter in meters):
                return Kind.BUS_FELL, words + "; a diode or a relay could hide the bus from it" * (not board)
            if waited_s > self._section.fall_seconds:
                return Kind.BUS_UNSURE, f"{words}. TREAT IT AS LIVE."
            time.sleep(POLL_S)

    def _set(self, volts: float) -> None:
        supply = self._supply
        if self._reading:  # A supply is asked one thing at a time.
            self._supply_meter(self._section.patience_s, self._session.poll)
        self._setting = Errand("setting the supply", lambda: supply.set_volts(volts), if_late=supply.off)
        self._setting.result(self._section.patience_s, self._session.poll)

    def _rest(self) -> None:
        """Turn the supply off for a step. A meter must show the bus down, or else a person say so."""
        off, detail = self.turn_off()
        if off is Kind.SUPPLY_UNSURE:
            raise Ended(detail)
        if by_hand := off is Kind.SUPPLY_BY_HAND:
            self._set(0)
        bus = self.watch_fall(self._session.poll)
        if bus[0] is not Kind.BUS_FELL and not (by_hand and bus == _NO_METER):
            raise Ended(f"this step needs the bus off, but it was not seen to fall: {bus[1]}")
        self._session.log(Kind.SUPPLY, f"off; {bus[1]}")

    def _supply_meter(self, timeout_s: float, poll: Callable[[], None] = lambda: None) -> Meter | None:
        reading, self._reading = self._reading or Errand("reading the supply", self._supply.read_volts), None
        volts = reading.result(timeout_s, poll)
        return None if volts is None else Meter("the supply", volts, volts, volts)

    def _board_meter(self) -> Meter | None:
        reading = self._session.gd.read()[self._sensor] if self._sensor else None
        if not (self._sensor and reading and reading["valid"] and reading["value"] is not None):
            return None
        low, high = reading["low"], reading["high"]
        bounds = -float("inf") if low is None else low, float("inf") if high is None else high
        return Meter(self._sensor, reading["value"], *bounds)
