"""The heap of a Nucleo's stock image, through the working day of tests/chip/nucleo_day.py."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from chip_serial import plugged_in
from figure import Figure
from nucleo import Nucleo
from nucleo_day import Day

from gatebench.errors import GatebenchError

_BOARDS = {"f446": ("f446-ucc21220", "f446-ucc21756"), "g474": ("g474-ucc21756-three-phase",)}
_BLOCK_BYTES = 16
_LOOK = "import gc, micropython; gc.collect(); micropython.mem_info()"
_REPORT = re.compile(r"total: (\d+), used: (\d+),.*max free sz: (\d+)", re.DOTALL)


class Heap(NamedTuple):
    total_kb: float
    used_kb: float
    largest_free_kb: float


def _look(chip: Nucleo) -> Heap:
    total, used, blocks = map(int, _REPORT.findall(chip.exec(_LOOK))[0])
    return Heap(total / 1024, used / 1024, blocks * _BLOCK_BYTES / 1024)


def _figure(image: Path, board: str) -> Figure:
    chip = Nucleo(image, board).boot()
    day, heaps = Day(chip), [_look(chip)]
    name, target = f"Heap of `{board}`", f"a working day in its {heaps[0].total_kb:.0f} KB"
    steps = day.steps()
    with plugged_in(chip):
        for step in steps[: steps.index(day.soft_reset)]:
            try:
                step()
            except (AssertionError, GatebenchError, RuntimeError) as error:
                why = str(error).strip().rpartition("\n")[2] or "a check failed"
                return Figure(name, target, f"ends at `{step.__name__}`: {why}", False)
            heaps.append(_look(chip))
    found = (
        f"{heaps[0].used_kb:.0f} KB at start, {max(heap.used_kb for heap in heaps):.0f} at most; "
        f"always {min(heap.largest_free_kb for heap in heaps):.1f} KB free in one piece"
    )
    return Figure(name, target, found, True)


def measure(controller: str, image: Path) -> Iterator[Figure]:
    for board in _BOARDS[controller]:
        yield _figure(image, board)
