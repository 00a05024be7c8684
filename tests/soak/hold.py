"""Rule 8: a stop holds, and nothing undoes an operator's stop but an operator."""

from .callers import HOST, PROMPT, TIMER, WITH

STOPS = ("stop", "disarm")
STARTS = ("pwm", "sine", "burst", "pulse", "double_pulse", "short_circuit")
_ENDLESS = ("pwm", "sine")
_RELEASES = {PROMPT: ("arm",) + _ENDLESS, HOST: _ENDLESS, TIMER: (), WITH: ()}


class Hold:
    """Works out from the calls alone whether callbacks may arm or start."""

    def __init__(self, require):
        self._require = require
        self.held = False  # None while it may be either, until status() says which
        self._after = False  # what `held` will be if this step's call succeeds
        self._before = False  # and if it is refused
        self._steered = False  # a callback has changed the running waveform; None if it may have
        self._interrupts = []  # the calls that hard interrupts have made in this step

    def forbids(self, name, caller):
        return self.held and caller == TIMER and name in ("arm",) + STARTS

    def holds(self, name, caller):
        """Whether this call is sure to begin a hold. None if it may."""
        if name not in STOPS or caller == TIMER:
            return False
        return caller != PROMPT or self._steered

    def begin(self, name, caller):
        self._before = self._after = self.held
        if name in _RELEASES[caller]:
            self._after = False
        elif not self.held:
            self._after = self.holds(name, caller)
        if self._after != self._before:
            self.held = None

    def steer(self, surely):
        """A callback has called pwm() or sine()."""
        self._steered = True if surely else self._steered or None

    def interrupt(self, name):
        self.held = True
        self._interrupts.append(name)

    def end(self, name, caller, error, disturbed, was_running):
        """A call that was `disturbed` may have failed before or after it took effect."""
        if name in _ENDLESS and caller == TIMER:
            self.steer(was_running and not error)
        elif name in _ENDLESS and self._steered:
            self._steered = None
        if self._interrupts:
            return  # That stop came after the call began, so it is the last word.
        if self._after == self._before:
            self.held = None if self._steered is not False and name in STOPS and not self.held else self.held
        elif not disturbed:
            self.held = self._before if error else self._after
        elif name == "arm":
            return  # It succeeds though a callback's stop cut in, and that stop keeps the hold.
        elif not error and (caller != PROMPT or name not in STOPS):
            self.held = self._after

    def check(self, status, enabled):
        """`enabled` is what the enable pins say."""
        running = status["state"] == "running"
        if self.held is None:
            self.held = status["held"]
        self._require(status["held"] == self.held, f"held should be {self.held}")
        self._require(not (self._interrupts and running), "it runs after an interrupt's stop")
        self._require(
            not ("disarm" in self._interrupts and enabled), "it is armed after an interrupt's disarm"
        )
        self._interrupts.clear()
        if not running:
            self._steered = False
