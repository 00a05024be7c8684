"""The bridge's state, and the watch that is kept over it: all that can turn the gates off unasked."""

from time import ticks_add, ticks_diff, ticks_ms, ticks_us

from micropython import const, heap_lock, heap_unlock

from .. import target
from ..causes import CLOCK, LEASE, OVERCURRENT, SENSOR_LOST, STALL
from ..sensing.out import OutDuty
from ..storage.log import FaultLog
from ..wave import SHOT
from .caller import Caller
from .drivers import Drivers
from .latch import Latch
from .lease import Lease
from .sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gatebench.contract import DeviceTable, Fault, State

    from ..ports import Port
    from ..sensing import AnySensor
    from ..storage.log import TicksMs
    from ..wave import Wave

_STATES: "tuple[State, ...]" = "off", "armed", "running", "fault"

# The bits of the lock. A call can begin only while neither is set.
IN_CALL = const(1)
NO_POLL = const(2)  # A poll is under way, or the self-test has the pins.


class Watch:
    """The half of `Bridge` that holds its state. Every public attribute is fixed at start-up."""

    def __init__(self, board: "DeviceTable", port: "Port") -> None:
        self.board, self.port = board, port
        self._drivers = Drivers(board, port, self._irq_trip)
        self._caller = Caller()
        self.lease = Lease(board["repl_lease_ms"], self._caller)
        self.sensors: list[AnySensor] = []
        if board["sensors"]:
            from ..sensing.opening import open_sensors

            self.sensors = open_sensors(board["sensors"], port)
        self.log = FaultLog(board["kept_faults"])
        self._sampler = Sampler(self.sensors, self.log, self._judge)
        self._after_sample: Callable[[], None] | None = None
        self._irq_after_change: Callable[[Wave | None, Fault | None], None] | None = None

        self._lock = 0
        self._enabled = False
        self._wave: Wave | None = None  # This is set just before the first edge, and cleared after the last.
        self._started_ms: TicksMs | None = None  # When the hardware began to play; None once it is to stop.
        self._ends_ms: TicksMs | None = None  # The burst or shot that is playing is over by this time.
        self._completed = False  # The last burst or shot ran to its end.
        # No shot may fire before this time. It starts out set, as one may have fired just before start-up.
        self._cool_ms: TicksMs | None = ticks_add(ticks_ms(), board["timing"]["cooldown_ms"])
        self._steered = False  # A callback has changed the running wave by a call that could restart it.
        self._halt_unfinished = False  # An exception cut a halt short, so the next poll repeats it.
        self._enables_unsure = False  # An exception came as the enables were driven, so a halt repeats that.
        self._tick_has_heap_lock = False
        self._latch = Latch(board, port, self.log, self.sensors, self.is_healthy)

    # Questions

    def state_code(self) -> int:
        """Return the index of the state in `_STATES`, plus 4 while the drivers are enabled."""
        return (3 if self._latch.fault else self._enabled if self._wave is None else 2) + 4 * self._enabled

    def state(self) -> "State":
        return _STATES[self.state_code() & 3]

    def playing(self) -> "Wave | None":
        return self._wave

    def is_switching(self) -> bool:
        """Return whether the hardware plays a wave, and has not been told to finish it."""
        return self._started_ms is not None

    def is_enabled(self) -> bool:
        return self._enabled

    def is_healthy(self, cause: str) -> bool:
        """Return whether the line that trips with `cause` is at rest, or the board has none."""
        return self._drivers.is_healthy(cause)

    def blackbox_fault(self) -> "Fault | None":
        """Return the fault that the frozen captures led up to."""
        return self._latch.blackbox_fault

    def _cooldown_ms(self) -> int:
        cool_ms = self._cool_ms
        return 0 if cool_ms is None else max(0, ticks_diff(cool_ms, ticks_ms()))

    # Who is told

    def on_fault(self, callback: "Callable[[Fault], object] | None") -> None:
        self._latch.on_fault(callback)

    def tell(
        self,
        after_sample: "Callable[[], None]",
        irq_after_change: "Callable[[Wave | None, Fault | None], None]",
    ) -> None:
        """Call one function after each sample, and the other now and whenever a wave begins or ends."""
        self._after_sample, self._irq_after_change = after_sample, irq_after_change
        irq_after_change(self._wave, self._latch.fault)

    # Turning things off

    def irq_disable(self) -> None:
        """Disable the drivers of a bridge that is not switching."""
        self._irq_set_enabled(False)

    def _irq_set_enabled(self, enabled: bool) -> None:
        """Drive the enables. If an exception cuts this short, the drivers end up disabled."""
        try:
            self._enabled = enabled
            self._irq_drive_enables()
        except BaseException:
            self._enabled, self._enables_unsure = False, True
            self._irq_halt()
            raise

    def _irq_drive_enables(self) -> None:
        driven = None
        while driven is not self._enabled:  # This runs twice if a callback disarms meanwhile.
            driven = self._enabled
            self._drivers.irq_enable(driven)
            self._sampler.irq_restart(driven)
        self._enables_unsure = False

    def _irq_halt(self) -> None:
        """Turn every gate off now."""
        self._halt_unfinished = True
        self.port.halt()
        wave = self._wave
        if wave and wave.kind == SHOT:
            self._cool_ms = ticks_add(ticks_ms(), self.board["timing"]["cooldown_ms"] + 1)
        self._wave = self._started_ms = self._ends_ms = None
        self._steered = False
        self.lease.release()
        if self._enables_unsure:
            self._irq_drive_enables()
        self._halt_unfinished = False
        if self._irq_after_change:
            self._irq_after_change(None, self._latch.fault)

    def _irq_trip(self, cause: str, sensor: "AnySensor | None" = None) -> None:
        """Force the gates off, and note why for the next poll."""
        self._latch.has_notes = True  # This comes first, in case Ctrl-C lands below.
        self.port.kill()
        self._latch.irq_note(cause, sensor, self._enabled or self._wave is not None)

    # Keeping watch

    def poll(self) -> None:
        """Feed the stall trip, log each new fault, end a burst and take a sample, as each falls due.

        It allocates only to log a fault, and the gates are off by then.
        """
        if self._lock & NO_POLL:
            return
        latch = self._latch
        try:
            self._lock |= NO_POLL
            if self._halt_unfinished:
                self._irq_halt()
            if self._wave is not None:
                cause = self.port.heartbeat()
                # An interrupt saw both lines sooner, so its note is the better one.
                if cause and (cause == STALL or not latch.has_notes):
                    self._irq_trip(cause)
                if not self.port.clock_ok():
                    self._irq_trip(CLOCK)
            # While gates switch, the hardware trip reads the levels.
            if latch.has_notes or self._started_ms is None:
                self._drivers.poll()
            if latch.has_notes:
                self._log_notes()
            ends_ms = self._ends_ms
            if ends_ms is not None and ticks_diff(ticks_ms(), ends_ms) >= 0:
                self._completed = True
                self._irq_halt()
            if self._sampler.take_if_due():
                self._finish_sample()
        except BaseException:
            latch.has_notes = True  # Ctrl-C can land here, so the next poll looks at everything again.
            raise
        finally:
            self._lock &= ~NO_POLL

    def wait_samples(self, count: int) -> None:
        start = self._sampler.count
        while (self._sampler.count - start) & 0xFF < count:
            self.poll()

    def _wait_us(self, us: int) -> None:
        """Wait while keeping watch, because inside a callback the tick cannot."""
        start = ticks_us()
        self.poll()
        while ticks_diff(ticks_us(), start) <= us:
            self.poll()

    def _judge(self, sensor: "AnySensor") -> None:
        """Trip on a reading that is past its limit, or is lost while the gates switch."""
        limit, is_switching = sensor.limit, self._started_ms is not None
        if (
            target.MORE_LEVELS
            and limit
            and not (is_switching if "only_switching" in limit else self._enabled)
        ):
            return  # An ADC reads while its sensor powers up, and a bus is low until it is turned on.
        if limit and (sensor.past_limit or (sensor.problem and is_switching)):
            self._irq_trip(SENSOR_LOST if sensor.problem else limit["cause"], sensor)
        if target.MEASURES_OUT and isinstance(sensor, OutDuty) and sensor.silent():
            started_ms, grace_ms = self._started_ms, sensor.table["hiccup_grace_ms"]
            if started_ms is not None and not 0 <= ticks_diff(ticks_ms(), started_ms) <= grace_ms:
                self._irq_trip(OVERCURRENT)

    def _finish_sample(self) -> None:
        if self._wave is not None and self.lease.ran_out():
            self._irq_trip(LEASE)
        if self._cool_ms is not None and not self._cooldown_ms():
            self._cool_ms = None  # A time long past would seem to lie ahead once the clock wraps.
        if self._latch.has_notes:
            self._log_notes()
        if self._after_sample:
            self._after_sample()

    def _log_notes(self) -> None:
        while cause := self._latch.next_to_log(self._enabled or self._wave is not None):
            self._halt_unfinished = True
            if not self._tick_has_heap_lock:
                self._log_note(cause)
                continue
            heap_unlock()
            try:
                self._log_note(cause)
            except MemoryError:
                self._latch.has_notes = True  # The gates are off, and the note waits for room in the heap.
                return
            finally:
                heap_lock()

    def _log_note(self, cause: str) -> None:
        entry = self._latch.log(cause, self.state(), self._wave)
        self._irq_halt()
        entry["sensors"] = {sensor.name: sensor.read()["value"] for sensor in self.sensors}
