"""One turn-on or turn-off: its settled levels, and when each signal crosses a share of its level.

Every crossing is found by walking outward from the middle of that signal's own edge. So ringing after it
and pickup before it are never taken for the edge. A figure that the capture lacks raises `Unsupported`.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .finder import Transition
from .wave import Line, Unsupported, Wave

Span = tuple[float, float]  # a start and an end, in ns

_REACH_NS, _REACH_EDGES = 1500, 100  # An edge is measured this far to each side, whichever is longer.
_RAMP_NS, _RAMP_EDGES = 300, 20  # The ramp before a turn-off is fitted over less, since it may curve.
_LEAST_SETTLED_SAMPLES = 3
_UNSETTLED_SHARE = 0.25
MOST_OFFSET_SHARE = 0.1


class Waves(NamedTuple):
    vds: Wave
    id: Wave
    vgs: Wave | None


class Edge:
    def __init__(self, waves: Waves, transition: Transition) -> None:
        self.transition = transition
        self.turns_on = transition.turns_on
        self.waves = waves
        # The window stops short of the last edge's ringing, and of the next edge's delay.
        reach_ns = max(_REACH_NS, _REACH_EDGES * transition.length_ns)
        before_ns = (transition.leaves_ns - transition.since_ns) * (1 if transition.is_first else 0.6)
        after_ns = (transition.until_ns - transition.arrives_ns) * (1 if transition.is_last else 0.75)
        self.start_ns = max(transition.leaves_ns - min(before_ns, reach_ns), waves.id.start_ns)
        self.end_ns = min(transition.arrives_ns + min(after_ns, reach_ns), waves.id.end_ns)
        self.vds = waves.vds.between(self.start_ns, self.end_ns)
        self.id = waves.id.between(self.start_ns, self.end_ns)
        self._crossings_ns: dict[tuple[str, float], float | None] = {}

    @cached_property
    def after(self) -> Span:
        """The stretch after the edge in which the signals should have settled."""
        arrives_ns, length_ns = self.transition.arrives_ns, self.transition.length_ns
        # A turn-on's current needs longer, since its recovery outlasts the voltage's fall.
        if self.end_ns - arrives_ns < (2 if self.turns_on else 1.2) * length_ns:
            raise Unsupported("too little is recorded after the edge for the levels to settle")
        return arrives_ns + max(0.3 * (self.end_ns - arrives_ns), length_ns / 2), self.end_ns

    @cached_property
    def before(self) -> Span:
        """The stretch before either signal has begun to move."""
        moves_ns = self.transition.leaves_ns - self.transition.length_ns / 2
        with suppress(Unsupported):
            rising, level = (self.id, self.amps) if self.turns_on else (self.vds, self.volts)
            if level > 0 and (ns := self._walk(rising, level, 0.1, 0)) is not None:
                moves_ns = min(ns, self.transition.leaves_ns)
        spare_ns = moves_ns - self.start_ns
        end_ns = moves_ns - min(self.transition.length_ns, spare_ns / 4)
        # A simulator may cross a long, flat stretch in one step, so a long stretch needs no count.
        is_short = spare_ns < 10 * self.transition.length_ns
        if is_short and self.vds.count(self.start_ns, end_ns) < _LEAST_SETTLED_SAMPLES:
            raise Unsupported("too little is recorded before the edge to show the level that it starts from")
        return self.start_ns, end_ns

    @cached_property
    def volts(self) -> float:
        """The settled voltage across the off switch."""
        span = self.before if self.turns_on else self.after
        self.vds.require_unclipped(*span, allowed_share=0.1)
        level = self.vds.line(*span)
        if self.turns_on and self.id.line(*span).rise > 0.2 * abs(self.id.values).max():
            raise Unsupported("the current is already rising when the capture begins")
        if level.mean <= 0 or max(level.scatter, abs(level.rise)) > _UNSETTLED_SHARE * level.mean:
            raise Unsupported("the voltage never settles while the switch is off")
        return level.mean

    @cached_property
    def ramp(self) -> Line:
        """The load current while the switch is on, clear of ringing and recovery."""
        if self.turns_on:
            start_ns, end_ns = self.after
        else:
            start_ns, end_ns = self.before
            start_ns = max(start_ns, end_ns - max(_RAMP_NS, _RAMP_EDGES * self.transition.length_ns))
        self.id.require_unclipped(start_ns, end_ns, allowed_share=0.1)
        line = self.id.line(start_ns, end_ns)
        early, late = self.id.line(start_ns, line.middle_ns), self.id.line(line.middle_ns, end_ns)
        rise = line.rise if line.mean > 0 else -line.rise
        most_amps = _UNSETTLED_SHARE * (abs(line.mean) + abs(line.rise))
        # Ringing that dies away averages out, however large it is.
        keeps_ringing = late.scatter > max(most_amps + 2 * self.noise_amps, 0.7 * early.scatter)
        if keeps_ringing or -rise > most_amps + 2 * late.scatter:
            raise Unsupported("the current never settles while the switch is on")
        if rise > line.scatter:
            return line
        # An inductor's current only grows. Any other slope is noise or settling, and must not be extended.
        return (late if self.turns_on and -rise > line.scatter else line)._replace(slope_per_ns=0)

    @property
    def amps(self) -> float:
        """The load current at the edge. It may be zero or negative; `load_amps` may not."""
        return self.ramp.at(self.transition.leaves_ns)

    @cached_property
    def load_amps(self) -> float:
        step = self.amps - self.rest_amps
        if abs(step) <= max(3 * self.noise_amps, 0.03 * float(np.ptp(self.id.values))):
            raise Unsupported("no load current is switched, as at the start of a first pulse")
        if step < 0 and abs(self.rest_amps) < abs(self.amps):
            raise Unsupported("the current flows backwards; if its probe is reversed, give --invert id")
        if abs(self.rest_amps) > MOST_OFFSET_SHARE * self.amps:
            raise Unsupported(
                f"the current reads {self.rest_amps:.3g} A while the switch is off; "
                "if that is its probe's offset, give --zero id"
            )
        return self.amps

    @cached_property
    def rest_amps(self) -> float:
        """What the current reads while the switch is off."""
        return self.id.line(*(self.before if self.turns_on else self._last)).mean

    @cached_property
    def rest_volts(self) -> float:
        """What the voltage reads while the switch is on."""
        return self.vds.line(*(self._last if self.turns_on else self.before)).mean

    @property
    def _last(self) -> Span:
        return (self.after[0] + 2 * self.end_ns) / 3, self.end_ns

    @cached_property
    def noise_volts(self) -> float:
        return self._noise(self.vds)

    @cached_property
    def noise_amps(self) -> float:
        return self._noise(self.id)

    def _noise(self, wave: Wave) -> float:
        """Return the rms noise at the quieter end of the window, since the other may still ring."""
        ends = (
            (self.start_ns, (self.start_ns + self.transition.leaves_ns) / 2),
            ((self.transition.arrives_ns + 3 * self.end_ns) / 4, self.end_ns),
        )
        return min((wave.line(*span).scatter for span in ends if span[1] > span[0]), default=0)

    def vds_ns(self, share: float) -> float:
        """Return when the voltage crosses a share of its settled value."""
        return self._crossing_ns(self.vds, self.volts, share, self.noise_volts)

    def id_ns(self, share: float) -> float:
        """Return when the current crosses a share of the load current."""
        return self._crossing_ns(self.id, self.load_amps, share, self.noise_amps)

    def _crossing_ns(self, wave: Wave, level: float, share: float, noise: float) -> float:
        if (wave.name, share) not in self._crossings_ns:
            self._crossings_ns[wave.name, share] = self._walk(wave, level, share, noise)
        if (ns := self._crossings_ns[wave.name, share]) is None:
            raise Unsupported(f"{wave.name} does not cross {share * 100:g} % of its level near the edge")
        return ns

    def _walk(self, wave: Wave, level: float, share: float, noise: float) -> float | None:
        rises = (wave is self.id) == self.turns_on
        from_ns = self.transition.leaves_ns
        past = (wave.at(from_ns) > level / 2) == rises
        middle_ns = wave.reaches(level / 2, from_ns, above=rises != past, backward=past)
        if middle_ns is None or share == 0.5:
            return middle_ns
        upper = share > 0.5
        return wave.reaches(share * level, middle_ns, above=upper, backward=upper != rises, noise=noise)

    @cached_property
    def gate_ns(self) -> float:
        """When the gate has first moved a tenth of the way between its two levels."""
        if self.waves.vgs is None:
            raise Unsupported("there is no gate channel")
        gate = self.waves.vgs.between(self.start_ns, self.end_ns)
        start_ns, end_ns = self.before
        if gate.start_ns > (3 * start_ns + end_ns) / 4 or gate.end_ns < self._last[0]:
            raise Unsupported("the gate's record does not cover the edge")
        early = start_ns, (2 * start_ns + end_ns) / 3
        for span in (early, self._last):
            gate.require_unclipped(*span, allowed_share=0.1)
        old, new = gate.line(*early), gate.line(*self._last)
        swing = new.mean - old.mean
        if abs(swing) <= max(15 * old.scatter, 8 * abs(old.rise), 1e-3):
            raise Unsupported("the gate does not move between two settled levels at this edge")
        if (swing > 0) != self.turns_on:
            raise Unsupported("the gate moves the wrong way; it is the other switch's, or needs --invert vgs")
        ns = gate.reaches(old.mean + 0.3 * swing, early[1], above=self.turns_on)
        if ns is not None:
            level = old.mean + 0.1 * swing
            ns = gate.reaches(level, ns, above=not self.turns_on, backward=True, noise=old.scatter)
        if ns is None or ns > self.transition.arrives_ns:
            raise Unsupported("the gate moves only after the voltage has")
        return ns
