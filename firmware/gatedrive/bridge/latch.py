"""The fault latch. An interrupt notes a cause, a poll logs the note, and only `clear` ends the fault."""

from time import ticks_ms

from micropython import const

from ..causes import CAUSES, DESAT, DETAIL, RETRIABLE, SENSOR_LOST, UVLO
from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gatebench.contract import Fault, State

    from ..ports import Port
    from ..sensing.sensor import Sensor
    from ..storage.log import FaultLog, TicksMs
    from ..wave import Wave

# The word that outlives a soft reset has the set of causes, and above it the number of the fault's log entry.
_CAUSE_BITS = const(20)
_NUMBER_MASK = const(0x3FF)
_FLT_STAYED_LOW = "FLT stayed low after the reset pulse; check the FLT and RST/EN wires"


class Latch:
    def __init__(self, port: "Port", log: "FaultLog", sensors: "list[Sensor]", is_powered: bool) -> None:
        self._port, self._log, self._sensors = port, log, sensors
        self.fault: Fault | None = None  # The log entry of the cause that latched.
        self.causes = 0  # The set of all causes that have come since the latch was last clear.
        self.latest_cause: str | None = None  # The last cause seen since `watch_for_causes`, logged or not.
        self.blackbox_fault: Fault | None = None  # The fault that the frozen captures led up to.
        self._frozen = False  # The captures are frozen for a fault that has yet to be logged.
        self.has_notes = False
        # Each cause's time and sensor, as noted. Every key exists now, since an interrupt cannot grow a dict.
        self._noted_ms: dict[str, TicksMs | None] = {cause: None for cause in CAUSES}
        self._noted_sensors: dict[str, Sensor | None] = {cause: None for cause in CAUSES}
        # A cause that persists is logged once. A supply that has yet to come up is not logged as a drop.
        self._logged = set() if is_powered else {UVLO}
        self.unannounced: list[Fault] = []  # These have latched, and the user's callback has yet to be told.
        self._callback: Callable[[Fault], object] | None = None
        self.callback_error: str | None = None
        self._restore(port.retained())

    def _restore(self, word: int) -> None:
        """Take up a latch from before a soft reset, with its log entry if that reached the flash."""
        self.causes = word & (1 << _CAUSE_BITS) - 1
        names = self.cause_names()
        for entry in self._log.entries() if names else ():
            if entry["number"] & _NUMBER_MASK == word >> _CAUSE_BITS and entry["cause"] in names:
                self.fault = entry
        if self.fault:
            self._logged.update(names)
        else:
            for cause in names:
                self.irq_note(cause, None, False)

    def cause_names(self) -> "list[str]":
        return [cause for bit, cause in enumerate(CAUSES) if self.causes >> bit & 1]

    def irq_note(self, cause: str, sensor: "Sensor | None", is_live: bool) -> None:
        """Note `cause` for the next poll to log. `is_live` says whether the drivers are in use."""
        self.has_notes = True
        if self._noted_ms[cause] is None:
            self._noted_ms[cause], self._noted_sensors[cause] = ticks_ms(), sensor
        if self._irq_add_cause(cause, is_live):
            self._irq_freeze_captures()

    def next_to_log(self, is_live: bool) -> "str | None":
        """Return the first noted cause that needs a log entry, and drop the notes before it."""
        self.has_notes = False
        for cause in CAUSES:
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
        entry: Any = {"cause": cause, "detail": self._detail(cause), "state": state}
        entry.update(waveform=wave.report() if wave else None, sensors={})
        self._log.add(entry, at_ms)
        if latches:
            self.fault = entry
            self._irq_retain()
            self.unannounced.append(entry)
            self._irq_freeze_captures()
            self.blackbox_fault, self._frozen = entry, False
        self._logged.add(cause)
        self._noted_ms[cause] = None
        return entry

    def watch_for_causes(self) -> None:
        """Begin the wait after a reset pulse. A cause that is seen from now on makes `clear` refuse."""
        self.latest_cause, self._frozen = None, False

    def clear(self, is_retry: bool) -> None:
        # The latch is cleared first, and put back on a refusal, so that no cause can slip in unseen.
        fault, causes = self.fault, self.causes
        self.fault, self.causes, cause = None, 0, self.latest_cause
        if cause or (is_retry and causes & ~RETRIABLE):
            self.fault, self.causes = fault, causes
            why = _FLT_STAYED_LOW if cause == DESAT else self._detail(cause) if cause else "another came"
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

    def _detail(self, cause: str) -> str:
        sensor = self._noted_sensors[cause]
        if not (sensor and sensor.limit):
            return DETAIL.get(cause, "it was latched before a soft reset")
        if cause == SENSOR_LOST:
            return f"{sensor.name} is {sensor.problem or 'back, but was lost'}"
        detail: str = sensor.limit["detail"]
        return detail

    def _irq_add_cause(self, cause: str, is_live: bool) -> bool:
        """Add `cause` to the set, and return whether it is to become the fault.

        Supplies may come and go while the drivers are disabled. That is logged, but not latched.
        """
        bit = 1 << CAUSES.index(cause)
        if not self.causes & bit and (is_live or cause != UVLO):
            self.causes |= bit
            self._irq_retain()
        return self.fault is None and self.causes & bit != 0

    def _irq_retain(self) -> None:
        number = self.fault["number"] & _NUMBER_MASK if self.fault else 0
        self._port.retain(self.causes | number << _CAUSE_BITS)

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
