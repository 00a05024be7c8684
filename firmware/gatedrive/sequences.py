"""The ordered steps that take the bridge from one state to the next."""

from time import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us

from machine import Pin
from micropython import const

from .causes import DESAT, DETAIL, RETRIABLE, UVLO
from .errors import Refused
from .wave import RAMP, SHOT, SINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .planner import Planner
    from .supervisor import Supervisor
    from .wave import Wave

_RDY_STEADY_US = const(1000)
_RDY_PATIENCE_MS = const(50)
_RESET_MARGIN_US = const(100)  # on top of the data sheet's worst case
_FLT_RISE_US = const(50)  # 5 kohm into a 300 pF filter takes about 3 us
_UNWATCHED_US = const(200)  # a wait that is shorter than a poll
_SETTLING_SAMPLES = const(2)  # the first may be from before the drivers were enabled
_FLT_STAYED_LOW = "FLT stayed low after the reset pulse; check the FLT and RST/EN wires"
_STOPPED = "a callback stopped the bridge during this call"
_HELD = "the bridge was stopped, and a callback cannot undo that; call gd.arm() or gd.pwm() at the prompt"


def arm_and_release(bridge: "Supervisor") -> None:
    """`arm`, which also ends a hold, unless a host calls it: a host arms for a single shot too."""
    was_held = _refuse_a_callback_if_held(bridge)
    arm(bridge)
    if was_held and not bridge.caller.connection:
        bridge.held = bridge.stopped


def arm(bridge: "Supervisor") -> None:
    refuse_if_faulted(bridge)
    if bridge.enabled:
        return
    _wait_for_rdy(bridge)
    # A low FLT has latched by now. Raising RST/EN would have cleared it unnoticed.
    refuse_if_faulted(bridge)
    _refuse_if_a_gate_is_high(bridge)
    bridge.forget_causes()
    _enable(bridge)
    _wait_for_drivers(bridge)
    refuse_if_faulted(bridge)


def reset(bridge: "Supervisor", arms: bool, is_retry: bool) -> None:
    """UCC21756-Q1 8.3.9: the mute time, then a low pulse, whose rising edge clears FLT."""
    bridge.halt()
    _wait_for_rdy(bridge)
    _refuse_if_a_gate_is_high(bridge)
    was_enabled, timing = bridge.enabled, bridge.board["timing"]
    if DESAT in bridge.lines:
        bridge.enable(False)
        # Counted from now, not from the fault: FLT may have fallen again, or before start-up.
        bridge.wait_us(timing["mute_us"] + timing["reset_low_us"] + _RESET_MARGIN_US)
        # With RST/EN tied to IN+, that edge would turn the switch on, so it waits for `play`.
        bridge.flt_excused = not (bridge.board["enables"] or bridge.is_high(DESAT))
    _enable(bridge)
    bridge.wait_us(_FLT_RISE_US)
    bridge.standing = None
    _wait_for_drivers(bridge)
    standing = bridge.standing
    if not was_enabled and (standing or not arms):
        bridge.enable(False)
    fault, causes = bridge.fault, bridge.causes
    bridge.fault, bridge.causes, standing = None, 0, bridge.standing
    if standing or (is_retry and causes & ~RETRIABLE):
        bridge.fault, bridge.causes = fault, causes
        why = (
            _FLT_STAYED_LOW if standing == DESAT else bridge.detail(standing) if standing else "another came"
        )
        raise Refused("the fault did not clear: " + why)
    bridge.retain_latch()
    bridge.forget_causes()


def change(bridge: "Supervisor", wave: "Wave", planner: "Planner") -> None:
    """`play`, but only over a waveform that is running."""
    if not bridge.wave:
        raise Refused(_STOPPED)
    play(bridge, wave, planner)


def play(bridge: "Supervisor", wave: "Wave", planner: "Planner") -> None:
    """Start `wave`, or change to it at a period boundary. Returns once it is on the pins."""
    was_held = _refuse_a_callback_if_held(bridge)
    _refuse_unless_ready(bridge, wave)
    if was_held and not wave.count:
        bridge.held = bridge.stopped
    previous = bridge.wave
    if previous and (previous.kind == SINE) != (wave.kind == SINE):
        stop(bridge)  # the periods of a sine and of PWM do not join
    elif previous and wave.kind == RAMP and wave.ramp:
        play(bridge, wave.ramp.first, planner)
    if bridge.flt_excused:
        _release_flt(bridge, planner)
    try:
        if wave.ramp:
            wave.ramp.fill(planner)
        previous, bridge.wave = bridge.wave, wave
        if previous:
            bridge.lease.take()
            bridge.port.update(wave)
        else:
            _start(bridge, wave, planner)
        if wave.ramp:
            wave.ramp.started_ms = bridge.log.now_ms()
        if not wave.count:
            bridge.wait_us(bridge.port.settle_us())
            _refuse_if_stopped(bridge, wave)
    except BaseException:
        stop(bridge)
        raise


def retune(bridge: "Supervisor", playing: "Wave", wave: "Wave") -> None:
    """`play` for a change of duty alone, in a tenth of the time. The tick is already keeping watch."""
    try:
        bridge.lease.take()
        # Callbacks run at branches. With none here, a stop cannot slip in and be overwritten.
        bridge.wave = (bridge.wave, wave)[bridge.wave is playing]
        if bridge.wave is wave:
            settle_us = bridge.port.retune(wave)
            (sleep_us if settle_us < _UNWATCHED_US else bridge.wait_us)(settle_us)
        unsure = bridge.wave is not wave or bridge.stopped or bridge.noted
        if unsure or ticks_diff(bridge.sample_due_us, ticks_us()) < 0:
            _refuse_if_stopped(bridge, wave)
    except BaseException:
        stop(bridge)
        raise


def fire(bridge: "Supervisor", wave: "Wave", planner: "Planner") -> None:
    """Play a burst or a one-shot to its end."""
    try:
        play(bridge, wave, planner)
        while bridge.wave:
            bridge.poll()
    finally:
        if bridge.wave is wave:
            stop(bridge)
    fault = bridge.fault
    if fault and fault["cause"] == DESAT and wave.kind == SHOT and wave.expects_desat:
        return
    refuse_if_faulted(bridge)
    if not bridge.completed:
        raise Refused(_STOPPED)


def stop(bridge: "Supervisor") -> None:
    """Let the period end, so that no pulse is cut short, then hold every gate off. It needs no heap."""
    try:
        _finish(bridge)
    except BaseException:
        _finish(bridge)  # only a second Ctrl-C cuts the pulse
        raise
    finally:
        bridge.halt()


def refuse_if_faulted(bridge: "Supervisor") -> None:
    bridge.poll()
    fault = bridge.fault
    if fault:
        raise Refused(f"{fault['cause']} fault: {fault['detail']}. Fix that, then call gd.reset()")


def _finish(bridge: "Supervisor") -> None:
    if bridge.wave:
        bridge.started = False  # so that a converter's silence is no hiccup
        bridge.port.finish()
        try:
            bridge.wait_us(bridge.port.settle_us())
        except MemoryError:
            pass  # a trip has turned the gates off, and a later poll will log it


def _refuse_a_callback_if_held(bridge: "Supervisor") -> bool:
    """Returns whether a stop is holding."""
    held = bridge.held
    if held and bridge.caller.in_callback():
        raise Refused(_HELD)
    return held


def _enable(bridge: "Supervisor") -> None:
    if not bridge.disarmed:
        bridge.enable(True)
    if bridge.disarmed:
        bridge.enable(False)
        raise Refused(_STOPPED)


def _refuse_if_stopped(bridge: "Supervisor", wave: "Wave") -> None:
    refuse_if_faulted(bridge)
    if bridge.wave is not wave or bridge.stopped or not bridge.enabled:
        raise Refused(_STOPPED)


def _refuse_unless_ready(bridge: "Supervisor", wave: "Wave") -> None:
    refuse_if_faulted(bridge)
    if not bridge.enabled:
        raise Refused("the drivers are off; call gd.arm() first")
    playing = bridge.wave
    if playing and (wave.count or playing.count):
        raise Refused("a burst or a one-shot plays alone; call gd.stop() first")
    _refuse_unless_safe(bridge, wave)


def _refuse_unless_safe(bridge: "Supervisor", wave: "Wave") -> None:
    """The checks of what can change by itself, such as while a shot waits for its cool-down."""
    if wave.kind == SHOT and wave.check_load:
        wave.check_load()
    port = bridge.port
    if not port.clock_ok():
        raise Refused(f"the clock was changed; restore it with machine.freq({port.clock_mhz}_000_000)")
    for sensor in bridge.sensors:
        if sensor.limit and sensor.problem:
            raise Refused(f"{sensor.name} has a limit, but is {sensor.problem}")


def _refuse_if_a_gate_is_high(bridge: "Supervisor") -> None:
    for gate in bridge.board["gates"]:
        if Pin(bridge.board["pins"][gate]).value():
            raise Refused(f"{gate} is high though it is driven low; find the short with gd.selftest()")


def _start(bridge: "Supervisor", wave: "Any", planner: "Planner") -> None:
    precharge_ns = bridge.board["timing"]["precharge_ns"]
    bridge.completed = False
    while wave.kind == SHOT and bridge.cooldown_ms():
        _refuse_if_stopped(bridge, wave)
    if wave.kind == SHOT and wave.gate % 2:
        precharge_ns = 0  # a low side needs none, and it would add to the pulse
    bridge.port.prepare(wave, planner.ticks(precharge_ns))
    bridge.lease.take()
    # A trip before this check is seen by it. One after it holds the gates off by itself.
    _refuse_if_stopped(bridge, wave)
    _refuse_unless_safe(bridge, wave)
    bridge.port.start()
    bridge.started_ms = ticks_ms()
    bridge.started = bridge.wave is wave
    if wave.count:
        ticks = (wave.count + 1) * wave.period_ticks
        lasts_ms = ticks // (bridge.port.clock_mhz * 1000) + precharge_ns // 1_000_000 + 3
        bridge.ends_ms = ticks_add(bridge.started_ms, lasts_ms) if bridge.wave else None


def _release_flt(bridge: "Supervisor", planner: "Planner") -> None:
    """UCC21756-Q1 9.2.2.4: a pulse over the input filter and under the DESAT blanking time."""
    try:
        bridge.port.release_flt(planner.nudge(bridge.board["timing"]["nudge_ns"]))
        bridge.wait_us(_FLT_RISE_US)
    finally:
        bridge.flt_excused = False
    refuse_if_faulted(bridge)


def _wait_for_drivers(bridge: "Supervisor") -> None:
    bridge.wait_us(bridge.board["timing"]["power_up_us"])
    if bridge.sensors:
        bridge.wait_samples(_SETTLING_SAMPLES)


def _wait_for_rdy(bridge: "Supervisor") -> None:
    if UVLO not in bridge.lines:
        return
    start = high_since = ticks_us()
    bridge.rdy_dropped = False
    while True:
        now = ticks_us()
        bridge.poll()
        if bridge.rdy_dropped:
            bridge.rdy_dropped = False
            high_since = ticks_us()
        elif ticks_diff(now, high_since) > _RDY_STEADY_US:
            return
        if ticks_diff(now, start) > _RDY_PATIENCE_MS * 1000:
            line = bridge.board["trips"][UVLO].upper()
            raise Refused(f"{line} did not stay high for 1 ms within {_RDY_PATIENCE_MS} ms ({DETAIL[UVLO]})")
