"""Prints the table of docs/development/benchmarks.md. Exits with 1 if a target is missed."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import chip
import emulator_speed
import long_run
import nucleo_heap
import plan_memory
import switching_speed
from figure import HEADER, Figure


def _on_this_pc() -> Iterator[Figure]:
    yield from emulator_speed.measure()
    yield from switching_speed.measure()
    yield from plan_memory.measure()
    for name, run in long_run.measure().items():
        found = f"{run.usual_mb:.1f} to {run.long_mb:.1f} MB; {run.lost} of {run.samples:,} lost"
        yield Figure(
            f"The {name}, over ten times the usual run", "flat memory, none lost", found, run.holds()
        )


def main() -> int:
    on_chip = {
        "PICO_UF2": chip.measure,
        "F446_HEX": partial(nucleo_heap.measure, "f446"),
        "G474_HEX": partial(nucleo_heap.measure, "g474"),
    }
    images = {name: Path(os.environ[name]) for name in on_chip if os.environ.get(name)}
    for name, image in images.items():
        if not image.is_file():
            sys.exit(f"{name}: {image} is not a file")
    print(HEADER, flush=True)
    missed = False
    for figures in (*(on_chip[name](image) for name, image in images.items()), _on_this_pc()):
        for figure in figures:
            print(figure.row(), flush=True)
            missed |= not figure.met
    if absent := [f"{name}=FILE" for name in on_chip if name not in images]:
        print(f"\nFor every chip's figures, give its stock MicroPython image: make bench {' '.join(absent)}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
