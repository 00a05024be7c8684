"""The endless modes, PWM and sine. An argument that a call leaves out keeps its last value."""

from micropython import const

from . import target
from .errors import Refused
from .modes import open_mode
from .wave import RAMP, SINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import Waveform

    from .bridge import Bridge
    from .planner import Planner
    from .wave import Wave

    Arguments = tuple[Any, ...]  # A call's arguments, with None for each that was left out.

# The arguments of PWM, in the order in which they are passed here. `ramp_ms` follows them, and is not kept.
_PWM_ARGUMENTS = "freq_hz", "deadtime_ns", "duty", "phase_deg", "side"
_CARRIER = const(2)  # So many of them describe the carrier, which a sine shares.
_DUTY = const(2)


class Continuous:
    def __init__(self, bridge: "Bridge", planner: "Planner") -> None:
        self._bridge, self._planner = bridge, planner
        self._playing = bridge.playing  # It is bound once, because an inherited method is slow to find.
        self._request: Any = bridge.board["default_pwm"]
        self._steady: Wave | None = None  # What that request gave, if a change of its duty has a quick way.
        self._curve: list[float] = [50, 0]  # A sine's `fundamental_hz` and `index`.

    def request(self, arguments: "Arguments") -> "Any":
        """Return the keyword arguments for the planner's `pwm`. Nothing is kept until they are played."""
        request, fixed = self._request.copy(), self._bridge.board["no_arguments"]
        for name, value in zip(_PWM_ARGUMENTS, arguments):
            if value is not None:
                if name in fixed:
                    raise ValueError(f"{name} cannot be set: {fixed[name]}")
                request[name] = list(value) if isinstance(value, (list, tuple)) else value
        changes_side = target.UNEVEN_LEGS and request.get("side", "both") != self._request.get("side", "both")
        if changes_side and arguments[_DUTY] is None:
            raise ValueError("give duty with side: for one side alone, it is that switch's own share")
        return request

    def one_deadtime_ns(self, given_ns: "float | None") -> "Any":
        """Return the dead time of a mode that has one for both edges. Of a kept pair, that is the longer."""
        kept_ns = self.request((None, given_ns))["deadtime_ns"]
        return max(kept_ns) if given_ns is None and isinstance(kept_ns, list) else kept_ns

    def adjust(self, arguments: "Arguments", curve: "Arguments") -> "Waveform | None":
        """Call `pwm` or `sine`, whichever is running, without letting it start anything."""
        playing = self._playing()
        if playing is None or playing.count:
            return None
        is_sine = target.HAS_SINE and playing.kind == SINE
        foreign = arguments[_CARRIER:] if is_sine else curve
        if foreign.count(None) < len(foreign):
            lacks = "duty, phase_deg, side or ramp_ms" if is_sine else "fundamental_hz, index or modulation"
            raise ValueError(f"the running {playing.achieved['mode']} has no {lacks}")
        try:
            with self._bridge:
                return self.sine(arguments, curve, False) if is_sine else self.pwm(arguments, False)
        except Refused:
            if self._bridge.is_switching():
                raise
            return None

    def pwm(self, arguments: "Arguments", may_start: bool) -> "Waveform":
        bridge, planner, duty = self._bridge, self._planner, arguments[_DUTY]
        playing = self._playing()
        # The quick way counts the arguments and does not name them, so that it can never ignore a new one.
        duty_alone = duty is not None and arguments.count(None) == len(arguments) - 1
        if duty_alone and playing is not None and playing is self._steady:
            wave = planner.with_duty(playing, duty, self._request)
            bridge.retune(playing, wave)
            self._request["duty"], self._steady = duty, wave
            return wave.achieved.copy()
        request, ramp_ms = self.request(arguments), arguments[-1]
        wave = planner.pwm(**request)
        if ramp_ms is not None and ramp_ms != 0:
            wave.ramp = open_mode(bridge, "ramp").plan(planner, request, playing, ramp_ms, bridge.log.now_ms)
            wave.kind, wave.achieved["ramp_ms"] = RAMP, ramp_ms
        bridge.play(wave, may_start)
        self._request = request
        self._steady = wave if bridge.board["drive"] == "complementary" and wave.kind != RAMP else None
        return wave.report()

    def sine(self, carrier: "Arguments", curve: "Arguments", may_start: bool) -> "Waveform":
        """`carrier` begins as the arguments of `pwm` do. `curve` is fundamental_hz, index and modulation."""
        plan, playing = open_mode(self._bridge, "sine").plan, self._playing()
        if not target.HAS_SINE:  # `open_mode` has refused. This tells the linker that the rest is dead.
            raise Refused
        request, modulation = self.request(carrier), curve[-1]
        kept = [old if new is None else new for old, new in zip(self._curve, curve)]
        if modulation is None:
            modulation = playing.modulation if playing and playing.kind == SINE else "sine"
        deadtime_ns = self.one_deadtime_ns(carrier[1])
        wave: Wave = plan(self._planner, kept[0], kept[1], modulation, request["freq_hz"], deadtime_ns)
        self._bridge.play(wave, may_start)
        self._request, self._curve = request, kept
        return wave.report()
