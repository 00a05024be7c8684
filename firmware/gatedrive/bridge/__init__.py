"""The one owner of the state that keeps the power stage safe. Everything else asks it.

           arm             play, fire
    off --------> armed --------------> running --.
        <--------       <--------------     ^-----' play, retune
        irq_disarm  ^   irq_stop, or the
                    |   end of a burst
              reset |
                  fault <--- a trip, from any state

The state is never stored. It is derived from the latch, the wave and the enable, so no call can
overwrite a fault. Three contexts meet here:

- A hard interrupt runs only methods named `irq_...`, which wait for no lock and need no heap.
- The tick is a soft timer. It runs `poll`, which turns an interrupt's note into a logged fault.
- A call holds the lock, by `with bridge:`. MicroPython can run either of the others, or a user's
  callback, at any branch of it, so a transition checks after each step that it was not stopped.
"""

from time import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us

from machine import Timer
from micropython import const, heap_lock, heap_unlock

from .. import target
from ..causes import DESAT, DRIVER, UVLO
from ..errors import Refused
from ..wave import RAMP, SHOT, SINE
from .drivers import RDY_PATIENCE_MS
from .latch import copy_of
from .retry import Retry
from .sampler import TICK_MS
from .watch import IN_CALL, NO_POLL, Watch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gatebench.contract import DeviceTable, Status

    from ..planner import Planner
    from ..ports import Port
    from ..wave import Wave

_RESET_MARGIN_US = const(100)  # This is added to the data sheet's worst case.
_FLT_RISE_US = const(50)  # FLT's 5 kohm pull-up charges a 300 pF filter in about 3 us.
_UNWATCHED_US = const(200)  # A wait under this is shorter than a poll, so it sleeps instead.
_SETTLING_SAMPLES = const(2)  # The first sample may be from before the drivers were enabled.
# MicroPython runs the tick inside its own file operations, and the filesystem is not re-entrant.
# Writing holds the tick up, so this many timely samples mean that the user's code is not writing.
_CALM_SAMPLES = const(5)

_STOPPED = "a callback stopped the bridge during this call"
_HELD = "the bridge was stopped, and a callback cannot undo that; call gd.arm() or gd.pwm() at the prompt"


class Bridge(Watch):
    """The transitions that a call can ask for. `Watch` has the state, and those that nobody asks for."""

    def __init__(self, board: "DeviceTable", port: "Port", planner: "Planner") -> None:
        super().__init__(board, port)
        self._planner = planner
        if target.RETRIES:
            self._retry = Retry(board["retry"])
        self._held = False  # An operator has stopped the bridge, so no callback may arm or start it.
        self._stopped_in_call = self._disarmed_in_call = False  # That call has cut into the present one.

    def __enter__(self) -> None:
        """Take the lock for one call. A stop does not need it."""
        if self._lock:
            raise Refused("another gd call is in progress; only stop() and disarm() may cut in")
        self._lock, self._stopped_in_call, self._disarmed_in_call = IN_CALL, False, False

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self._lock = 0

    def report(self) -> "Status":
        """Return the status, with `calibration` left empty."""
        self.catch_up()
        wave, latch = self._wave, self._latch
        status: Status = {
            "state": self.state(),
            "board": self.board["name"],
            "waveform": wave.report() if wave else None,
            "fault": copy_of(latch.fault),
            "causes": latch.cause_names(),
            "held": self._held,
            "retry": self._retry.report(latch.fault is not None) if target.RETRIES else None,
            "completed": self._completed,
            "cooldown_ms": self._cooldown_ms(),
            "lease": self.lease.report(),
            "calibration": {},
            "log": self.log.report(),
            "callback_error": latch.callback_error,
        }
        self._drivers.add_levels(status, self._enabled, wave is not None)
        return status

    # Who is calling

    def serve(self, connection: int) -> None:
        """Take the foreground's calls as coming from a host's `connection`, or from a PERSON again."""
        self._caller.connection = connection
        if connection:
            self.lease.renew(connection)

    def keep_alive(self) -> None:
        self.lease.renew(self._caller.who())

    def hold(self) -> None:
        """Refuse every callback that would arm or start the bridge, until an operator does so."""
        self._held = True

    def note_steering(self) -> None:
        """Begin a call that could start a wave. If a callback changes one so, the next stop holds."""
        if self._wave and not self._steered:
            self._steered = self._caller.in_callback()

    # Transitions. All but those named `irq_...` need the lock.

    def arm(self, ends_hold: bool) -> None:
        """Enable the drivers. A host's call never ends a hold, since a host arms for a single shot too."""
        was_held = self._refuse_a_callback_if_held()
        self._refuse_if_faulted()
        if not self._enabled:
            self._wait_for_supplies()
            if target.COMBINED_FAULT and not self._drivers.wait_for_rdy(self.poll):
                self._latch.irq_note(DRIVER, None, True)  # It may be a DESAT, which only a reset can clear.
            # A low FLT has latched by now. Raising RST/EN would have cleared it unnoticed.
            self._refuse_if_faulted()
            self._drivers.refuse_if_a_gate_is_on()
            self._latch.log_each_cause_again()
            self._enable()
            self._wait_for_drivers()
            self._refuse_if_faulted()
        if was_held and ends_hold and not self._caller.connection:
            self._held = self._stopped_in_call

    def play(self, wave: "Wave", may_start: bool) -> None:
        """Start `wave`, or change to it at a period boundary. An endless one is on the pins on return."""
        if not (may_start or self._wave):
            raise Refused(_STOPPED)
        was_held = self._refuse_a_callback_if_held()
        self._refuse_unless_ready(wave)
        if was_held and not wave.count:
            self._held = self._stopped_in_call
        previous = self._wave
        if previous and (previous.kind == SINE) != (wave.kind == SINE):
            self._irq_wind_down()  # The periods of a sine and of PWM do not join.
        elif previous and wave.kind == RAMP:
            self.play(wave.ramp.first, may_start)
        if target.RESETS_BY_GATE and self._drivers.flt_excused:
            self._release_flt()
        try:
            if wave.kind == RAMP:
                wave.ramp.fill(self._planner)
            previous, self._wave = self._wave, wave
            if previous:
                self.lease.take()
                self.port.update(wave)
            else:
                self._start(wave)
            if wave.kind == RAMP:
                wave.ramp.started_ms = self.log.now_ms()
            if self._irq_after_change and self._wave is wave:
                self._irq_after_change(wave, None)
            if not wave.count:
                self._wait_us(self.port.settle_us())
                self._refuse_if_stopped(wave)
        except BaseException:
            self._irq_wind_down()
            raise

    def retune(self, playing: "Wave", wave: "Wave") -> None:
        """Do what `play` does, in a tenth of the time, for a change of duty alone."""
        try:
            self.lease.take()
            # Callbacks run at branches. With none here, a stop cannot slip in and be overwritten.
            self._wave = (self._wave, wave)[self._wave is playing]
            if self._wave is wave:
                settle_us = self.port.retune(wave)
                if self._irq_after_change:
                    self._irq_after_change(wave, None)
                (sleep_us if settle_us < _UNWATCHED_US else self._wait_us)(settle_us)
            unsure = self._wave is not wave or self._stopped_in_call or self._latch.has_notes
            if unsure or ticks_diff(self._sampler.due_us, ticks_us()) < 0:
                self._refuse_if_stopped(wave)
        except BaseException:
            self._irq_wind_down()
            raise

    def fire(self, wave: "Wave") -> None:
        """Play a burst or a shot to its end."""
        try:
            self.play(wave, True)
            while self._wave:
                self.poll()
        finally:
            if self._wave is wave:
                self._irq_wind_down()
        fault = self._latch.fault
        if fault and fault["cause"] == DESAT and wave.kind == SHOT and wave.expects_desat:
            return
        self._refuse_if_faulted()
        if not self._completed:
            raise Refused(_STOPPED)

    def irq_stop(self, ends_program: bool = False) -> None:
        """Turn the gates off at the end of the period. It may cut into any call, from any context."""
        own_lock = IN_CALL & ~self._lock
        heap_lock()
        in_interrupt = heap_unlock() > 0
        try:
            self._lock, self._stopped_in_call = self._lock | own_lock, True
            if in_interrupt or ((ends_program or self._steered) and not self._caller.in_callback()):
                self._held = True
        finally:
            try:
                self._irq_wind_down()
            finally:
                self._lock &= ~own_lock

    def irq_disarm(self) -> None:
        """Stop, and then disable the drivers."""
        try:
            self._disarmed_in_call = True
            self.irq_stop()
        finally:
            self.irq_disable()

    def reset(self, arm: bool) -> None:
        """Clear the fault, if there is one, or raise with the reason that it stays."""
        self.poll()
        if not self._wave:
            self.log.save()
        if self._latch.fault:
            self._clear_fault(arm and not (self._held and self._caller.in_callback()), False)
            if target.RETRIES:
                self._retry.renew()

    def lend_pins(self, test: "Callable[[], None]") -> None:
        """Disable the drivers, and let `test` use `Pin` on the gates and the trip lines."""
        self.irq_disable()
        try:
            self._lock |= NO_POLL  # A poll that found a line low would take the pins back.
            test()
        finally:
            try:
                self.port.reclaim()
            except BaseException:
                self.port.reclaim()  # Ctrl-C must not leave a trip line disconnected.
                raise
            finally:
                self._lock &= ~NO_POLL

    # The steps of the transitions

    def _enable(self) -> None:
        if not self._disarmed_in_call:
            self._irq_set_enabled(True)
        if self._disarmed_in_call:
            self.irq_disable()
            raise Refused(_STOPPED)

    def _wait_for_supplies(self) -> None:
        line = self.board["trips"].get(UVLO)
        if line and not self._drivers.wait_for_rdy(self.poll):
            waited = (
                f"{line.upper()} did not stay {'high' if self._drivers.level(line, 1) else 'low'} for 1 ms"
            )
            raise Refused(f"{waited} within {RDY_PATIENCE_MS} ms ({self._latch.detail(UVLO)})")

    def _wait_for_drivers(self) -> None:
        self._wait_us(self.board["timing"]["power_up_us"])
        if target.USES_ADC:
            self.wait_samples(self.board["filter_samples"])
        if self.sensors:
            self.wait_samples(_SETTLING_SAMPLES)

    def _start(self, wave: "Wave") -> None:
        precharge_ns, port = self.board["timing"]["precharge_ns"], self.port
        self._completed = False
        if wave.side is not None:
            precharge_ns = 0  # A precharge turns a low side on, which may be the gate that is to stay off.
        if wave.kind == SHOT:
            while self._cooldown_ms():
                self._refuse_if_stopped(wave)
            if wave.gate % 2:
                precharge_ns = 0  # A low side needs no precharge, which would only add to its pulse.
        port.prepare(wave, self._planner.ticks(precharge_ns))
        self.lease.take()
        # A trip before this check is seen by it. One after it holds the gates off by itself.
        self._refuse_if_stopped(wave)
        self._refuse_unless_safe(wave)
        port.start()
        now_ms = ticks_ms()
        self._started_ms = (None, now_ms)[self._wave is wave]  # With no branch, no stop can come between.
        if wave.count:
            ticks = (wave.count + 1) * wave.period_ticks
            lasts_ms = ticks // (port.clock_mhz * 1000) + precharge_ns // 1_000_000 + 3
            self._ends_ms = ticks_add(now_ms, lasts_ms) if self._wave else None

    def _irq_wind_down(self) -> None:
        """Let the period end, so that no pulse is cut short, and then hold every gate off."""
        try:
            self._irq_finish_period()
        except BaseException:
            self._irq_finish_period()  # Only a second Ctrl-C cuts the pulse.
            raise
        finally:
            self._irq_halt()

    def _irq_finish_period(self) -> None:
        if self._wave:
            self._started_ms = None  # From here on, a converter's silence is no hiccup.
            self.port.finish()
            try:
                self._wait_us(self.port.settle_us())
            except MemoryError:
                pass  # A trip has turned the gates off, and a later poll will log it.

    def _clear_fault(self, arms: bool, is_retry: bool) -> None:
        """Reset the drivers as UCC21756-Q1 8.3.9 asks, and clear the latch if no cause is left."""
        self._irq_halt()
        self._wait_for_supplies()
        self._drivers.refuse_if_a_gate_is_on()
        if target.NOTES_RETURNS:
            self._latch.begin_reset()
        stays_enabled = self._enabled
        if "mute_us" in self.board["timing"]:
            self._begin_reset_pulse()
        try:
            self._enable()  # The rising edge of RST/EN clears FLT.
            self._wait_us(_FLT_RISE_US)
            # FAULT cannot be awaited before the pulse, as RDY is, because a latched FLT holds it too.
            is_steady = self._drivers.wait_for_rdy(self.poll) if target.COMBINED_FAULT else True
            self._latch.watch_for_causes()
            if not is_steady:
                self._irq_trip(DRIVER)
            self._wait_for_drivers()
            stays_enabled = stays_enabled or (arms and not self._latch.latest_cause)
        finally:
            if not stays_enabled:  # This holds after Ctrl-C too.
                self.irq_disable()
        self._latch.clear(is_retry)

    def _begin_reset_pulse(self) -> None:
        """Hold the drivers in reset for long enough. RST/EN is left low, and a pin of its own is let go."""
        timing = self.board["timing"]
        # The mute time counts from now, since FLT may have fallen again, or before start-up.
        pulse_us = timing["mute_us"] + timing["reset_low_us"] + _RESET_MARGIN_US
        if target.RESET_PIN:
            try:
                self._drivers.hold_in_reset(True)
                self._wait_us(pulse_us)
            finally:
                self._drivers.hold_in_reset(False)
            return
        self.irq_disable()
        self._wait_us(pulse_us)
        if target.RESETS_BY_GATE:
            self._drivers.excuse_flt()

    def _release_flt(self) -> None:
        """Pulse each gate for longer than the input filter, and less than the DESAT blanking time.

        Where RST/EN is tied to IN+, this is what resets a driver (UCC21756-Q1 9.2.2.4).
        """
        try:
            self.port.release_flt(self._planner.nudge(self.board["timing"]["nudge_ns"]))
            self._wait_us(_FLT_RISE_US)
        finally:
            self._drivers.end_flt_excuse()
        self._refuse_if_faulted()

    # Refusals

    def _refuse_if_faulted(self) -> None:
        self.poll()
        fault = self._latch.fault
        if fault:
            raise Refused(f"{fault['cause']} fault: {fault['detail']}. Fix that, then call gd.reset()")

    def _refuse_a_callback_if_held(self) -> bool:
        """Return whether a stop is holding."""
        held = self._held
        if held and self._caller.in_callback():
            raise Refused(_HELD)
        return held

    def _refuse_if_stopped(self, wave: "Wave") -> None:
        self._refuse_if_faulted()
        if self._wave is not wave or self._stopped_in_call or not self._enabled:
            raise Refused(_STOPPED)

    def _refuse_unless_ready(self, wave: "Wave") -> None:
        self._refuse_if_faulted()
        if not self._enabled:
            raise Refused("the drivers are off; call gd.arm() first")
        playing = self._wave
        if playing and (wave.count or playing.count):
            raise Refused("a burst or a one-shot plays alone; call gd.stop() first")
        if target.UNEVEN_LEGS and playing and playing.side != wave.side:
            raise Refused("side cannot change while the gates switch; call gd.stop() first")
        self._refuse_unless_safe(wave)

    def _refuse_unless_safe(self, wave: "Wave") -> None:
        """Check what can change by itself, such as while a shot waits for its cool-down."""
        if wave.kind == SHOT and wave.check_load:
            wave.check_load()
        port = self.port
        if not port.clock_ok():
            raise Refused(f"the clock was changed; restore it with machine.freq({port.clock_mhz}_000_000)")
        for sensor in self.sensors:
            if sensor.limit and sensor.problem:
                raise Refused(f"{sensor.name} has a limit, but is {sensor.problem}")
            if target.MORE_LEVELS and sensor.limit and sensor.past_limit:
                raise Refused(f"{sensor.limit['detail']}, so the gates may not switch")

    # The tick, and its chores

    def start_tick(self) -> None:
        """Start the timer. It is soft, so that it stops, and the hardware trips, if the interpreter hangs."""
        self.poll()
        self._sampler.align()
        self.timer = Timer(-1, period=TICK_MS, callback=self._tick, hard=False)

    def catch_up(self) -> None:
        """Poll, and save the log unless gates switch, so that a fault is in flash once it is reported."""
        self.poll()
        if target.NOTES_RETURNS:
            self._latch.note_a_return()
        if self.log.unsaved and not (self._wave or self._lock):
            with self:
                self.log.save()

    def _tick(self, _timer: object) -> None:
        """Poll, then do the chores unless this cut into a call.

        With the heap open, MicroPython would search it for room for each large frame. This one is small.
        """
        heap_lock()
        self._tick_has_heap_lock = True
        try:
            self.poll()
        finally:
            self._tick_has_heap_lock = False
            heap_unlock()
        if not self._lock and (self._latch.fault or self._latch.unannounced or self.log.unsaved):
            self._do_chores()

    def _do_chores(self) -> None:
        try:
            if target.NOTES_RETURNS:
                self._latch.note_a_return()
            if self._latch.announce():
                return
            if target.RETRIES and self._enabled and self._latch.may_retry() and self._retry.take():
                self._try_to_clear()
            if self.log.unsaved and self._sampler.timely >= _CALM_SAMPLES:
                self.catch_up()
        except MemoryError:
            pass  # The next tick tries again.

    def _try_to_clear(self) -> None:
        try:
            with self:
                self._clear_fault(True, True)
        except Refused:
            pass  # The fault stays latched, and status() shows the attempts left.
