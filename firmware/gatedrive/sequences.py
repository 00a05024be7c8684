"""The ordered steps that take the bridge from one state to the next."""

from time import ticks_diff, ticks_us

from micropython import const

from .errors import Refused
from .faults import DESAT, DETAIL, UVLO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .planner import Planner, Wave
    from .supervisor import Supervisor

_RDY_STEADY_US = const(1000)
_RDY_PATIENCE_MS = const(50)
_RESET_MARGIN_US = const(100)  # on top of the data sheet's worst case
_FLT_RISE_US = const(50)  # 5 kohm into a 300 pF filter takes about 3 us
_SETTLING_SAMPLES = const(2)  # the first may be from before the drivers were enabled
_FLT_STAYED_LOW = "FLT stayed low after the reset pulse; check the FLT and RST/EN wires"


def arm(bridge: "Supervisor") -> None:
    refuse_if_faulted(bridge)
    if bridge.enabled:
        return
    _wait_for_rdy(bridge)
    # A low FLT has latched by now. Raising RST/EN would have cleared it unnoticed.
    refuse_if_faulted(bridge)
    bridge.forget_causes()
    bridge.enable(True)
    _wait_for_drivers(bridge)
    refuse_if_faulted(bridge)


def reset(bridge: "Supervisor") -> None:
    """UCC21756-Q1 8.3.9: the mute time, then a low pulse, whose rising edge clears FLT."""
    bridge.halt()
    _wait_for_rdy(bridge)
    was_enabled, timing = bridge.enabled, bridge.board["timing"]
    if DESAT in bridge.lines:
        bridge.enable(False)
        # Counted from now, not from the fault: FLT may have fallen again, or before start-up.
        bridge.wait_us(timing["mute_us"] + timing["reset_low_us"] + _RESET_MARGIN_US)
        # With RST/EN tied to IN+, that edge would turn the switch on, so it waits for `play`.
        bridge.flt_excused = not (bridge.board["enables"] or bridge.is_high(DESAT))
    bridge.enable(True)
    bridge.wait_us(_FLT_RISE_US)
    bridge.standing = None
    _wait_for_drivers(bridge)
    fault, bridge.fault, standing = bridge.fault, None, bridge.standing
    if standing:
        bridge.fault = fault
        if not was_enabled:
            bridge.enable(False)
        why = _FLT_STAYED_LOW if standing == DETAIL[DESAT] else standing
        raise Refused("the fault did not clear: " + why)
    bridge.forget_causes()


def play(bridge: "Supervisor", wave: "Wave", planner: "Planner") -> None:
    """Start `wave`, or change to it at a period boundary. Returns once it is on the pins."""
    port = bridge.port
    refuse_if_faulted(bridge)
    if not bridge.enabled:
        raise Refused("the drivers are off; call gd.arm() first")
    if not port.clock_ok():
        raise Refused(f"the clock was changed; restore it with machine.freq({port.clock_mhz}_000_000)")
    for sensor in bridge.sensors:
        if sensor.limit and sensor.problem:
            raise Refused(f"{sensor.name} has a limit, but is {sensor.problem}")
    if bridge.flt_excused:
        _release_flt(bridge, planner)
    try:
        bridge.lease.take()
        previous, bridge.wave = bridge.wave, wave
        if previous:
            port.update(wave)
        else:
            bridge.started_ms = bridge.log.uptime_ms
            port.prepare(wave, planner.ticks(bridge.board["timing"]["precharge_ns"]))
            # A trip before this check is seen by it. One after it holds the gates off by itself.
            _refuse_if_stopped(bridge, wave)
            port.start()
        bridge.wait_us(port.settle_us())
        _refuse_if_stopped(bridge, wave)
    except BaseException:
        stop(bridge)
        raise


def stop(bridge: "Supervisor") -> None:
    """Let the period end, so that no pulse is cut short, then hold every gate off."""
    try:
        if bridge.wave:
            bridge.port.finish()
            bridge.wait_us(bridge.port.settle_us())
    finally:
        bridge.halt()


def refuse_if_faulted(bridge: "Supervisor") -> None:
    bridge.poll()
    fault = bridge.fault
    if fault:
        raise Refused(f"{fault['cause']} fault: {fault['detail']}. Fix that, then call gd.reset()")


def _refuse_if_stopped(bridge: "Supervisor", wave: "Wave") -> None:
    refuse_if_faulted(bridge)
    if bridge.wave is not wave or not bridge.enabled:
        raise Refused("a callback stopped the bridge during this call")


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
