"""Owns the state and the fault latch, and watches everything that can trip the bridge.

Three contexts meet here. Hard interrupts only force the gates off, note a cause and freeze the black
box. `poll` turns notes into log entries; it runs from the timer and from every call. The foreground never
writes the state: it is derived from `fault`, `wave` and `enabled`, so no call can overwrite a fault.
"""

from time import ticks_add, ticks_diff, ticks_ms, ticks_us

from machine import Pin, Timer
from micropython import const, heap_lock, heap_unlock

from .caller import Caller
from .causes import (
    CAUSES,
    CLOCK,
    DESAT,
    DETAIL,
    LEASE,
    OVERCURRENT,
    SENSOR_LOST,
    STALL,
    UVLO,
)
from .errors import Refused
from .lease import Lease
from .lines import TripLine
from .storage.log import FaultLog
from .wave import SHOT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .ports import Port
    from .sensing.sensor import Sensor
    from .storage.config import Table
    from .storage.log import TicksMs
    from .wave import Wave

# A step in a sensor is wholly in the second sample after it, so a limit trips within 10 ms.
_TICK_MS = const(4)
_TICK_US = const(_TICK_MS * 1000)
_SAMPLE_LEAD_US = const(100)  # samples fall due just before the timer fires
_SAMPLE_GAP_US = const(1500)  # the least that a capture needs
# The word that outlives a soft reset has the set of causes, and above it the number of the fault's log entry.
_CAUSE_BITS = const(20)
_NUMBER_MASK = const(0x3FF)


class Supervisor:
    def __init__(self, board: "Table", port: "Port") -> None:
        self.board = board
        self.port = port
        # Each with the level that enables its driver.
        self._enables = [
            (Pin(board["pins"][name], Pin.OUT, value=1 - on), on) for name, on in board["enables"].items()
        ]
        self.caller = Caller()
        self.lease = Lease(board["repl_lease_ms"], self.caller)
        self.held = False  # an operator has stopped the bridge, so no callback may arm or start it
        self.steered = False  # a callback has changed the running waveform, by a call that would restart it
        self.stopped = self.disarmed = False  # that call has cut into the present sequence
        self.after_sample: Callable[[], None] | None = None
        self.timely_samples = 0  # how many in a row were not held up, to at most 255
        self.sensors: list[Sensor] = []
        if board["sensors"]:
            from .sensing.sensor import open_sensors

            self.sensors = open_sensors(board["sensors"], port)
        self.log = FaultLog(board["kept_faults"])
        self.enabled = self._half_enabled = False
        self.wave: Wave | None = None
        self.fault: Table | None = None
        self.causes = 0  # the set of all that have come since the latch
        self.unannounced: list[Table] = []  # latched, but user code has not been told
        self.standing: str | None = None  # the latest cause seen, logged or not
        self.boxed: Table | None = None  # the fault that the frozen captures led up to
        self._frozen = False  # for a fault that has yet to latch
        self._samples = 0  # counts modulo 256
        self.rdy_dropped = False
        self.flt_excused = False  # in the automatic-reset wiring, FLT stays low until the next pulse
        self.started_ms = ticks_ms()  # when switching last began
        self.started = False  # the hardware is playing `wave`
        self.ends_ms: TicksMs | None = None  # by when a burst or one-shot is over, while one plays
        self.completed = False  # the last of those ran to its end
        # No one-shot may fire before this. One may have fired just before start-up.
        self._cool_ms: TicksMs | None = ticks_add(ticks_ms(), board["timing"]["cooldown_ms"])

        self.sample_due_us = ticks_us()
        self.in_call = self.polling = self._halting = self._tick_has_heap_lock = False
        # Every key exists from the start: a hard interrupt cannot grow a dict.
        self._noted_ms: dict[str, TicksMs | None] = {cause: None for cause in CAUSES}
        self._noted_sensors: dict[str, Sensor | None] = {cause: None for cause in CAUSES}
        self.noted = False
        self.lines: dict[str, TripLine] = {}
        for cause in board["trips"]:
            pin, is_high = port.trip_line(cause)
            self.lines[cause] = TripLine(pin, is_high, cause, self._line_low)
        # A supply that has not come up yet has not dropped.
        self._logged = set() if self.is_high(UVLO) else {UVLO}
        self._restore_latch(port.retained())

    def __enter__(self) -> None:
        """One call at a time, from its first line: a callback can cut into any. A stop need not wait."""
        if self.in_call or self.polling:
            raise Refused("another gd call is in progress; only stop() and disarm() may cut in")
        self.in_call, self.stopped, self.disarmed = True, False, False

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self.in_call = False

    def _restore_latch(self, word: int) -> None:
        """Take up a latch from before a soft reset, with its log entry if that reached the flash."""
        self.causes = word & (1 << _CAUSE_BITS) - 1
        names = self.cause_names()
        for entry in self.log.entries() if names else ():
            if entry["number"] & _NUMBER_MASK == word >> _CAUSE_BITS and entry["cause"] in names:
                self.fault = entry
        if self.fault:
            self._logged.update(names)
        else:
            for cause in names:
                self._note(cause)

    def cause_names(self) -> "list[str]":
        return [cause for bit, cause in enumerate(CAUSES) if self.causes >> bit & 1]

    def retain_latch(self) -> None:
        number = self.fault["number"] & _NUMBER_MASK if self.fault else 0
        self.port.retain(self.causes | number << _CAUSE_BITS)

    def cooldown_ms(self) -> int:
        """How long it is until a one-shot may fire."""
        cool_ms = self._cool_ms
        return 0 if cool_ms is None else max(0, ticks_diff(cool_ms, ticks_ms()))

    def watch(self, tick: "Callable[[Timer], None]") -> None:
        """Start the timer, whose `tick` must poll. It is soft, so that it stops when the interpreter does."""
        self.poll()
        began_ms = ticks_ms()
        while ticks_ms() == began_ms:  # a Nucleo's timer fires on a whole millisecond
            pass
        self.sample_due_us = ticks_add(ticks_us(), _TICK_US - _SAMPLE_LEAD_US)
        self.timer = Timer(-1, period=_TICK_MS, callback=tick, hard=False)

    def state(self) -> str:
        if self.fault:
            return "fault"
        if self.wave:
            return "running"
        return "armed" if self.enabled else "off"

    def is_high(self, cause: str) -> bool:
        """Of the line that trips with `cause`. True if the board has none."""
        return cause not in self.lines or self.lines[cause].is_high()

    def read(self) -> "Table":
        return {sensor.name: sensor.read() for sensor in self.sensors}

    def enable(self, enabled: bool) -> None:
        """If an exception cuts this short, the drivers end up disabled."""
        try:
            self.enabled, self._frozen = enabled, False
            self._drive_enables()
        except BaseException:
            self.enabled, self._half_enabled = False, True
            self.halt()
            raise

    def _drive_enables(self) -> None:
        driven = None
        while driven is not self.enabled:  # twice, if a callback disarms meanwhile
            driven = self.enabled
            for pin, on in self._enables:
                pin.value(on if driven else 1 - on)
            for sensor in self.sensors:
                sensor.restart(driven)
            self._put_off_sample()
        self._half_enabled = False

    def halt(self) -> None:
        self._halting = True  # if Ctrl-C lands below, the next poll finishes the job
        self.port.halt()
        wave = self.wave
        if wave and wave.kind == SHOT:
            self._cool_ms = ticks_add(ticks_ms(), self.board["timing"]["cooldown_ms"] + 1)
        self.wave, self.started, self.ends_ms = None, False, None
        self.steered = False
        self.lease.release()
        if self._half_enabled:
            self._drive_enables()
        self._halting = False

    def forget_causes(self) -> None:
        """Let each cause be logged again."""
        self._logged.clear()

    def wait_us(self, us: int) -> None:
        """Keeps watch while it waits, because inside a callback the timer cannot."""
        start = ticks_us()
        self.poll()
        while ticks_diff(ticks_us(), start) <= us:
            self.poll()

    def wait_samples(self, count: int) -> None:
        start = self._samples
        while (self._samples - start) & 0xFF < count:
            self.poll()

    def poll_with_heap_locked(self) -> None:
        """The tick's poll. With the heap open, MicroPython would search it for room for each large frame."""
        heap_lock()
        self._tick_has_heap_lock = True
        try:
            self.poll()
        finally:
            self._tick_has_heap_lock = False
            heap_unlock()

    def poll(self) -> None:
        """It allocates only to log a fault, and the gates are off by then."""
        if self.polling:
            return
        try:
            self.polling = True
            if self._halting:
                self.halt()
            if self.wave:
                cause = self.port.heartbeat()
                # An interrupt saw both lines sooner, so its note is the better one.
                if cause and (cause == STALL or not self.noted):
                    self._note(cause)
                if not self.port.clock_ok():
                    self._note(CLOCK)
            # While gates switch, the hardware trip reads the levels.
            if self.noted or not (self.wave and self.started):
                for cause in self.lines:  # not `values()`, which allocates
                    self.lines[cause].poll()
            if self.noted:
                self._latch_notes()
            ends_ms = self.ends_ms
            if ends_ms is not None and ticks_diff(ticks_ms(), ends_ms) >= 0:
                self.completed = True
                self.halt()
            late_us = ticks_diff(ticks_us(), self.sample_due_us)
            if not -2 * _TICK_US <= late_us < 0:
                self.sample_due_us = ticks_add(self.sample_due_us, _TICK_US)  # in case of Ctrl-C
                self._sample()
                self._put_off_sample()  # from after it, since a garbage collection can land in a sample
        except BaseException:
            self.noted = True  # Ctrl-C can land here; the next poll finishes the job
            raise
        finally:
            self.polling = False

    def _line_low(self, cause: str) -> None:
        if cause == UVLO:
            self.rdy_dropped = True
        elif cause == DESAT and not self.is_high(UVLO):
            cause = UVLO  # an unpowered or unplugged driver lets both lines fall
        elif cause == DESAT and self.flt_excused:
            return
        self._note(cause)

    def _note(self, cause: str, sensor: "Sensor | None" = None) -> None:
        self.noted = True  # first, so that the next poll asks the lines even if Ctrl-C lands below
        self.port.kill()
        if self._noted_ms[cause] is None:
            self._noted_ms[cause], self._noted_sensors[cause] = ticks_ms(), sensor
        self._add_cause(cause)
        if self._latches(cause):
            self._freeze_captures()

    def _add_cause(self, cause: str) -> None:
        """Supplies may come and go while the drivers are disabled: that is logged, not latched."""
        bit = 1 << CAUSES.index(cause)
        if not self.causes & bit and (cause != UVLO or self.enabled or self.wave):
            self.causes |= bit
            self.retain_latch()

    def _latches(self, cause: str) -> bool:
        return self.fault is None and self.causes >> CAUSES.index(cause) & 1 == 1

    def _freeze_captures(self) -> None:
        if not self._frozen:
            self.boxed = None
            for sensor in self.sensors:
                sensor.source.freeze()
            self._frozen = True

    def _latch_notes(self) -> None:
        self.noted = False
        for cause in CAUSES:
            at_ms = self._noted_ms[cause]
            if at_ms is not None:
                self._add_cause(cause)  # again, in case a reset has come between
                self.standing = cause
                if cause in self._logged and not self._latches(cause):
                    self._noted_ms[cause] = None
                elif self._tick_has_heap_lock:
                    self._latch_from_tick(cause, at_ms)
                else:
                    self._latch(cause, at_ms)

    def _latch_from_tick(self, cause: str, at_ms: "TicksMs") -> None:
        heap_unlock()
        try:
            self._latch(cause, at_ms)
        except MemoryError:
            self.noted = True  # the gates are off, and the note waits for room in the heap
        finally:
            heap_lock()

    def detail(self, cause: str) -> str:
        """What the log says of the latest `cause`."""
        sensor = self._noted_sensors[cause]
        if not (sensor and sensor.limit):
            return DETAIL.get(cause, "it was latched before a soft reset")
        if cause == SENSOR_LOST:
            return f"{sensor.name} is {sensor.problem or 'back, but was lost'}"
        detail: str = sensor.limit["detail"]
        return detail

    def _put_off_sample(self) -> None:
        """To the first tick that leaves the captures enough time."""
        earliest = ticks_add(ticks_us(), _SAMPLE_GAP_US)
        self.sample_due_us = ticks_add(earliest, ticks_diff(self.sample_due_us, earliest) % _TICK_US)

    def _sample(self) -> None:
        if self.log.keep_time() > 2 * _TICK_MS:
            self.timely_samples = 0
        elif self.timely_samples < 0xFF:
            self.timely_samples += 1
        if self.wave and self.lease.ran_out():
            self._note(LEASE)
        if self._cool_ms is not None and not self.cooldown_ms():
            self._cool_ms = None  # before the clock wraps
        for sensor in self.sensors:
            if not sensor.sample():
                self._judge(sensor)
        if self.noted:
            self._latch_notes()
        self._samples = (self._samples + 1) & 0xFF
        if self.after_sample:
            self.after_sample()

    def _judge(self, sensor: "Sensor") -> None:
        if (sensor.past_limit or (sensor.problem and self.started)) and sensor.limit:
            self._note(SENSOR_LOST if sensor.problem else sensor.limit["cause"], sensor)
        grace_ms = sensor.hiccup_grace_ms
        if grace_ms and self.started and sensor.silent():
            in_grace = 0 <= ticks_diff(ticks_ms(), self.started_ms) <= grace_ms
            if not in_grace:
                self._note(OVERCURRENT)

    def _latch(self, cause: str, at_ticks_ms: "TicksMs") -> None:
        self._halting = True  # if an exception cuts this short, the next poll halts
        latches, wave = self._latches(cause), self.wave
        entry: Table = {"cause": cause, "detail": self.detail(cause), "state": self.state()}
        entry.update(waveform=wave.report() if wave else None, sensors={})
        self.log.add(entry, at_ticks_ms)
        if latches:
            self.fault = entry
            self.retain_latch()
            self.unannounced.append(entry)
            self._freeze_captures()
            self.boxed, self._frozen = entry, False
        self.halt()
        self._logged.add(cause)
        self._noted_ms[cause] = None
        entry["sensors"] = {sensor.name: sensor.read()["value"] for sensor in self.sensors}
