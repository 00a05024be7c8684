"""The trip, and the reset that follows it."""

from dataclasses import replace

import numpy as np

from ...units import show_ns
from ..findings import Outcome, extreme
from ..model import Channel, Flags, Floats, earliest, latest
from ..spec import OUT, Reset
from ..timing import Spans, last_on
from .inspection import TRIP_NS, Inspection, turned_over

_SURELY_SEEN_NS = 100  # the hardware trip may miss a shorter low
_FLT_RISES_NS = 50_000
_RESET_WORDS = ("high", "falls"), ("low", "rises")  # a reset pulse and its end, on a disable and on an enable


def check_trip(seen: Inspection, line: str) -> None:
    """Check that every gate is off soon after the line falls, and stays off until the reset."""
    rule, capture = f"{line.upper()} to off", seen.capture
    gates = _to_turn_off(seen, line) if line in seen.signals else {}
    if not gates:
        return seen.skip(rule, "", f"needs {line} and a gate")
    finding = seen.begin(rule, "", line, *gates)
    starts_ns, ends_ns, brief = _faults(seen, line)
    falls = seen.word(line, "falls")
    slowest: dict[float, float] = {}
    for name, gate in gates.items():
        limit_ns, on = seen.trip_ns(name), seen.word(name, "low") if name == seen.spec.inhibit else "on"
        delays = Spans(starts_ns, last_on(gate, starts_ns, ends_ns, capture.end_ns) - starts_ns)
        delays = delays.where((delays.lengths_ns > 0) | (starts_ns > capture.start_ns))
        text = f"{name} is {on} until {{}} after {line} {falls}"
        late = finding.judge(limit_ns - delays.lengths_ns, capture.error_ns)
        finding.violated(delays.where(late), f"{text}; the limit is {show_ns(limit_ns)}", longest=True)
        if (delays.starts_ns + delays.lengths_ns >= capture.end_ns).any():
            finding.doubts.append(f"the capture ends with {name} still {on}")
        if worst := extreme(delays, text, longest=True):
            slowest[limit_ns] = max(slowest.get(limit_ns, 0), worst.length_ns)
            if not finding.count and worst.length_ns > (finding.worst.length_ns if finding.worst else 0):
                finding.worst = worst
    # A gate can go off within the sample in which the line falls.
    before_ns = starts_ns[starts_ns > capture.start_ns] - capture.error_ns / 2
    finding.checked = any(slowest.values()) or any(gate.high_at(before_ns).any() for gate in gates.values())
    finding.summary = ", ".join(
        f"{'pins' if limit_ns == TRIP_NS else 'outputs'} off after {show_ns(ns)} (limit {show_ns(limit_ns)})"
        for limit_ns, ns in slowest.items()
    )
    if not finding.checked:
        finding.summary = f"no gate is on when {line} {falls}" if slowest else f"{line} shows no fault"
    if brief:
        finding.summary += (
            f"; {seen.word(line, 'low')}s under {show_ns(_SURELY_SEEN_NS)} are not judged: {brief}"
        )


def _faults(seen: Inspection, line: str) -> tuple[Floats, Floats, int]:
    """Return when each fault begins, until when the gates must stay off, and how many lows were too brief."""
    capture, en = seen.capture, seen.released(seen.spec.reset_line)
    starts_ns, ends_ns = seen.stretches(seen.signals[line], high=False)
    whole = (starts_ns > capture.start_ns) & (ends_ns < capture.end_ns)
    brief = whole & (ends_ns - starts_ns < _SURELY_SEEN_NS)
    starts_ns, ends_ns = starts_ns[~brief], ends_ns[~brief]
    if en and seen.spec.reset:  # Only on such a part does a pin show when the latch is reset.
        latches = (ends_ns - starts_ns >= _SURELY_SEEN_NS + capture.error_ns) & (starts_ns > capture.start_ns)
        if not line.startswith("flt"):  # A low on another line is no fault while the drivers are disabled.
            enable = seen.released(
                min(seen.spec.enables, default=None) if "rst" in seen.spec.signals else None
            )
            latches &= (enable or en).high_at(starts_ns)
        resets_ns = earliest(en.rises_ns, starts_ns, capture.end_ns)
        ends_ns = np.where(latches, np.maximum(ends_ns, resets_ns), ends_ns)
    return starts_ns, ends_ns, int(np.count_nonzero(brief))


def _to_turn_off(seen: Inspection, line: str) -> dict[str, Channel]:
    """Return each signal that a trip must turn off, as a channel that is high while it is on.

    Pulses that are allowed during a fault are taken out.
    """
    spec, gates = seen.spec, {}
    for name, gate in seen.gates.items():
        starts_ns, ends_ns = gate.edges_ns[:-1], gate.edges_ns[1:]
        allowed = np.zeros(len(starts_ns), bool)
        if line == "flt" and spec.reset and not spec.reset_line:
            allowed = _resets(seen, spec.reset, starts_ns, ends_ns)
        elif spec.enables and seen.signals.keys() >= spec.enables.keys() and not name.endswith(OUT):
            allowed = _disabled(seen, starts_ns, ends_ns)
        at = np.flatnonzero(allowed & gate.high_at(starts_ns))
        gates[name] = replace(gate, edges_ns=np.delete(gate.edges_ns, np.append(at, at + 1)))
    if spec.inhibit and (inhibit := seen.signals.get(spec.inhibit)):
        gates[spec.inhibit] = turned_over(inhibit)
    return gates


def _resets(seen: Inspection, reset: Reset, starts_ns: Floats, ends_ns: Floats) -> Flags:
    """Flag the reset pulses (UCC21756-Q1 9.2.2.4): after the mute time, and shorter than DESAT's blanking."""
    short = ends_ns - starts_ns < reset.longest_pulse_ns + seen.capture.error_ns
    return short & (starts_ns - latest(seen.signals["flt"].falls_ns, starts_ns) >= reset.mute_ns)


def _disabled(seen: Inspection, starts_ns: Floats, ends_ns: Floats) -> Flags:
    """Flag the pulses that lie wholly within a time with the drivers disabled, as the self-test's do."""
    disabled = np.ones(len(starts_ns), bool)
    for name, running in seen.spec.enables.items():
        enable = seen.signals[name]
        disabled &= (enable.high_at(starts_ns) != running) & (latest(enable.edges_ns, ends_ns) <= starts_ns)
    return disabled


def check_reset(seen: Inspection) -> None:
    """Check the reset (UCC21756-Q1 8.3.9): the mute time, then a low on `en` that ends with the gates low."""
    reset, line, capture = seen.spec.reset, seen.spec.reset_line, seen.capture
    if not reset or not line:
        return
    if not (en := seen.released(line)):
        return seen.skip("reset", "", f"needs {line}")
    flts = [name for name in seen.spec.fault_lines if name in seen.signals]
    inputs = [name for name in seen.gates if not name.endswith(OUT) and not seen.spec.inhibit]
    finding = seen.begin("reset", "", line, *flts, *inputs)
    low, rises = (seen.word(line, word) for word in _RESET_WORDS[seen.spec.enables.get(line, 1)])
    for name in inputs:
        early_ns = en.rises_ns[seen.signals[name].high_at(en.rises_ns)]
        text = f"{line} {rises} while {name} is {seen.word(name, 'high')}"
        finding.violated(Spans(early_ns, np.zeros_like(early_ns)), text)
    summaries = []
    for name in flts:
        # FLT can follow within the same sample.
        resets_ns = en.rises_ns[~seen.signals[name].high_at(en.rises_ns - capture.error_ns)]
        if len(resets_ns):
            summaries.append(_judge_resets(seen, finding, reset, en, f"{line} is {low}", name, resets_ns))
    finding.checked = bool(summaries)
    tripped = " or ".join(f"{name} is {seen.word(name, 'low')}" for name in flts)
    why_not = (
        f"{line} never {rises} while {tripped}" if flts else f"needs {' or '.join(seen.spec.fault_lines)}"
    )
    finding.summary = "; ".join(summaries) or why_not


def _judge_resets(
    seen: Inspection, finding: Outcome, reset: Reset, en: Channel, held: str, name: str, resets_ns: Floats
) -> str:
    """Judge the pulses that end at `resets_ns`, while the line `name` is low, and return their summary."""
    capture, flt = seen.capture, seen.signals[name]
    fell_ns, faulted_ns = latest(en.falls_ns, resets_ns), latest(flt.falls_ns, resets_ns)
    counts_from_ns = np.maximum(fell_ns, faulted_ns + reset.mute_ns)
    # A line that was low when the capture began fell at an unknown time. The best case decides a
    # violation, and the worst case a doubt.
    lows = Spans(np.minimum(counts_from_ns, resets_ns), np.maximum(resets_ns - counts_from_ns, 0))
    short = finding.judge(resets_ns - counts_from_ns - reset.low_ns, capture.error_ns)
    text = f"{held} for {{}} once the {show_ns(reset.mute_ns)} mute time is over"
    finding.violated(lows.where(short), f"{text}; the {seen.spec.part} needs {show_ns(reset.low_ns)}")
    at_least_ns = resets_ns - np.maximum(fell_ns, np.maximum(faulted_ns, capture.start_ns) + reset.mute_ns)
    if (at_least_ns[faulted_ns < capture.start_ns] < reset.low_ns).any():
        finding.doubts.append("the fault came before the capture began, so the mute time cannot be timed")
    cleared = np.count_nonzero(
        earliest(flt.rises_ns, resets_ns - capture.error_ns, np.inf) < resets_ns + _FLT_RISES_NS
    )
    summary = f"{cleared} of {len(resets_ns)} cleared {name}"
    if at_least_ns.min() > 0:
        summary += f"; {text.format(show_ns(at_least_ns.min()))}"
    return summary
