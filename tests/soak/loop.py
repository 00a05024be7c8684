"""A control loop that a user left running on the board: a timer that keeps calling `gd`."""

from .callers import attempt

_WHILE_HELD = ("arm", "pwm", "adjust", "sine", "pulse", "reset")


class Loop:
    """Under a hold it tries every way to start. Otherwise it asks again for the PWM that is playing.

    Either way the pins must not change, so it can run through any step of the walk.
    """

    def __init__(self, referee):
        self._referee, self._timer, self._turns = referee, None, 0

    def run(self, period_ms):
        """A restart ends it, as does a period of 0."""
        if self._timer:
            self._timer.deinit()
        if period_ms:
            self._timer = self._referee.callers.machine.Timer(
                -1, period=period_ms, callback=self._turn, hard=False
            )

    def turn_now(self):
        self._referee.callers.cpu.schedule(self._turn, None)

    def _turn(self, _timer):
        referee = self._referee
        self._turns += 1
        if referee.hold.held:
            name = _WHILE_HELD[self._turns % len(_WHILE_HELD)]
            if name == "reset" and (referee.status["fault"] or referee.latch.suspects or referee.probes.fell):
                return
            arguments = {"pulse": {"width_ns": 1000}, "adjust": {"freq_hz": 20_000}}.get(name, {})
            error, result = attempt(getattr(referee.gd, name), **arguments)
            harmless = error or name == "reset" or (name, result) == ("adjust", None)
            referee.require(harmless, f"a timer's {name}() was obeyed after an operator's stop")
        elif referee.is_steady():
            name = ("pwm", "adjust")[self._turns % 2]
            error, result = attempt(getattr(referee.gd, name))
            referee.require(error in (None, "Refused"), f"a timer's {name}() raised {error}: {result}")
            if name == "pwm":
                referee.hold.steer(not error)
