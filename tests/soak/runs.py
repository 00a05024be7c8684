"""The PC's side: which benches are walked, and what the referee is told about each."""

import re
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Bench, BenchFailed

from gatebench.board import load_board, shipped_boards

CORNERS = ("min", "typ", "max")
_OPTIONS = r"^# (?=(?:estop|brk|trigger|precharge_us|max_duty) = |\[bootstrap\])"


def fitted(board, folder):
    """A shipped board with every option that its file offers: estop, trigger and bootstrap."""
    text = re.sub(_OPTIONS, "", shipped_boards()[board].read_text(), flags=re.MULTILINE)
    if "desat" in load_board(board).scheme.trips and "[switch]" not in text:
        text += "\n[switch]\nwithstand_us = 3\n"
    path = folder / f"{board}-fitted.toml"
    path.write_text(text)
    return path


def facts(board):
    scheme = board.scheme
    outputs = [f"{name}_out" for name in scheme.switches]
    shortest_ns, typical_ns, longest_ns = scheme.table.get("deadtime", {"ns": (0, 0, 0)})["ns"]
    limited = {name: sensor for name, sensor in board.sensors.items() if sensor.limit}
    return {
        "gates": scheme.gates,
        "outputs": outputs,
        "probed": outputs if longest_ns else scheme.gates,
        "high_and_low": bool(scheme.legs) and scheme.drive != "push_pull",
        "independent": not scheme.legs and len(scheme.gates) == 2,
        "enables": scheme.enables,
        "off_levels": dict.fromkeys(scheme.gates, 0) | ({scheme.inhibit: 1} if scheme.inhibit else {}),
        "trips": scheme.trips,
        "clock_mhz": board.controller_facts.clock_mhz,
        "tick_ns": 1000 / board.controller_facts.clock_mhz,
        "min_pulse_ns": board.part_facts.input_filter_ns.max,
        "driver_dead_ns": longest_ns,
        # On a Pico, DIS also rises three cycles before the last period ends.
        "driver_spread_ns": max(longest_ns - typical_ns, typical_ns - shortest_ns) + 24 * bool(longest_ns),
        "preloads_deadtime": board.controller != "f446" or bool(longest_ns),
        "one_timer_for_both_legs": board.controller != "pico" and len(scheme.legs) == 2,
        "precharge_ns": board.bootstrap.precharge_us * 1000 if board.bootstrap else 0,
        "limits": {name: limit.value for name, limit in board.device_limits.items()},
        "pwm_arguments": scheme.pwm_arguments,
        "default_pwm": board.pwm.model_dump(),
        "refused_modes": list(board.refused_modes),
        "limit_causes": [sensor.limit_cause for sensor in limited.values()],
        "healthy": {name: (0.3 * sensor.limit, 0.7 * sensor.limit) for name, sensor in limited.items()},
    }


def _refereed(board, with_options, corner, call, replay):
    """Evaluates `call` in a new bench. Raises AssertionError if a rule is broken."""
    with TemporaryDirectory(prefix="soak-") as name:
        folder = Path(name)
        with closing(Bench(folder, fitted(board, folder) if with_options else board, corner)) as bench:
            try:
                bench.exec(f"from soak import cuts, walk; facts = {facts(bench.board)!r}")
                result = bench.eval(call)
                assert not bench.printed, f"the firmware printed {bench.printed}"
            except (BenchFailed, RuntimeError, AssertionError) as failure:
                raise AssertionError(
                    f"{failure}\nReplay: make soak SOAK='--board {board} {replay}'"
                ) from None
            return result


def walk(board, seed, steps):
    """Returns how often each kind of step was taken. The seed also chooses the options and the corner."""
    call = f"walk.walk(sim, facts, {seed}, {steps})"
    return _refereed(board, seed % 2, CORNERS[seed % 3], call, f"--seed {seed} --steps {steps}")


def sweep(board, calls=None, hazards=None):
    """Lands each hazard at each point of each call, by default all. Returns each call's count of points."""
    return _refereed(board, True, "max", f"cuts.Cutter(sim, facts).sweep({calls}, {hazards})", "--cuts")
