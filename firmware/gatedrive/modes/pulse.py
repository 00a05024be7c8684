"""One-shots: a pulse, a double pulse and the short-circuit test.

trigger  _/~~~\\___________________________________________________
gate     _____/~~~~~~ first ~~~~~~\\______________/~ second ~\\______________
other    ___________________________/~~~~~~~~~~\\______________/~~~~~~~~~~\\__  if complementary
                                  |<--- gap ---->|          |<--- gap ---->|
"""

from micropython import const

from .. import target
from ..drives.driver_gap import report_driver_gap
from ..errors import Refused
from ..planner import check
from ..wave import SHOT, Wave
from .load import Load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bridge import Bridge
    from ..planner import Planner

_SHORTEST_NS = const(100)


def plan(
    bridge: "Bridge",
    planner: "Planner",
    mode: str,
    times_ns: "list[tuple[str, Any]]",
    gate: "str | None",
    deadtime_ns: "float | None",
    complementary: bool = False,
    bus_volts: "Any" = None,
    inductance_uh: "Any" = None,
    current_amps: "Any" = None,
) -> Wave:
    """Plan a shot. `times_ns` has the name and value of one width, or of a width, a gap and a width."""
    board, limits = planner.board, planner.limits
    gates = board["gates"]
    if gate is None:
        gate = "a_lo" if "a_lo" in gates else gates[0]
    if gate not in gates:
        raise ValueError(f"no gate is named {repr(gate)}; use one of: {', '.join(gates)}")
    if complementary not in (False, True):
        raise TypeError(f"complementary must be True or False, not {repr(complementary)}")
    if complementary and board["drive"] != "complementary":
        raise Refused("complementary needs the two switches of a bridge leg")
    dead = 0
    if deadtime_ns is not None:
        planner.check("deadtime_ns", deadtime_ns)
        dead = planner.timebase.round_dead_ticks(planner.ticks(deadtime_ns))

    load = None
    if inductance_uh is None and mode != "short_circuit":
        inductance_uh = board["pulse"]["inductance_uh"]
    if not (bus_volts is inductance_uh is current_amps is None):
        load = Load(bridge, bus_volts, inductance_uh)
    if load and current_amps is not None:
        name, given_ns = times_ns[0]
        if given_ns is not None:
            raise ValueError(f"give {name} or current_amps, not both")
        times_ns[0] = f"at current_amps={current_amps}, {name}", load.ns_to_reach(current_amps)
    longest = limits["max_short_ns" if mode == "short_circuit" else "max_pulse_ns"]
    for name, ns in times_ns:
        check(name, ns, (_SHORTEST_NS, "the shortest interval"), longest)

    spans_ns = [ns for _, ns in times_ns]
    gap_ns = spans_ns[1] if len(spans_ns) > 1 else spans_ns[0] + planner.ns(2 * dead)
    cycle = limits.get("min_cycle_ns") if complementary else None
    if cycle and len(spans_ns) == 1:
        gap_ns = max(gap_ns, cycle[0] - spans_ns[0])
    elif cycle:
        check("pulse_and_gap_ns", min(spans_ns[::2]) + gap_ns, cycle, (1e9, ""))
    step = planner.timebase.step_ticks(planner.ticks(max(spans_ns[::2]) + gap_ns))
    dead = dead and planner.timebase.round_dead_ticks(-(-dead // step) * step)
    gap = _nearest(planner, gap_ns, step)
    if len(spans_ns) == 1:
        gap = max(gap, -(-(2 * dead + planner.shortest) // step) * step)
    if complementary and gap < 2 * dead + planner.shortest:
        least_ns = planner.ns(2 * dead + planner.shortest)
        raise ValueError(f"gap_ns={gap_ns} is under the limit of {least_ns} (two dead times and a pulse)")
    widths = [_nearest(planner, ns, step) for ns in spans_ns[::2]]
    widths = [on - step if planner.ns(on) > longest[0] else on for on in widths]

    shot = Wave(sum(widths) + gap * len(widths), (), {}, dead)
    shot.kind, shot.count, shot.expects_desat = SHOT, 1, mode == "short_circuit"
    shot.gate, shot.complementary = gates.index(gate), complementary
    shot.pulses, shot.step_ticks = [(on, gap) for on in widths], step
    report, widths_ns = shot.achieved, [planner.ns(on) for on in widths]
    report.update({"mode": mode, "gate": gate, "step_ns": planner.ns(step), "complementary": complementary})
    if len(widths) == 1:
        report["width_ns"] = widths_ns[0]
    else:
        report.update({"first_ns": widths_ns[0], "gap_ns": planner.ns(gap), "second_ns": widths_ns[1]})
    if complementary:
        report["deadtime_ns"] = planner.ns(dead)
    if target.DRIVER_GAP_NS:
        report_driver_gap(report)
    shot.check_load = (lambda: load.judge(widths_ns, report)) if load else None
    if shot.check_load:
        shot.check_load()
    return shot


def _nearest(planner: "Planner", ns: float, step: int) -> int:
    return round(ns * planner.timebase.clock_mhz / (1000 * step)) * step
