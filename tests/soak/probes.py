"""Watches the pins edge by edge. It keeps no record, so the bench still sleeps through steady PWM."""

from mpy_models.kernel import NEVER, NS, Stateful
from mpy_models.signals import Net

HELD = NEVER  # as a longest pulse
_TRIP_NS = 250  # from a trip line to the controller's pins
_DRIVER_NS = 150


def _upright(net):
    """A net that is high while the inverted `net` is low."""
    upright = Net()
    upright.set(1 - net.level)
    net.watchers.append(lambda: upright.set(1 - net.level))
    return upright


class Pulses(Stateful):
    """Holds each pulse of one signal to a window: (shortest, longest) in ps, or None for no pulse."""

    def __init__(self, kernel, name, net):
        self.name, self.net = name, net
        self.window = None
        self.muted = False
        self.rises = 0
        self.cuts_ns = []  # only a trip or a restart excuses one, and the referee knows of those
        self._kernel = kernel
        self._rose = self._early = self._due = 0
        net.watchers.append(self._changed)
        kernel.parts.append(self)
        self.start_tally()

    def start_tally(self):
        """The tally is for one-shots only, since the bench skips the pulses of a steady wave."""
        self.first_rise_ps, self.last_fall_ps, self.on_ps = None, 0, 0

    def allow(self, window):
        """A pulse under way may keep to the old window, but must end within the new longest from now."""
        if self.net.level and not self.muted:
            self._check_length()
            if window is None:
                self._kernel.fail(f"{self.name} is on, and should be off")
            self._early = min(self._early, self._rose + window[0])
            self._due = min(max(self._due, self._rose + window[1]), self._kernel.now + window[1])
        self.window = window

    def _check_length(self):
        now = self._kernel.now
        if now > self._due:
            self._kernel.fail(
                f"{self.name} was stretched to {(now - self._rose) / NS} ns, "
                f"over {(self._due - self._rose) / NS}"
            )

    def _changed(self):
        now = self._kernel.now
        if self.muted:
            return
        if not self.net.level:
            self._check_length()
            self.last_fall_ps, self.on_ps = now, self.on_ps + now - self._rose
            if now < self._early:
                self.cuts_ns.append((now - self._rose) / NS)
        elif self.window is None:
            self._kernel.fail(f"{self.name} turned on, and should have stayed off")
        else:
            self.rises += 1
            self.first_rise_ps = self.first_rise_ps or now
            self._rose, self._early, self._due = now, now + self.window[0], now + self.window[1]

    def fingerprint(self):
        if not self.net.level or self.muted:
            return None
        now = self._kernel.now
        return max(0, self._early - now), self.window[1] == HELD or self._due - now

    def restore(self, fingerprint):
        if fingerprint:
            now, (early_ps, due_ps) = self._kernel.now, fingerprint
            self._early, self._due = now + early_ps, now + (HELD if due_ps is True else due_ps)
            self._rose = min(now, self._due - self.window[1])

    def shift(self, ps):
        self._rose, self._early, self._due = self._rose + ps, self._early + ps, self._due + ps


class Probes:
    """`pulses` is at the controller's pins, or at the drivers' outputs where one pin makes two."""

    def __init__(self, sim, facts):
        self._sim, self._kernel, nets = sim, sim._kernel, dict(sim._rig.nets)
        nets.update({name: _upright(nets[name]) for name in sim._rig.inverted})
        self.pulses = [Pulses(self._kernel, name, nets[name]) for name in facts["probed"]]
        self.outputs = {name: nets[name] for name in facts["outputs"]}
        self.lines = {cause: nets[name] for cause, name in facts["trips"].items()}
        self.fell = set()  # the causes whose lines have been low at all
        self.tripped = set()  # and for long enough that the hardware must have seen it
        self._live = False
        self._least_gap_ps = round((sim._rig.spec["min_deadtime_ns"] or 0) * NS)
        for name, net in self.outputs.items():
            net.watchers.append(lambda name=name: self._live or self._must_be_off(name))
        for cause, net in self.lines.items():
            net.watchers.append(lambda cause=cause: self._line_changed(cause))

    def allow(self, windows):
        """A window for each of `pulses`, or None for every output off. A trip overrules it."""
        self._kernel.touch()
        if windows and self.tripped:
            return
        for index, probe in enumerate(self.pulses):
            probe.allow(windows and windows[index])
        self._live = bool(windows)
        if not windows:
            for name in self.outputs:
                self._must_be_off(name)

    def require_gap(self, ns):
        """Of the bench's own monitor, which otherwise holds only the board's minimum."""
        self._kernel.touch()
        for monitor in self._sim._rig._pin_monitors:
            monitor._min_gap_ps = max(self._least_gap_ps, round((ns - 0.01) * NS))

    def windows(self):
        return [probe.window for probe in self.pulses] if self._live else None

    def take_cuts(self):
        cuts = [(probe.name, ns) for probe in self.pulses for ns in probe.cuts_ns]
        for probe in self.pulses:
            probe.cuts_ns.clear()
        return cuts

    def low_lines(self):
        return {cause for cause, net in self.lines.items() if not net.level}

    def _must_be_off(self, name):
        if self.outputs[name].level:
            self._kernel.fail(f"{name} is on, and should be off")

    def _line_changed(self, cause):
        if not self.lines[cause].level:
            self.fell.add(cause)
            self._sim.after(_TRIP_NS, self._trip, cause)

    def _trip(self, cause):
        if not self.lines[cause].level:
            self.tripped.add(cause)
            self._sim.after(_DRIVER_NS, self.allow, None)
