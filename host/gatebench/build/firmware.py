"""Builds the firmware's package for one board: chooses its modules, links them and compiles them."""

import inspect
import subprocess
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from .. import resources, scale
from ..board import Board
from ..modes import help_text
from .link_cache import cached
from .linker import BuildError, Symbol, link
from .linker.program import ON_DEMAND

PACKAGE = "gatedrive"

# These files of `modes/` are not modes. Each is linked into the first mode that imports it.
_NOT_MODES = {"__init__", "load"}

Units = tuple[tuple[str, tuple[str, ...]], ...]


def compiled_units(board: Board) -> dict[str, bytes]:
    """Return the content of each `.mpy` file of the package, by file name."""
    return {f"{unit}.mpy": compile_mpy(unit, source) for unit, source in linked_units(board).items()}


def linked_units(board: Board) -> dict[str, str]:
    """Return the linked source of each unit, by name. A unit becomes one file on the device."""
    facts = board.controller_facts
    return _link(tuple(_generated_modules(board).items()), _units(board), facts.small_heap, facts.packed)


def _generated_modules(board: Board) -> dict[str, str]:
    """Return the source of each module that the build writes, by its path in the package."""
    facts = board.controller_facts
    built_for = board.controller_facts.chip, board.scheme.planner_name, board.scheme.drive
    return {
        "target.py": _target(board),
        "ports/rp2/clock.py": f"CLOCK_MHZ = {facts.clock_mhz}\nRAISES_VOLTAGE = {facts.raises_voltage}",
        "built_for.py": f"BUILT_FOR = {built_for!r}",
        "modes/help.py": f"HELP = {help_text()!r}",
        "sensing/scale.py": inspect.getsource(scale),
    }


def _units(board: Board) -> Units:
    """Return each unit with the modules that it starts from. The linker adds what those import.

    `__init__` and `core` load at start-up, and the others on first use. Each mode X is a unit made of
    `modes/X.py` and, if the port has one, `ports/<family>/X.py`.
    """
    facts, has_sensors = board.controller_facts, bool(board.sensors)
    port, has_readings = f"ports.{facts.port}", has_sensors or "out" in board.gpios
    has_captures = "out" in board.gpios or not all(sensor.on_adc for sensor in board.sensors.values())
    units = {
        # This unit runs on any chip, so that it can say when the chip is the wrong one.
        "__init__": ["", "frames"] + ["packed"] * facts.packed,
        "core": ["assembly"]
        + ["sensing.opening"] * has_readings
        + [f"{port}.capture"] * has_captures
        + ["sensing.calibration"] * has_sensors,
        "remote": ["remote"],
    }
    absent = [*board.refused_modes] + ["blackbox"] * (not has_readings) + ["calibrate"] * (not has_sensors)
    absent += ["prove"] * facts.packed
    files = [*(resources.FIRMWARE / PACKAGE).glob("modes/*.py"), *map(Path, _generated_modules(board))]
    modes = {file.stem for file in files if file.parent.name == "modes"}
    for mode in sorted(modes.difference(_NOT_MODES, absent)):
        units[mode] = [f"modes.{mode}", f"{port}.{mode}"]
    return tuple(
        (unit, tuple(f"{PACKAGE}.{name}".rstrip(".") for name in modules)) for unit, modules in units.items()
    )


def _target(board: Board) -> str:
    """Return the source of the module that `target.pyi` describes."""
    facts, scheme = board.controller_facts, board.scheme
    return f"""\
{ON_DEMAND}
from .drives.{scheme.planner_name} import Plan
from .ports.{facts.port} import make_port, playback, {facts.chip_module} as chip
from .ports.rp2 import {facts.chip_module} as rp2_chip
from .ports.rp2.words import {scheme.drive} as row_of
from .ports.{facts.port}.prove import Recorder, last_pulses
PROVES = {not facts.packed}
RELEASE = {version("gatebench")!r}
CONTROLLER = {facts.title!r}
CHIP = {facts.chip!r}
REFUSED = {facts.refused!r}
INPUTS_LEAK = {bool(facts.leaking_lines(scheme))}
HAS_RADIO = {facts.has_radio}
SMALL_HEAP = {facts.small_heap}
RETRIES = {board.retry.count > 0}
RESETS_BY_GATE = {board.driver.auto_reset}
COMBINED_FAULT = {"driver" in scheme.trips}
INVERTS = {not set(scheme.inverted) <= set(scheme.enables)}
NOTES_RETURNS = {not facts.packed}
HAS_SINE = {"sine" not in board.refused_modes}
PACKED = {facts.packed}
PUSH_PULL = {scheme.drive == "push_pull"}
RESET_PIN = {"rst" in board.gpios}
UNEVEN_LEGS = {facts.uneven_legs and scheme.drive == "complementary"}
DRIVER_GAP_NS = {scheme.driver_gap_ns or ()}
USES_ADC = {any(sensor.on_adc for sensor in board.sensors.values())}
MORE_LEVELS = {any(sensor.on_adc or sensor.more_levels for sensor in board.sensors.values())}
MEASURES_OUT = {"out" in board.gpios}
SHIFTS_PHASE = {scheme.planner_name == "full_bridge"}
"""


@cache
def _link(
    generated: tuple[tuple[str, str], ...], units: Units, small_heap: bool, packed: bool
) -> dict[str, str]:
    sources = {
        path.relative_to(resources.FIRMWARE).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted((resources.FIRMWARE / PACKAGE).rglob("*.py"))
    }
    make = partial(
        link,
        sources | {f"{PACKAGE}/{path}": text for path, text in generated},
        dict(units),
        free=Symbol(f"{PACKAGE}.assembly", "free_startup_code"),
        interface=Symbol(f"{PACKAGE}.controller", "Controller"),
        small_heap=small_heap,
        small_flash=packed,
    )
    return cached((make.args, make.keywords), make)


@cache
def compile_mpy(unit: str, source: str) -> bytes:
    """Compile one unit to bytecode, with no native code, so that the emulator can load the same file.

    `-O3` drops line numbers and `assert` statements, to spare the device's heap.
    """
    with TemporaryDirectory() as scratch:
        text, output = Path(scratch, "in.py"), Path(scratch, "out.mpy")
        text.write_text(source, encoding="utf-8")
        command = [mpy_cross.mpy_cross, "-O3", "-o", output, "-s", f"{PACKAGE}/{unit}.py", text]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            raise BuildError(f"mpy-cross could not compile {unit}:\n{result.stderr}")
        return output.read_bytes()
