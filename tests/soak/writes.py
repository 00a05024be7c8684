"""Lands something between two of the firmware's register writes."""

import sys


class Writes:
    """A *point* is the moment after a write, or before one that does not directly follow another.

    Only those made where `plan` was called are counted, so a tick that falls in the call moves none of them.
    """

    def __init__(self, sim):
        self._kernel, self._cpu = sim._kernel, sim._chip.cpu
        self._actions, self._context = {}, None
        self._point = self._last_ps = 0
        machine = sys.modules["machine"]
        self._hook(type(machine.mem32), "__setitem__")
        for name in ("init", "value", "irq"):
            self._hook(machine.Pin, name)
        if "rp2" in sys.modules:
            for name in ("config", "active"):
                self._hook(sys.modules["rp2"].DMA, name)

    def plan(self, actions):
        """`actions` has a function for each point, counted from now. Each is removed as it is called."""
        self._actions, self._point, self._last_ps = actions, 0, 0
        self._context = self._cpu._in_soft, self._cpu._in_hard

    def _hook(self, owner, name):
        write = getattr(owner, name, None)

        def hooked(target, *args, **keywords):
            cpu = self._cpu
            if not self._actions or self._context != (cpu._in_soft, cpu._in_hard) or not (args or keywords):
                return write(target, *args, **keywords)
            if self._kernel.now != self._last_ps:
                self._pass_point()
            result = write(target, *args, **keywords)
            self._last_ps = self._kernel.now
            self._pass_point()
            return result

        if write:
            setattr(owner, name, hooked)

    def _pass_point(self):
        self._point += 1
        action = self._actions.pop(self._point - 1, None)
        if action:
            action()
