"""Assembles the bench from the host's description, then runs a script on it or serves its REPL."""

import builtins
import gc
import json
import sys

from .kernel import Failure, Kernel
from .pace import Pace
from .repl import Repl
from .runtime import Runtime, describe
from .sim import Sim
from .terminal import HungUp, Terminal, print_through_uart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TextIO

    from .chip import Chip
    from .rig import Rig
    from .signals import Net

_COLLECT_AFTER_BYTES = 8 << 20


def _trace(kernel: Kernel, file: "TextIO", name: str, net: "Net") -> None:
    """Write each change of a net: `ps name level`, or `ps name start period high` for a square wave."""

    def changed() -> None:
        kernel.recorded()
        level = net.level
        print(kernel.now, name, *(level if isinstance(level, tuple) else (level,)), file=file)

    net.watchers.insert(0, changed)  # It goes before the monitor, so a trace shows the edge that failed.
    changed()


def _import(name: str) -> "Any":
    return __import__("mpy_models." + name, None, None, ["*"])


def _run(kernel: Kernel, spec: "dict[str, Any]", script: "Any", trace: "TextIO | None") -> None:
    chip: Chip = _import(spec["chip"]).make_chip(kernel, spec)
    rig: Rig = _import("parts." + spec["family"]).Bench(kernel, chip, spec)
    if trace:
        for name, net in rig.nets.items():
            _trace(kernel, trace, name, net)
    runtime = Runtime(kernel, chip, spec["device_folder"], hide_pc_files=script is None)
    pace = Pace(kernel) if script is None else None
    # `sim` is a builtin, so that it outlives a soft reset.
    builtins.sim = Sim(kernel, chip, rig, runtime, spec["sensors"], pace)  # type: ignore[attr-defined]
    if pace:
        kernel.interactive = True
        if chip.baud:
            print_through_uart(chip.cpu, chip.baud)
        Repl(kernel, Terminal(kernel, chip.cpu, pace), runtime).serve()
    sys.path.append(spec["script_folder"])
    runtime.reboot()
    runtime.namespace.update(time=runtime.time)
    try:
        exec(script, runtime.namespace)
    finally:
        runtime.heap.force_unlock()


def main(spec_path: str) -> int:
    """Run the bench that the JSON file describes, and return the exit status."""
    # Collecting only when full would scatter a long record over the heap, leaving no room for a list.
    gc.threshold(_COLLECT_AFTER_BYTES)  # type: ignore[attr-defined]
    with open(spec_path) as file:
        spec = json.load(file)
    try:
        script = None if spec["script"] is None else compile(spec["script"], spec["script_name"], "exec")
    except SyntaxError as error:
        print(describe(error), end="", file=sys.stderr)
        return 2
    kernel = Kernel()
    trace = open(spec["trace"], "w") if spec["trace"] else None  # noqa: SIM115
    status = 0
    try:
        _run(kernel, spec, script, trace)
    except (Failure, HungUp):
        pass
    except SystemExit as request:
        status = 1 if request.args and request.args[0] else 0
    except BaseException as error:
        print(describe(error, hidden='"gatedrive/'), end="", file=sys.stderr)
        status = 1
    if trace:
        print(kernel.now, file=trace)
        trace.close()
    if isinstance(kernel.ending, Failure):
        print("FAILED", kernel.ending, file=sys.stderr)
        return 1
    return status
