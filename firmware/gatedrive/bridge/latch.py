"""The fault latch. An interrupt notes a cause, a poll logs the note, and only `clear` ends the fault."""

from time import ticks_diff, ticks_ms

from micropython import const

from .. import target
from ..causes import CAUSES, DESAT, DETAIL, DRIVER, SENSOR_LOST, SUPPLY_CAUSES, is_flt
from ..errors import Refused
from ..wave import RAMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gatebench.contract import DeviceTable, Fault, State

    from ..ports import Port
    from ..sensing import AnySensor
    from ..storage.log import FaultLog, TicksMs
    from ..wave import Wave

# The word that outlives a soft reset has the set of causes, and above it the number of the fault's log entry.
_CAUSE_BITS = const(24)
_NUMBER_MASK = const(0x3F)
_FLT_STAYED_LOW = "FLT stayed low after the reset pulse; check the FLT and RST/EN wires"
# A line that comes back later than this may have been cleared by a person, who cycled the driver's power.
_RETURN_MS = const(2000)
_RETURNED = "; it came back by itself within %d ms, which a latched DESAT never does while it has power"


class Latch:
    def __init__(
        self,
        board: "DeviceTable",
        port: "Port",
        log: "FaultLog",
        sensors: "list[AnySensor]",
        is_healthy: "Callable[[str], bool]",
    ) -> None:
        self._board, self._port, self._log, self._sensors = board, port, log, sensors
        self._is_healthy = is_healthy
        self._names = names = CAUSES + tuple(board.get("more_causes", ()))  # Cause n is bit n of a set.
        if target.RETRIES:  # A retry may clear only the drivers' own causes.
            drivers_own = [cause for cause in names if is_flt(cause) or cause in SUPPLY_CAUSES]
            self._retriable = sum(1 << names.index(cause) for cause in drivers_own)
        self.fault: Fault | None = None  # The log entry of the cause that latched.
        self._causes = 0  # The set of all causes that have come since the latch was last clear.
        self.latest_cause: str | None = None  # The last cause seen since `watch_for_causes`, logged or not.
        self.blackbox_fault: Fault | None = None  # The fault that the frozen captures led up to.
        self._frozen = False  # The captures are frozen for a fault that has yet to be logged.
        self.has_notes = False
        # Each cause's time and sensor, as noted. Every key exists now, since an interrupt cannot grow a dict.
        self._noted_ms: dict[str, TicksMs | None] = {cause: None for cause in names}
        self._noted_sensors: dict[str, AnySensor | None] = {cause: None for cause in names}
        # A cause that persists is logged once. A supply that has yet to come up is not logged as a drop.
        self._logged = {cause for cause in SUPPLY_CAUSES if not is_healthy(cause)}
        # The cause and the time of a fault on FLT or FAULT, for as long as that line may come back by itself.
        self._awaited: tuple[str, TicksMs] | None = None
        self.unannounced: list[Fault] = []  # These have latched, and the user's callback has yet to be told.
        self._callback: Callable[[Fault], object] | None = None
        self.callback_error: str | None = None
        self._restore(port.retained())

    def _restore(self, word: int) -> None:
        """Take up a latch from before a soft reset, with its log entry if that reached the flash."""
        self._causes = word & (1 << len(self._names)) - 1
        names = self.cause_names()
        for entry in self._log.entries() if names else ():
            if entry["number"] & _NUMBER_MASK == word >> _CAUSE_BITS and entry["cause"] in names:
                self.fault = entry
        if self.fault:
            self._logged.update(self._names_in(self._causes))
        else:
            for cause in self._names_in(self._causes):
                self.irq_note(cause, None, False)

    def cause_names(self) -> "list[str]":
        """Return every cause that has come since the latch was last clear, as the log names it."""
        return [DESAT if is_flt(cause) else cause for cause in self._names_in(self._causes)]

    def may_retry(self) -> bool:
        return self.fault is not None and not self._causes & ~self._retriable

    def irq_note(self, cause: str, sensor: "AnySensor | None", is_live: bool) -> None:
        """Note `cause` for the next poll to log. `is_live` says whether the drivers are in use."""
        self.has_notes = True
        # This comes first, because the black box takes the moment of the freeze for that of the fault.
        if self.fault is None and (is_live or cause not in SUPPLY_CAUSES):
            self._irq_freeze_captures()
        if self._noted_ms[cause] is None:
            self._noted_ms[cause], self._noted_sensors[cause] = ticks_ms(), sensor
        self._irq_add_cause(cause, is_live)

    def next_to_log(self, is_live: bool) -> "str | None":
        """Return the first noted cause that needs a log entry, and drop the notes before it."""
        self.has_notes = False
        for cause in self._names:
            if self._noted_ms[cause] is not None:
                self.latest_cause = cause
                # The cause is added again, in case a reset has come since it was noted.
                if self._irq_add_cause(cause, is_live) or cause not in self._logged:
                    return cause
                self._noted_ms[cause] = None
        return None

    def log(self, cause: str, state: "State", wave: "Wave | None") -> "Fault":
        """Turn the note of `cause` into a log entry, which becomes the fault if there is none yet."""
        latches = self._irq_add_cause(cause, False)
        at_ms: Any = self._noted_ms[cause]
        entry: Any = {"cause": DESAT if is_flt(cause) else cause, "detail": self.detail(cause)}
        entry.update(state=state, waveform=wave.report() if wave else None, sensors={})
        if wave and wave.kind == RAMP:
            entry["waveform"]["duty"] = wave.ramp.duty_at(self._log.now_ms())
        self._log.add(entry, at_ms)
        if latches:
            self.fault = entry
            if target.NOTES_RETURNS:
                self._awaited = (cause, at_ms) if is_flt(cause) or cause == DRIVER else None
            self._irq_retain()
            self.unannounced.append(entry)
            self._irq_freeze_captures()
            self.blackbox_fault, self._frozen = entry, False
        self._logged.add(cause)
        self._noted_ms[cause] = None
        return entry

    def note_a_return(self) -> None:
        """Say in the log if the fault's line has come back by itself, as after a glitch or a supply's dip."""
        awaited, fault = self._awaited, self.fault
        if not (awaited and fault):
            return
        after_ms = ticks_diff(ticks_ms(), awaited[1]) + 1
        if after_ms > _RETURN_MS:
            self._awaited = None
        elif self._is_healthy(awaited[0]) and self._awaited is awaited:
            self._awaited = None
            fault["detail"] += _RETURNED % after_ms
            self._log.amend(fault)

    def begin_reset(self) -> None:
        """From now on, it is a reset pulse that brings a line back."""
        self._awaited = None

    def watch_for_causes(self) -> None:
        """Begin the wait after a reset pulse. A cause that is seen from now on makes `clear` refuse."""
        self.latest_cause, self._frozen = None, False

    def clear(self, is_retry: bool) -> None:
        # The latch is cleared first, and put back on a refusal, so that no cause can slip in unseen.
        fault, causes = self.fault, self._causes
        self.fault, self._causes, cause = None, 0, self.latest_cause
        if cause or (target.RETRIES and is_retry and causes & ~self._retriable):
            self.fault, self._causes = fault, causes
            why = _FLT_STAYED_LOW if cause == DESAT else self.detail(cause) if cause else "another came"
            raise Refused("the fault did not clear: " + why)
        self._irq_retain()
        self.log_each_cause_again()

    def log_each_cause_again(self) -> None:
        self._logged.clear()

    def on_fault(self, callback: "Callable[[Fault], object] | None") -> None:
        self._callback, self.callback_error = callback, None

    def announce(self) -> bool:
        """Tell the user's callback of the oldest fault it has not seen. Return False if there is none."""
        if not self.unannounced:
            return False
        fault = self.unannounced.pop(0)
        if self._callback:
            try:
                self._callback(copy_of(fault))
            except BaseException as error:
                self.callback_error = repr(error)  # It is kept, since the device never prints unasked.
        return True

    def detail(self, cause: str) -> str:
        """Return what the log says of the latest `cause`."""
        sensor = self._noted_sensors[cause]
        if not (sensor and sensor.limit):
            stock = DETAIL.get(cause, "it was latched before a soft reset")
            return self._board.get("trip_details", DETAIL).get(cause, stock)
        if cause == SENSOR_LOST:
            return f"{sensor.name} is {sensor.problem or 'back, but was lost'}"
        detail: str = sensor.limit["detail"]
        return detail

    def _names_in(self, causes: int) -> "list[str]":
        return [cause for bit, cause in enumerate(self._names) if causes >> bit & 1]

    def _irq_add_cause(self, cause: str, is_live: bool) -> bool:
        """Add `cause` to the set, and return whether it is to become the fault.

        Supplies may come and go while the drivers are disabled. That is logged, but not latched.
        """
        bit = 1 << self._names.index(cause)
        if not self._causes & bit and (is_live or cause not in SUPPLY_CAUSES):
            self._causes |= bit
            self._irq_retain()
        return self.fault is None and self._causes & bit != 0

    def _irq_retain(self) -> None:
        number = self.fault["number"] & _NUMBER_MASK if self.fault else 0
        self._port.retain(self._causes | number << _CAUSE_BITS)

    def _irq_freeze_captures(self) -> None:
        if not self._frozen:
            self.blackbox_fault = None
            for sensor in self._sensors:
                sensor.source.freeze()
            self._frozen = True


def copy_of(value: "Any") -> "Any":
    """Return a deep copy for the user's code. If that emptied the real fault, it would clear the latch."""
    if isinstance(value, dict):
        return {key: copy_of(item) for key, item in value.items()}
    return list(value) if isinstance(value, list) else value
