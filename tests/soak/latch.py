"""Rule 5: a fault latches, has a cause, and stays until `reset()` or a retry that is allowed to clear it."""

from mpy_models.kernel import MS

_RETRIED = {"desat", "uvlo", "driver"}
_SUPPLIES = {"uvlo", "driver"}  # Their lines are low while a driver has no power.
_MAY_DISABLE = ("disarm", "selftest", "reset", "soft_reset", "reboot")
_SUSPECT_MS = 30  # how long after its end a trouble can still cause a fault


class Latch:
    def __init__(self, kernel, require, retries):
        self._kernel, self._require, self._retries = kernel, require, retries
        self.suspects = set()  # the causes that a new fault may have
        self._suspects_until = 0
        self._grave = set()  # the causes since the last reset that no retry may clear
        self._retried = 0  # how many faults have gone by themselves since then

    def suspect(self, *causes):
        self.suspects.update(causes)
        self._suspects_until = self._kernel.now + _SUSPECT_MS * MS

    def expect(self, *causes):
        """These have surely happened."""
        self._grave.update(set(causes) - _RETRIED)

    def may_retry(self):
        return self._retries > 0 and not self._grave

    def check(self, name, old, new, tripped, low, was_reset):
        """Judges one step by the status before and after it.

        `tripped` has the causes whose lines fell in the step, and `low` those whose lines are still low.
        """
        fault, require = new["fault"], self._require
        cleared = was_reset or name == "reboot"
        if cleared:
            self._grave.clear()
            self._retried = 0
        else:
            self.expect(*tripped)
        if self._grave:
            require(fault, f"no fault is latched after {sorted(self._grave)}")
        if name == "soft_reset":
            self._grave.clear()  # Only the first cause need outlive it.
            self._retried = 0
        require("estop" not in self._grave or "estop" in new["causes"], "status() omits the estop")

        same = fault and old["fault"] and self._same(name, old["fault"], fault)
        used = self._retries - new["retry"]["left"] if self._retries else 0
        if old["fault"] and not (same or cleared):
            self._retried += 1
            allowed = old["fault"]["cause"] in _RETRIED and self._retried <= used
            require(allowed, f"the {old['fault']['cause']} fault did not stay latched")
        if fault and not same and not (old["fault"] and name == "reset"):
            require(fault["cause"] in self.suspects, f"nothing caused this fault: {fault}")
        if not fault:
            if used:  # A retry may have cleared a fault that no status ever showed.
                tripped = tripped - _RETRIED
            self._check_nothing_missed(name, old, new, set() if cleared else tripped, low)
            if self._kernel.now > self._suspects_until:
                self.suspects.clear()

    def _same(self, name, before, after):
        key = "cause" if name in ("soft_reset", "reboot") else "number"
        return before[key] == after[key]

    def _check_nothing_missed(self, name, old, new, tripped, low):
        if "uvlo" in tripped | low:  # An unpowered driver lets FLT fall too.
            tripped, low = tripped - {"desat"}, low - {"desat"}
        # A supply may come and go while the drivers are disabled.
        if old["state"] == "off" or name in _MAY_DISABLE:
            tripped = tripped - _SUPPLIES
        missed = (tripped | low) - (_SUPPLIES if new["state"] == "off" else set())
        self._require(not missed, f"{sorted(missed)} did not latch a fault")
