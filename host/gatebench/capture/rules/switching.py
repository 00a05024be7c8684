"""Overlaps, dead time and runts."""

from typing import NamedTuple

import numpy as np

from ...units import show_ns
from .. import timing
from ..findings import extreme
from ..model import latest
from ..spec import OUT
from ..timing import Spans
from .inspection import Inspection


class Leg(NamedTuple):
    overlaps: int
    deadtime_ns: tuple[float, float, float] | None  # least, median, most


def check_legs(seen: Inspection) -> dict[str, Leg]:
    whole = {leg: pair for leg, pair in seen.spec.legs.items() if seen.signals.keys() >= set(pair)}
    for leg, pair in seen.spec.legs.items():
        needed = leg in seen.spec.needed_legs and leg + OUT not in whole
        if leg not in whole and (needed or seen.signals.keys() & pair):
            seen.skip("overlap", leg, "needs {} and {}".format(*pair))
    return {leg: Leg(_overlap(seen, leg, pair), _dead_time(seen, leg, pair)) for leg, pair in whole.items()}


def _overlap(seen: Inspection, leg: str, pair: tuple[str, str]) -> int:
    capture, finding = seen.capture, seen.begin("overlap", leg, *pair)
    hi, lo = (seen.signals[name] for name in pair)
    # Ringing that takes a gate high while the other is on is a false turn-on, and so an overlap.
    spans = timing.overlaps(hi.with_lobes(), lo.with_lobes(), capture.start_ns, capture.end_ns)
    finding.violated(spans, f"{pair[0]} and {pair[1]} are both on for {{}}", longest=True)
    finding.summary = f"{finding.count or 'none'} found"
    # An overlap can hide between two samples, but only where both gates change.
    finding.judge(timing.dead_times(hi, lo).lengths_ns, capture.error_ns)
    if 2 * capture.sample_ns > seen.spec.min_pulse_ns and any(
        other.high_at(gate.glitches_ns).any() for gate, other in ((hi, lo), (lo, hi))
    ):
        finding.doubts.append(
            "a glitch while the other gate is on may be a real pulse of up to "
            f"{show_ns(2 * capture.sample_ns)}; sample faster"
        )
    for name, other in (pair, pair[::-1]):
        bumps_ns = seen.signals[name].bumps_ns
        if len(bumps_ns := bumps_ns[seen.signals[other].high_at(bumps_ns)]):
            finding.doubts.append(
                f"{name} rises past half its swing while {other} is on, first at {bumps_ns[0] / 1e9:.9f} s; "
                "ringing or crosstalk that large can turn a switch on"
            )
    if not (len(hi.edges_ns) or len(lo.edges_ns)):
        finding.summary, finding.checked = "neither gate switches", False
    return finding.count


def _dead_time(seen: Inspection, leg: str, pair: tuple[str, str]) -> tuple[float, float, float] | None:
    finding, limit_ns = seen.begin("dead time", leg, *pair), seen.spec.min_deadtime_ns
    hi, lo = (seen.signals[name] for name in pair)
    gaps = timing.dead_times(hi, lo)
    if not len(gaps.starts_ns):
        finding.summary, finding.checked = "no gap from one gate to the other", False
        return None
    text = f"{{}} between {pair[0]} and {pair[1]}"
    finding.worst = extreme(gaps, text)
    if limit_ns is not None:
        short = finding.judge(gaps.lengths_ns - limit_ns, seen.capture.error_ns)
        finding.violated(gaps.where(short), f"{text}, under the board's {show_ns(limit_ns)}")
        if len(hi.lobes_ns) or len(lo.lobes_ns):
            least_ns = timing.dead_times(hi.with_lobes(), lo.with_lobes()).lengths_ns.min(initial=np.inf)
            if least_ns < limit_ns:
                finding.doubts.append(
                    f"a gate still rings through its on level {show_ns(least_ns)} before the other turns on"
                )
    # A gap longer than a period is a pause.
    lengths_ns, cycle = gaps.lengths_ns, timing.cycle(hi) or timing.cycle(lo)
    if cycle and lengths_ns.min() < cycle.period_ns:
        lengths_ns = lengths_ns[lengths_ns < cycle.period_ns]
    figures = float(lengths_ns.min()), float(np.median(lengths_ns)), float(lengths_ns.max())
    finding.checked = limit_ns is not None
    finding.summary = "least {}, median {}, most {}; ".format(*map(show_ns, figures)) + (
        f"minimum {show_ns(limit_ns)}" if limit_ns is not None else "--board sets a minimum"
    )
    return figures


def check_runts(seen: Inspection, name: str) -> None:
    spec, gate, error_ns = seen.spec, seen.signals[name], seen.capture.error_ns
    finding = seen.begin("runt", name, name)
    pulses = Spans(gate.edges_ns[:-1], np.diff(gate.edges_ns))
    if not len(pulses.starts_ns):
        finding.summary, finding.checked = "no whole pulse", False
        return
    least = show_ns(spec.min_pulse_ns)
    finding.summary = f"shortest {show_ns(pulses.lengths_ns.min())}; the {spec.part} needs {least}"
    pulses = pulses.where(pulses.lengths_ns < spec.min_pulse_ns + error_ns)
    # A pulse that a trip or a disable cut short is not a runt.
    ends_ns = pulses.starts_ns + pulses.lengths_ns
    cut = np.zeros(len(ends_ns), bool)
    for line, running in (dict.fromkeys(spec.trips, 1) | spec.enables).items():
        if channel := seen.signals.get(line):
            stops_ns = latest(channel.falls_ns if running else channel.rises_ns, ends_ns)
            cut |= ends_ns - stops_ns <= seen.trip_ns(name) + error_ns
    pulses = pulses.where(~cut | gate.high_at(ends_ns))
    short = finding.judge(pulses.lengths_ns - spec.min_pulse_ns, error_ns)
    finding.violated(pulses.where(short), f"a pulse of {{}} on {name}, under {least}")
    if seen.capture.sample_ns > spec.min_pulse_ns:
        finding.doubts.append("the capture is too coarse to prove it: a runt fits between two samples")
