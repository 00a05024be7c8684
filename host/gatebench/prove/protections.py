"""The experiments on what turns the gates off. Each fills in one claim."""

import numpy as np

from ..capture.rules.inspection import TRIP_NS
from ..capture.timing import last_on
from ..units import show_ns
from .judge import Judge, pulses_ns
from .requests import STOP, on_times_ns, periods, pwm
from .trial import Step, Trial

_FAST_TRIP_NS = 48  # the promise for the line that a Pico's guard tests in every second cycle
_STALL_NS = 100e6
_STALL_MS = 130
_TRIPS_PER_GATE = 4
_RESETS = 3
_TOO_FAST = "the board allows no frequency low enough to record it"


def trip(trial: Trial, judge: Judge, cause: str) -> None:
    """A trip line turns off a gate that is on, in time, and the gates stay off once the line is back."""
    table, claim, line = trial.table, judge.claim, trial.table["trips"][cause]
    is_timed, request = line in trial.probes.timed_lines, pwm(table, 1000)
    limit_ns = _FAST_TRIP_NS if table["setup"].get("fast_trip") == cause else TRIP_NS
    delays_ns: list[float] = []
    for name in trial.probes.tripped_gates * _TRIPS_PER_GATE:
        steps = request, Step("trip", {"line": line}), periods(3, request)
        take = trial.record([name, line] if is_timed else [name], *steps)
        judge.inspect(take, "desat" if cause.startswith("desat_") else cause, cuts_pulses=not is_timed)
        if take.is_cut:
            claim.why_unchecked = _TOO_FAST
            return
        gate = take.signals[name]
        judge.require(len(gate.edges_ns), f"{name} did not switch")
        judge.require(not any(gate.edges_ns > take.began_ns[-1]), f"{name} switched again after the trip")
        if is_timed and judge.require(len(fell_ns := take.signals[line].falls_ns[:1]), f"{line} never moved"):
            end_ns = take.capture.end_ns
            delay_ns = float(last_on(gate, fell_ns, np.array([end_ns]), end_ns)[0] - fell_ns[0])
            was_on = gate.high_at(fell_ns - take.capture.sample_ns)[0]  # It may go off in the same step.
            delays_ns += [delay_ns] if delay_ns or was_on else []
    if not is_timed:
        claim.measured, claim.limit = "stops and latches; not timed", "no edge after it"
    elif not delays_ns:
        claim.why_unchecked = "no gate was on at any trip, though each stopped the switching and latched"
    else:
        claim.worst_ns, claim.limit_ns = max(delays_ns), limit_ns
        claim.measured = f"{show_ns(claim.worst_ns, 3)} at worst, in {len(delays_ns)} trips"
        claim.limit = show_ns(limit_ns)
        judge.at_most(f"the time from {line} to off", claim.worst_ns, limit_ns)


def stall(trial: Trial, judge: Judge) -> None:
    """With the tick held up, hardware stops the switching, stretches no pulse, and is given as the cause."""
    claim, gates = judge.claim, trial.probes.groups[0]
    request = pwm(trial.table, 1000)
    take = trial.record(gates, request, Step("stall", {"ms": _STALL_MS}), periods(3, request))
    judge.inspect(take, "stall", cuts_pulses=True)
    if take.is_cut:
        claim.why_unchecked = _TOO_FAST
        return
    last_ns = max(max(gate.edges_ns, default=0) for gate in take.signals.values())
    claim.worst_ns, claim.limit_ns = float(last_ns - take.began_ns[1]), _STALL_NS
    claim.measured, claim.limit = show_ns(claim.worst_ns, 3), show_ns(_STALL_NS)
    judge.require(claim.worst_ns > 0, "the switching had stopped before the stall")
    judge.at_most("the time from the stall to off", claim.worst_ns, _STALL_NS)
    for gate, on_ns in zip(take.signals.values(), on_times_ns(trial.table, take.results[0]), strict=False):
        judge.at_most(f"a pulse of {gate.name}", max(pulses_ns(gate)[1:], default=0), on_ns)


def soft_reset(trial: Trial, judge: Judge) -> None:
    """A soft reset may cut a gate's last pulse short. One that froze the gate on would stretch it."""
    claim, groups = judge.claim, trial.probes.groups
    request = pwm(trial.table, 5000)
    on_ns = on_times_ns(trial.table, trial.record(groups[0], request, STOP).results[0])
    excesses_ns = []
    for reset in range(_RESETS):
        gates = groups[reset % len(groups)]
        last_ns = trial.reset_during(gates, request, periods(3 + reset / _RESETS, request))
        for gate, width_ns, usual_ns in zip(gates, last_ns, on_ns, strict=False):
            judge.require(width_ns > 0, f"{gate} was left on" if width_ns else f"{gate} did not switch")
            judge.at_most(f"the last pulse of {gate}", width_ns, usual_ns)
            excesses_ns.append(width_ns - usual_ns)
    claim.worst_ns, claim.limit_ns = max(0, round(max(excesses_ns), 1)), judge.slack_ns
    claim.measured = f"{_RESETS} resets; last pulse {show_ns(claim.worst_ns, 3)} too long at worst"
    claim.limit = f"{show_ns(claim.limit_ns, 2)} too long"
