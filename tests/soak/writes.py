"""Lands something between two of the firmware's register writes."""

import sys


class Writes:
    """A *point* is the moment after a write, or before one that does not directly follow another.

    The hooks are lifted while a handler runs, so a tick that falls in the call moves none of the points.
    """

    def __init__(self, sim):
        self._kernel, self._heap = sim._kernel, sim._chip.cpu.heap
        self._actions = {}
        self._point = self._last_ps = 0
        self._hooks, self._hooked = [], False  # each is a class, a method's name, the method and its hook
        machine = sys.modules["machine"]
        self._add(type(machine.mem32), "__setitem__", self._hook_store)
        self._add(machine.Pin, "value", self._hook_setter)
        self._add(machine.Pin, "init", self._hook_any)
        self._add(machine.Pin, "irq", self._hook_any)
        if "rp2" in sys.modules:
            self._add(sys.modules["rp2"].DMA, "active", self._hook_setter)
            self._add(sys.modules["rp2"].DMA, "config", self._hook_any)
        self._run_handler, self._heap.run = self._heap.run, self._run_unhooked

    def plan(self, actions):
        """`actions` has a function for each point, counted from now. Each is removed as it is called."""
        self._actions, self._point, self._last_ps = actions, 0, 0
        self._set_hooked(bool(actions))

    def _add(self, owner, name, make_hook):
        if write := getattr(owner, name, None):
            self._hooks.append((owner, name, write, make_hook(write)))

    def _set_hooked(self, hooked):
        if hooked != self._hooked:
            self._hooked = hooked
            for owner, name, write, hook in self._hooks:
                setattr(owner, name, hook if hooked else write)

    def _run_unhooked(self, handler, argument, hard):
        hooked = self._hooked
        self._set_hooked(False)
        try:
            self._run_handler(handler, argument, hard)
        finally:
            self._set_hooked(hooked and bool(self._actions))

    # The first two hooks take no `*args`, because the firmware may write with the heap locked.

    def _hook_store(self, write):
        def hook(target, address, value):
            with self._heap:
                return self._around(write, (target, address, value), {})

        return hook

    def _hook_setter(self, write):
        def hook(target, value=None):
            with self._heap:
                return write(target) if value is None else self._around(write, (target, value), {})

        return hook

    def _hook_any(self, write):
        return lambda *args, **keywords: self._around(write, args, keywords)

    def _around(self, write, args, keywords):
        if self._kernel.now != self._last_ps:
            self._pass_point()
        result = write(*args, **keywords)
        self._last_ps = self._kernel.now
        self._pass_point()
        return result

    def _pass_point(self):
        self._point += 1
        if action := self._actions.pop(self._point - 1, None):
            action()
