"""The experiments on what the gates do when all goes well. Each fills in one claim."""

import math
from itertools import groupby

import numpy as np

from ..capture import timing
from ..capture.model import Floats
from ..contract import Waveform
from ..units import show, show_ns
from .judge import Judge, pulses_ns
from .requests import STOP, on_times_ns, period_ns, periods, pwm, within_limits
from .trial import Step, Take, Trial

_BURST_COUNTS = 1, 2, 3, 200, 1
_SHORTEST_NS = 100  # of each interval of a shot
_SHOTS_PER_TAKE = 100  # The recorder has room for 128.
_SINE_STARTS = 12  # If half of all starts went wrong, so many would all go right once in 4096 proofs.
_SINE_INDEX = 0.2  # It is small, so that no whole pulse is as short as half of another.
_TIMER_COUNTS = 1 << 16  # A Nucleo counts a longer period than this in steps of several ticks.


def steady(trial: Trial, judge: Judge, request: Step) -> None:
    """PWM, from its first edge to its last, is what was reported, and that is what was asked for."""
    for gates in trial.probes.groups:
        take = trial.record(gates, request, periods(4, request), STOP)
        report = take.results[0]
        judge.inspect(take)
        _check_periods(trial, judge, take, report)
        judge.equal("the period", np.diff(take.signals[gates[0]].rises_ns), period_ns(report))
    asked_ns, step_ns = 1e9 / request.arguments["freq_hz"], trial.probes.tick_ns
    step_ns *= math.ceil(asked_ns / step_ns / _TIMER_COUNTS) if trial.probes.is_nucleo else 1
    step_ns *= 2 if trial.table["drive"] == "push_pull" else 1  # Its two halves must be equal.
    judge.require(abs(period_ns(report) - asked_ns) <= step_ns / 2 + 0.5, "the period is not the nearest")
    seen = show(report["freq_hz"], "Hz")
    if "deadtime_ns" in request.arguments:
        judge.require(
            report["deadtime_ns"] > request.arguments["deadtime_ns"] - 0.01, "dead time rounded down"
        )
        seen += f", {show_ns(report['deadtime_ns'])} dead"
    judge.sum_up(seen)


def _check_periods(trial: Trial, judge: Judge, take: Take, report: Waveform) -> None:
    """Check each pulse and each dead time. What comes before the first gate's first pulse is a precharge."""
    gates = list(take.signals.values())
    first_ns = min(gates[0].rises_ns, default=0)
    for gate, on_ns in zip(gates, on_times_ns(trial.table, report), strict=False):
        whole = gate.falls_ns > first_ns
        judge.equal(f"a pulse of {gate.name}", pulses_ns(gate)[whole], on_ns)
    if trial.table["drive"] == "complementary":
        gaps = timing.dead_times(*gates)
        judge.equal("a dead time", gaps.where(gaps.starts_ns > first_ns).lengths_ns, report["deadtime_ns"])


def changes(trial: Trial, judge: Judge) -> None:
    """While PWM is changed, each period is wholly that of one request, and the requests come in order."""
    table = trial.table
    requests = [pwm(table, 3000, 0.3), pwm(table, 4100, 0.7, 1000), pwm(table, 2300, 0.4, 400)]
    if "duty" in table["pwm_arguments"]:  # A change of duty alone takes a quicker way through the firmware.
        requests.append(Step("adjust", {"duty": pwm(table, 2300, 0.6).arguments["duty"]}))
    if len({each.arguments.get("freq_hz") for each in requests[:2]}) == 1:
        judge.claim.why_unchecked = "the board allows no frequency low enough to record through a change"
        return
    steps = [step for request in requests for step in (request, periods(3, requests[2]))]
    for gates in trial.probes.groups:
        take = trial.record(gates, *steps, STOP)
        judge.inspect(take)
        wanted_ns = np.array([_period_shape(trial, report) for report in take.results[:-1:2]])
        seen_ns = _period_shapes(trial, take)
        nearest = abs(seen_ns[:, None] - wanted_ns).max(axis=2).argmin(axis=1)
        judge.equal("an interval beside a change", seen_ns.ravel(), wanted_ns[nearest].ravel())
        order = [int(index) for index, _ in groupby(nearest)]
        expected = list(range(len(order) if take.is_cut else len(requests)))
        judge.require(order == expected, f"the requests played in the order {order}, not {expected}")
        if len(order) < len(requests) and take.is_cut:
            judge.claim.doubts.append("the recorder ran out of room before the last change")
    judge.sum_up(f"{len(requests) - 1} changes")


def _period_shape(trial: Trial, report: Waveform) -> list[float]:
    """Return the intervals of one period: those of a leg, or else those of the first gate."""
    on_ns = on_times_ns(trial.table, report)
    if trial.table["drive"] == "complementary":
        return [report["deadtime_ns"], on_ns[0], report["deadtime_ns"], on_ns[1]]
    return [on_ns[0]] if trial.table["drive"] == "push_pull" else [on_ns[0], period_ns(report) - on_ns[0]]


def _period_shapes(trial: Trial, take: Take) -> Floats:
    """Return a row like `_period_shape` for each whole period. A leg's begins as its low side turns off."""
    first, *others = take.signals.values()
    if trial.table["drive"] == "push_pull":
        return pulses_ns(first)[:, None]
    edges_ns, width = first.edges_ns, 2
    if trial.table["drive"] == "complementary":
        edges_ns, width = np.sort(np.concatenate([edges_ns, others[0].edges_ns])), 4
        edges_ns = edges_ns[edges_ns >= min(first.edges_ns, default=0)][3:]
    intervals_ns = np.diff(edges_ns)
    return intervals_ns[: len(intervals_ns) // width * width].reshape(-1, width)


def bursts(trial: Trial, judge: Judge) -> None:
    """Bursts at the highest frequency, one after another, each have exactly their count of whole periods."""
    request = pwm(trial.table, math.inf)
    for gates in trial.probes.groups:
        for count in _BURST_COUNTS:
            take = trial.record(gates, Step("burst", request.arguments | {"count": count}))
            judge.inspect(take)
            _check_periods(trial, judge, take, take.results[0])
            first_ns = min(take.signals[gates[0]].rises_ns, default=0)
            for name, gate in take.signals.items():
                made = np.count_nonzero(gate.falls_ns > first_ns)
                judge.require(made == count, f"a burst of {count} made {made} pulses on {name}")
    judge.sum_up(f"counts of {', '.join(map(str, _BURST_COUNTS))}")


def single_pulses(trial: Trial, judge: Judge) -> None:
    """Each gate fires one pulse when asked, of the shortest length and of the longest."""
    widths_ns = _SHORTEST_NS, trial.table["limits"]["max_pulse_ns"][0]
    for gates in trial.probes.groups:
        for gate in gates:
            for width_ns in widths_ns:
                take = trial.record(gates, Step("pulse", {"width_ns": width_ns, "gate": gate}))
                judge.inspect(take)
                report, made_ns = take.results[0], pulses_ns(take.signals[gate])
                judge.require(len(made_ns) == 1, f"one pulse of {gate} came out as {len(made_ns)}")
                judge.require(
                    abs(report["width_ns"] - width_ns) <= report["step_ns"], "it is over a step off"
                )
                judge.equal(f"a pulse of {gate}", made_ns, report["width_ns"])
    judge.sum_up(" and ".join(map(show_ns, widths_ns)))


def double_pulses(trial: Trial, judge: Judge, shots: int) -> None:
    """The shortest double pulse, which leaves DMA the least time, is always two pulses and no more."""
    gates = trial.probes.groups[0]
    gate = gates[-1]  # On a leg this is the low side, which has no precharge before it.
    arguments = {"first_ns": _SHORTEST_NS, "gap_ns": _SHORTEST_NS, "second_ns": _SHORTEST_NS, "gate": gate}
    for fired in range(0, shots, _SHOTS_PER_TAKE):
        count = min(_SHOTS_PER_TAKE, shots - fired)
        take = trial.record(gates, Step("double_pulse", arguments, count))
        judge.inspect(take)
        report, edges_ns = take.results[0], take.signals[gate].edges_ns
        for other in gates[:-1]:
            judge.require(not len(take.signals[other].edges_ns), f"{other} moved during a shot on {gate}")
        made = f"{count} double pulses made {len(edges_ns) // 2}{' or more' * take.is_cut} pulses"
        if not judge.require(len(edges_ns) == 4 * count, made):
            break
        for name, lengths_ns in zip(
            ("first", "gap", "second"), np.diff(edges_ns.reshape(-1, 4)).T, strict=True
        ):
            judge.equal(f"the {name} interval", lengths_ns, report[name + "_ns"])
    judge.sum_up(f"{fired + count} shots")


def sine_starts(trial: Trial, judge: Judge) -> None:
    """A sine begins and ends with whole high-side pulses, whose middles are one period apart."""
    freq_hz = within_limits(trial.table, 5000)
    arguments = {"fundamental_hz": 50, "index": _SINE_INDEX, "freq_hz": freq_hz}
    request = Step("sine", arguments | {"deadtime_ns": trial.table["limits"]["min_deadtime_ns"][0]})
    groups, shares = trial.probes.groups, []
    for start in range(_SINE_STARTS):
        gates = groups[start % len(groups)]
        take = trial.record(gates, request, periods(3 + start / _SINE_STARTS, request), STOP)
        judge.inspect(take)
        report, high = take.results[0], take.signals[gates[0]]
        widths_ns = pulses_ns(high)
        if not judge.require(len(widths_ns) > 1, f"{high.name} did not switch"):
            return
        shares += list((widths_ns + report["deadtime_ns"]) / period_ns(report))
        judge.equal("the spacing of two pulses", np.diff(high.falls_ns - widths_ns / 2), period_ns(report))
    least, most = 0.5 - _SINE_INDEX / 2, 0.5 + _SINE_INDEX / 2
    for share in (min(shares), max(shares)):
        judge.require(least - 0.01 < share < most + 0.01, f"a duty of {share:.3f}, outside {least} to {most}")
    judge.sum_up(f"{_SINE_STARTS} starts")
