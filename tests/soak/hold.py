"""Rule 8: a stop holds, and nothing undoes an operator's stop but an operator."""

from .callers import HOST, PROMPT, TIMER

STOPS = ("stop", "disarm")
STARTS = ("pwm", "sine", "burst", "pulse", "double_pulse", "short_circuit")
_RELEASES = {PROMPT: ("arm",) + STARTS, HOST: ("pwm", "sine"), TIMER: ()}


class Hold:
    """Works out from the calls alone whether callbacks may arm or start."""

    def __init__(self, require):
        self._require = require
        self.held = False  # None while it may be either, until status() says which
        self._before = False  # what `held` was when this step's call began
        self.interrupts = []  # the calls that hard interrupts have made in this step

    def forbids(self, name, caller):
        return self.held and caller == TIMER and name in _RELEASES[PROMPT]

    def begin(self, name, caller):
        self._before = self.held
        if name in _RELEASES[caller] or (name in STOPS and caller != TIMER and not self.held):
            self.held = None

    def interrupt(self, name):
        self.held = True
        self.interrupts.append(name)

    def end(self, name, caller, error, disturbed):
        """A call that was `disturbed` may have failed before or after it took effect."""
        if self.interrupts:
            return  # That stop came after the call began, so it is the last word.
        if name in STOPS and caller != TIMER and not error:
            self.held = True
        elif name in _RELEASES[caller] and not error:
            self.held = False
        elif name in _RELEASES[caller] and not disturbed:
            self.held = self._before

    def check(self, status, enabled):
        """`enabled` is what the enable pins say."""
        if self.held is None:
            self.held = status["held"]
        self._require(status["held"] == self.held, f"held should be {self.held}")
        self._require(
            not self.interrupts or status["state"] != "running", "it runs after an interrupt's stop"
        )
        self._require(
            "disarm" not in self.interrupts or not enabled, "it is armed after an interrupt's disarm"
        )
        self.interrupts.clear()
