"""Drives an emulated bench from a test: `bench.gd.arm()` runs `gd.arm()` under MicroPython."""

import cmath
import json
import math
import os
import subprocess
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from gatebench.board import load_board, shipped_boards
from gatebench.capture import measure
from gatebench.emulator.launch import bench_command

SHIPPED = "pico-ucc21756"
TICK_NS = 8
GATES = ("a_hi", "a_lo")
OUTPUTS = ("a_hi_out", "a_lo_out")
_HUNG_S = 300


class Refused(Exception):
    pass


class BenchFailed(Exception):
    """The monitor or the emulator ended the run."""


class CtrlC(Exception):
    pass


_ERRORS = {"Refused": Refused, "ValueError": ValueError, "TypeError": TypeError, "KeyboardInterrupt": CtrlC}

# The edit that moves a Pico's board file to each chip and clock of its port
RP2_VARIANTS = {
    "pico": ('controller = "pico"', 'controller = "pico"'),
    "pico2": ('controller = "pico"', 'controller = "pico2"'),
    "pico-200mhz": ('controller = "pico"', 'controller = "pico"\nclock_mhz = 200'),
}
_MOVED = TemporaryDirectory(prefix="gatebench-boards-")


@cache
def known_boards():
    """The file of each shipped board, and of each Pico board moved to another variant, by name."""
    boards = shipped_boards()
    for name in [name for name in boards if name.startswith("pico-")]:
        for variant in ("pico2", "pico-200mhz"):
            path = boards[f"{name}-as-{variant}"] = Path(_MOVED.name, f"{name}-as-{variant}.toml")
            path.write_text(boards[name].read_text().replace(*RP2_VARIANTS[variant]))
    return boards


def every_board():
    """The boards that the sweeps cover. Of the moved ones that is one, or all if EVERY_VARIANT is set."""
    return list(
        known_boards()
        if os.environ.get("EVERY_VARIANT")
        else [*shipped_boards(), f"{SHIPPED}-as-pico-200mhz"]
    )


def known_board(board):
    """Loads one of `known_boards` by its name, or any other board."""
    return load_board(known_boards().get(board, board))


def board_file(folder, *replacements, append="", board=SHIPPED):
    """A shipped board with some of its text replaced."""
    text = known_boards()[board].read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = folder / "mine.toml"
    path.write_text(text + append)
    return path


def boards_with(mode):
    return [name for name in shipped_boards() if mode not in load_board(name).refused_modes]


def pulses(edges):
    """(rise, fall) in ns of each whole pulse."""
    rises = measure.times_ns(edges, 1)
    return list(
        zip(rises, [ns for ns in measure.times_ns(edges, 0) if rises and ns > rises[0]], strict=False)
    )


class _Calls:
    def __init__(self, bench, name):
        self._bench, self._name = bench, name

    def __getattr__(self, method):
        return lambda *args, **kwargs: self._bench.eval(f"{self._name}.{method}(*{args!r}, **{kwargs!r})")


class Bench:
    def __init__(self, scratch, board=SHIPPED, corner="typ"):
        self.board = known_board(board)
        self.outputs = [f"{name}_out" for name in self.board.scheme.switches]
        self.tick_ns = 1000 / self.board.controller_facts.clock_mhz
        command = bench_command(self.board, Path(__file__).with_name("remote.py"), scratch, corner)
        self.printed = []
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        self._watchdog = threading.Timer(_HUNG_S, self._process.kill)
        self._watchdog.start()
        self.gd, self.sim, self.time = (_Calls(self, name) for name in ("gd", "sim", "time"))

    def close(self):
        self._watchdog.cancel()
        self._process.kill()
        self._process.communicate()

    def _ask(self, mode, code):
        self._process.stdin.write(json.dumps([mode, code]) + "\n")
        self._process.stdin.flush()
        for line in self._process.stdout:
            if line.startswith("\x01"):
                kind, value = json.loads(line[1:])
                if kind != "value":
                    raise _ERRORS.get(kind, RuntimeError)(value if kind in _ERRORS else f"{kind}: {value}")
                return value
            self.printed.append(line)
        raise BenchFailed("".join(self.printed))

    def eval(self, code):
        return self._ask("eval", code)

    def exec(self, code):
        self._ask("exec", code)

    def run(self, **request):
        """Arm, start PWM, and record from then on."""
        self.gd.arm()
        achieved = self.gd.pwm(**request)
        self.sim.record()
        return achieved

    def state(self):
        return self.gd.status()["state"]

    def causes(self):
        return [fault["cause"] for fault in self.gd.faults()]

    def edges(self, *signals):
        """Each signal's edges, with an inverted one turned the usual way up. `sim.edges` has the levels."""
        usual = self.board.scheme.level
        return [[(ns, usual(signal, level)) for ns, level in self.sim.edges(signal)] for signal in signals]

    def all_off(self):
        """The controller drives every gate pin off, and every driver output is low."""
        self.time.sleep_us(1)
        gates = self.board.scheme.gates
        driven = self.eval(f"[sim._rig.pads[gate].driven for gate in {gates}]")
        levels = {signal: self.board.scheme.level(signal, 0) for signal in (*gates, *self.outputs)}
        return all(driven) and all(self.sim.level(signal) == off for signal, off in levels.items())


def last_edge_ns(*edge_lists):
    return max(edges[-1][0] for edges in edge_lists)


def whole_periods(hi, lo):
    """(dead, high, dead, low) in ns for each period, which runs from one low-side turn-off to the next."""
    times = sorted(ns for edges in (hi, lo) for ns, _ in edges[1:])
    starts = measure.times_ns(lo, 0)
    first = times.index(starts[0])
    spans = [end - start for start, end in zip(times[first:], times[first + 1 :], strict=False)]
    return [tuple(spans[index : index + 4]) for index in range(0, len(spans) - 3, 4)]


def duties(edges, report):
    """(centre in ns, duty before dead time) of each high-side pulse."""
    return [
        ((rise + fall) / 2, (fall - rise + report["deadtime_ns"]) * report["freq_hz"] / 1e9)
        for rise, fall in pulses(edges)
    ]


def phasor(samples, hz, harmonic=1):
    """Of 2 x duty - 1, over as many whole cycles as the samples hold."""
    start_ns, cycle_ns = samples[0][0], 1e9 / hz
    step_ns = samples[1][0] - start_ns
    span_ns = (samples[-1][0] - start_ns) // cycle_ns * cycle_ns
    whole = [(ns, duty) for ns, duty in samples if ns - start_ns < span_ns - step_ns / 2]
    turns = sum((2 * duty - 1) * cmath.exp(-2j * math.pi * harmonic * ns / cycle_ns) for ns, duty in whole)
    return 2 * turns / len(whole)


def record_for(bench, ms, *signals):
    bench.sim.record()
    bench.time.sleep_ms(ms)
    return bench.edges(*signals)
