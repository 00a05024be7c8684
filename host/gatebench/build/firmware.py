"""The firmware's package for one board: what goes in each file, linked and compiled."""

import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from .. import resources
from ..board import Board
from .linker import BuildError, Symbol, link

PACKAGE = "gatedrive"

Units = tuple[tuple[str, tuple[str, ...]], ...]


def compiled_units(board: Board) -> dict[str, bytes]:
    """Each `.mpy` file by its name."""
    return {f"{unit}.mpy": compile_mpy(unit, source) for unit, source in linked_units(board).items()}


def linked_units(board: Board) -> dict[str, str]:
    return _link(_target(board), _units(board))


def _units(board: Board) -> Units:
    """The first two load at start-up, and the others on first use. A port need not have every module."""
    facts, refused = board.controller_facts, board.refused_modes
    port, supervises = f"ports.{facts.port}", "out" in board.gpios
    units = {
        # All that must work on the wrong chip, to say so.
        "__init__": ["", "frames"] + ["packed"] * facts.packed,
        "core": ["assembly"],
        "remote": ["remote"],
        "help": ["modes.help"],
        "selftest": ["modes.selftest"],
        "burst": [f"{port}.burst"],
        "ramp": ["modes.ramp", f"{port}.sweep"],
        "pulse": ["modes.shots", f"{port}.shot"],
        "sine": ["modes.sine", f"{port}.sine"],
    }
    if supervises:
        units["core"] += [f"{port}.frequency"]
    if board.sensors or supervises:
        units["core"] += ["sensing.sensor", f"{port}.capture"]
        units["blackbox"] = ["modes.blackbox"]
    if board.sensors:
        units["core"] += ["sensing.calibration"]
        units["calibrate"] = ["modes.calibrate"]
    return tuple(
        (unit, tuple(f"{PACKAGE}.{name}".rstrip(".") for name in modules))
        for unit, modules in units.items()
        if unit not in refused
    )


def _target(board: Board) -> str:
    """The text of the module that `target.pyi` describes. A name is looked up only if it is used."""
    facts, scheme = board.controller_facts, board.scheme
    layout = "phase import Shifted" if scheme.planner_name == "full_bridge" else "periods import Layout"
    return f"""\
from .drives.{scheme.planner_name} import Plan
from .ports.{facts.port} import make_port, playback, {facts.name} as chip
from .ports.rp2.words import {scheme.drive} as row_of
from .ports.stm32.{layout} as Layout
CONTROLLER = {facts.title!r}
CHIP = {facts.chip!r}
REFUSED = {facts.refused!r}
SMALL_HEAP = {facts.small_heap}
BUILT_FOR = {(facts.chip, scheme.planner_name, scheme.drive)!r}
"""


@cache
def _link(target: str, units: Units) -> dict[str, str]:
    sources = {
        path.relative_to(resources.FIRMWARE).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted((resources.FIRMWARE / PACKAGE).rglob("*.py"))
    }
    return link(
        sources | {f"{PACKAGE}/target.py": target},
        dict(units),
        free=Symbol(f"{PACKAGE}.assembly", "free_startup_code"),
        interface=Symbol(f"{PACKAGE}.controller", "Controller"),
    )


@cache
def compile_mpy(unit: str, source: str) -> bytes:
    """Bytecode only, so the emulator loads the same file. To spare the heap it has no line numbers."""
    with TemporaryDirectory() as scratch:
        text, output = Path(scratch, "in.py"), Path(scratch, "out.mpy")
        text.write_text(source, encoding="utf-8")
        command = [mpy_cross.mpy_cross, "-O3", "-o", output, "-s", f"{PACKAGE}/{unit}.py", text]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            raise BuildError(f"mpy-cross could not compile {unit}:\n{result.stderr}")
        return output.read_bytes()
