"""Prints the table of docs/benchmarks.md. Exits with 1 if a target is missed."""

import sys
from collections.abc import Iterator
from pathlib import Path

import chip
import emulator_speed
import long_run
import nucleo_heap
from figure import HEADER, Figure


def _on_this_pc() -> Iterator[Figure]:
    speeds = emulator_speed.measure()
    yield Figure(
        "Emulator, steady 100 kHz PWM with two sensors",
        f"{emulator_speed.LEAST_SPEED} times real time",
        ", ".join(f"{speed:.0f} times on `{board}`" for board, speed in speeds.items()),
        min(speeds.values()) >= emulator_speed.LEAST_SPEED,
    )
    for name, run in long_run.measure().items():
        found = f"{run.usual_mb:.1f} to {run.long_mb:.1f} MB; {run.lost} of {run.samples:,} lost"
        yield Figure(
            f"The {name}, over ten times the usual run", "flat memory, none lost", found, run.holds()
        )


def main(image: str) -> int:
    if image and not Path(image).is_file():
        sys.exit(f"{image} is not a file")
    print(HEADER, flush=True)
    missed = False
    on_chip = [chip.measure(Path(image)), nucleo_heap.measure(Path(image))] if image else []
    for figures in (*on_chip, _on_this_pc()):
        for figure in figures:
            print(figure.row(), flush=True)
            missed |= not figure.met
    if not image:
        print("\nFor the chip's figures too, give the stock image: make bench PICO_UF2=RPI_PICO-v1.28.0.uf2")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
