"""The PC's side: which benches are walked, and what the referee is told about each."""

import re
from contextlib import closing
from math import copysign
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Bench, BenchFailed, known_board, known_boards
from numpy import interp

from gatebench.emulator.launch import bench_spec

CORNERS = ("min", "typ", "max")
_DUTY_ERROR = 0.03  # of a UCC21756's APWM, uncalibrated
_ADC_ERROR_VOLTS = 0.13  # 3 % of its reference, and a Pico's offset and noise
_PARTS_ERROR = 0.04  # of the limit, for the bias current and the resistors
_OPTIONS = r"^# (?=(?:estop|brk|trigger|precharge_us|max_duty|inductance_uh) = |\[bootstrap\])"


def fitted(board, folder, retry=False):
    """A shipped board with every option that its file offers: estop, trigger, bootstrap and load."""
    text = re.sub(_OPTIONS, "", known_boards()[board].read_text(), flags=re.MULTILINE)
    if known_board(board).scheme.fault_lines and "[switch]" not in text:
        text += "\n[switch]\nwithstand_us = 3\n"
    if retry:
        text += "\n[retry]\ncount = 3\nbackoff_ms = 2\n"
    path = folder / f"{board}-fitted.toml"
    path.write_text(text)
    return path


def _sensor_facts(sensor, spec, figures):
    """Works from the sensor's circuit and the driver's data sheet, and not from the device's table."""
    values, volts = zip(*spec["curve"], strict=True)
    at_limit_volts = float(interp(sensor.limit, values, volts))
    volts_per_unit = float(interp(sensor.limit + 1, values, volts)) - at_limit_volts
    if sensor.driver:
        span_volts = figures["apwm_span_volts"]
        offset_volts, error_volts = figures["apwm_duty_offset"] * span_volts, _DUTY_ERROR * span_volts
    else:
        span_volts, offset_volts, error_volts = 3.3, -spec["adc"]["offset_volts"], _ADC_ERROR_VOLTS
    # The input's offset moves the trip. Half a percent of its span more is surely past it.
    past_volts = offset_volts + copysign(0.005, volts_per_unit) * span_volts
    return {
        "signal": spec["signal"],
        "cause": sensor.limit_cause,
        "limit": sensor.limit,
        "highest": values[-1],
        "resting_volts": spec["initial_volts"],
        "tripping_volts": at_limit_volts + past_volts,
        "volts_per_unit": volts_per_unit,
        "error": error_volts / abs(volts_per_unit) + _PARTS_ERROR * sensor.limit,
        "blind": abs(volts[-1] - at_limit_volts) < error_volts,
    }


def facts(board, corner="typ"):
    scheme = board.scheme
    outputs = [f"{name}_out" for name in scheme.switches]
    shortest_ns, typical_ns, longest_ns = scheme.table.get("deadtime", {"ns": (0, 0, 0)})["ns"]
    spec = bench_spec(board, corner)
    return {
        "gates": scheme.gates,
        "outputs": outputs,
        "probed": outputs if longest_ns else scheme.gates,
        "high_and_low": bool(scheme.legs) and scheme.drive != "push_pull",
        "independent": not scheme.legs and len(scheme.gates) == 2,
        "enables": scheme.enables,
        "off_levels": {name: off for name, off in scheme.safe_levels.items() if name not in scheme.enables},
        "trips": scheme.trips,
        "clock_mhz": board.controller_facts.clock_mhz,
        "tick_ns": 1000 / board.controller_facts.clock_mhz,
        "min_pulse_ns": board.part_facts.input_filter_ns.max,
        "driver_dead_ns": longest_ns,
        # On a Pico, DIS also rises three cycles before the last period ends.
        "driver_spread_ns": max(longest_ns - typical_ns, typical_ns - shortest_ns) + 24 * bool(longest_ns),
        "preloads_deadtime": board.controller != "f446" or bool(longest_ns),
        "one_timer_for_both_legs": board.controller_facts.port != "rp2" and len(scheme.legs) == 2,
        "precharge_ns": board.bootstrap.precharge_us * 1000 if board.bootstrap else 0,
        "limits": {name: limit.value for name, limit in board.device_limits.items()},
        "pwm_arguments": scheme.pwm_arguments,
        "default_pwm": board.pwm.model_dump() | {"side": "both"},
        "uneven_legs": board.controller_facts.uneven_legs and scheme.drive == "complementary",
        "refused_modes": list(board.refused_modes),
        "rp2040": board.controller_facts.port == "rp2",
        "retries": board.retry.count,
        "cooldown_ms": board.pulse.cooldown_ms,
        "inductance_uh": board.pulse.inductance_uh,
        "bus_sensor": "vbus" if "vbus" in board.sensors else None,
        "sensors": {
            name: _sensor_facts(sensor, spec["sensors"][name], spec["figures"])
            for name, sensor in board.sensors.items()
            if sensor.limit
        },
    }


def _refereed(board, with_options, retry, corner, call, replay):
    """Evaluates `call` in a new bench. Raises AssertionError if a rule is broken."""
    with TemporaryDirectory(prefix="soak-") as name:
        folder = Path(name)
        with closing(Bench(folder, fitted(board, folder, retry) if with_options else board, corner)) as bench:
            try:
                bench.exec(f"from soak import cuts, walk; facts = {facts(bench.board, corner)!r}")
                result = bench.eval(call)
                assert not bench.printed, f"the firmware printed {bench.printed}"
            except (BenchFailed, RuntimeError, AssertionError) as failure:
                raise AssertionError(
                    f"{failure}\nReplay: make soak SOAK='--board {board} {replay}'"
                ) from None
            return result


def walk(board, seed, steps, favoured=()):
    """Returns how often each kind of step was taken. The seed also chooses the options and the corner."""
    call = f"walk.walk(sim, facts, {seed}, {steps}, {list(favoured)})"
    replay = f"--seed {seed} --steps {steps}" + "".join(f" --favour {kind}" for kind in favoured)
    return _refereed(board, seed % 2, seed % 4 == 3, CORNERS[seed % 3], call, replay)


def sweep(board, calls=None, hazards=None, stride=1):
    """Lands each hazard at each point of each call, by default all. Returns each call's count of points.

    A `stride` over 1 tries only every so many points.
    """
    return _refereed(
        board, True, False, "max", f"cuts.Cutter(sim, facts).sweep({calls}, {hazards}, {stride})", "--cuts"
    )
