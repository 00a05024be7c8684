"""Finds a MicroPython interpreter and starts a bench under it."""

import importlib.util
import json
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..board import Board
from ..board.parts import Corner
from ..board.wiring import connections
from ..build.files import build
from ..errors import GatebenchError
from ..text import read_text
from .sensors import sensor_spec
from .trace import Trace

_ENTRY = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from mpy_models.session import main; sys.exit(main(sys.argv[2]))"
)
_HEAP = "64M"


def interpreter() -> list[str]:
    """Return the command that starts MicroPython's unix port: pip's, or else one on PATH."""
    if importlib.util.find_spec("micropython_unix"):
        return [sys.executable, "-c", "import sys, micropython_unix; sys.exit(micropython_unix.main())"]
    if path := shutil.which("micropython"):
        return [path]
    raise GatebenchError(
        "the emulator needs MicroPython's unix port, and pip has no wheel of it for this Python on "
        f"{platform.system()} {platform.machine()}. Put `micropython` (1.27 or later) on PATH, or on Windows "
        "use WSL. Every other command works without it."
    )


def bench_command(
    board: Board,
    script: Path | None,
    scratch: Path,
    corner: Corner = "typ",
    trace: bool = False,
    blank: bool = False,
) -> list[str]:
    """Lay out a device and its bench in `scratch`; return the command that runs `script`, or a REPL."""
    command = interpreter()
    source = read_text(script) if script else None
    (scratch / "device").mkdir()
    if not blank:
        build(board, scratch / "device")
    spec = {
        "script": source,
        "script_name": str(script),
        "script_folder": str(script.resolve().parent) if script else None,
        "device_folder": str(scratch / "device"),
        "trace": str(scratch / "trace") if trace else None,
        **bench_spec(board, corner),
    }
    (scratch / "bench.json").write_text(json.dumps(spec, ensure_ascii=False), encoding="utf-8")
    return [
        *command,
        "-X",
        f"heapsize={_HEAP}",
        "-c",
        _ENTRY,
        str(Path(__file__).parent),
        str(scratch / "bench.json"),
    ]


def bench_spec(board: Board, corner: Corner = "typ") -> dict[str, Any]:
    """Return what the models of the chip and the drivers need to know, as plain JSON values."""
    scheme = board.scheme
    return {
        "chip": board.controller_facts.model,
        "controller": board.controller,
        "model_facts": board.controller_facts.model_facts(),
        "grounded": [board.gpios[line] for line in board.controller_facts.leaking_lines(scheme)],
        "family": board.part_facts.family,
        "part": board.part_facts.model_facts(),
        "auto_reset": board.driver.auto_reset,
        "gates": scheme.gates,
        "reset_line": scheme.reset_line,
        "gpios": board.gpios,
        "controller_outputs": list(scheme.safe_levels),
        "inverted": scheme.inverted,
        "trip_inputs": [name for name in ("estop", *board.trips) if name in board.gpios],
        "switches": scheme.switches,
        "legs": scheme.legs,
        "pulls": {wire.signal: wire.pull.level for wire in connections(board) if wire.pull},
        "min_deadtime_ns": board.limits.min_deadtime_ns,
        "figures": board.part_facts.at(corner, board.driver),
        "sensors": {name: sensor_spec(board, name, corner) for name in board.sensors},
    }


@contextmanager
def run_script(
    board: Board, script: Path, corner: Corner = "typ", trace: bool = False
) -> Iterator[tuple[int, Trace]]:
    """Run `script`, which prints to our output. Yield its exit status, and the trace if `trace` is set."""
    with TemporaryDirectory(prefix="gatebench-") as folder:
        command = bench_command(board, script, Path(folder), corner, trace)
        sys.stdout.flush()
        status = subprocess.run(command, check=False).returncode
        signals = [*board.gpios, *(f"{gate}_out" for gate in board.scheme.switches)]
        yield status if status in (0, 1, 2) else 1, Trace(Path(folder, "trace"), signals)
