"""Assembles the bench from the host's description, boots the firmware and runs a script."""

import gc
import io
import json
import os
import sys

from .cpu import print_exception
from .kernel import Failure, Kernel
from .rig import Rig
from .rp2040 import Rp2040
from .runtime import Runtime
from .sim import Sim

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TextIO

    from .signals import Net

_COLLECT_AFTER_BYTES = 8 << 20


def _trace(kernel: Kernel, file: "TextIO", name: str, net: "Net") -> None:
    """Lines of `ps name level`, or `ps name start period high` for a square wave."""

    def changed() -> None:
        kernel.recorded()
        level = net.level
        print(kernel.now, name, *(level if isinstance(level, tuple) else (level,)), file=file)

    net.watchers.insert(0, changed)  # before the monitor, so that a trace shows the edge that failed
    changed()


def _run(kernel: Kernel, spec: "dict[str, Any]", script: "Any", trace: "TextIO | None") -> None:
    chip = Rp2040(kernel)
    rig = Rig(kernel, chip.gpio.pads, spec)
    if trace:
        for name, net in rig.nets.items():
            _trace(kernel, trace, name, net)
    os.chdir(spec["device_folder"])
    sys.path[:] = ["", ".frozen", spec["script_folder"]]
    runtime = Runtime(kernel, chip)
    sim = Sim(kernel, chip, rig, runtime, spec["sensors"])
    sim.reboot()
    runtime.namespace.update(sim=sim, time=runtime.time)
    exec(script, runtime.namespace)


def main(spec_path: str) -> int:
    # Collecting only when full would scatter a long record over the heap, leaving no room for a list.
    gc.threshold(_COLLECT_AFTER_BYTES)  # type: ignore[attr-defined]
    with open(spec_path) as file:
        spec = json.load(file)
    try:
        with open(spec["script"]) as file:
            script = compile(file.read(), spec["script_name"], "exec")
    except SyntaxError as error:
        _print_for_user(error)
        return 2
    kernel = Kernel()
    trace = open(spec["trace"], "w") if spec["trace"] else None  # noqa: SIM115
    status = 0
    try:
        _run(kernel, spec, script, trace)
    except Failure:
        pass
    except SystemExit as request:
        status = 1 if request.args and request.args[0] else 0
    except BaseException as error:
        _print_for_user(error)
        status = 1
    if trace:
        print(kernel.now, file=trace)
        trace.close()
    if kernel.failure:
        print("FAILED", kernel.failure, file=sys.stderr)
        return 1
    return status


def _print_for_user(error: BaseException) -> None:
    """The script's own lines and the message, without the bench's or the firmware's."""
    text = io.StringIO()
    print_exception(error, text)
    for line in text.getvalue().splitlines():
        if not (line.startswith("  File") and ("/emulator/bench/" in line or '"gatedrive/' in line)):
            print(line, file=sys.stderr)
