"""The heap that a Nucleo's files need, from running them on the Pico's 32-bit MicroPython."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from figure import Figure
from pico import Pico

from gatebench.board import load_board
from gatebench.board.catalogue import CONTROLLERS
from gatebench.device.build import device_files

# RAM less the stack, the flash cache, static data and the collector's tables. The F446's is from linking
# MicroPython 1.28.0; the G474's is from its linker script, with the same static data.
_HEAP_KB = {"f446": 89, "g474": 110}
_IMPORT_KB = {"f446": 6, "g474": 0}  # the archive's index, and the window for one import
_BOARDS = "f446-ucc21220", "f446-ucc21756", "g474-ucc21756-three-phase"
_HOST = "from gatedrive import remote; remote._samples(gd, {'cursor': None})"
_MODES = """
for name in ("modes.shots", "modes.ramp", "modes.sine", "modes.selftest", "ports.stm32.shot",
             "ports.stm32.burst", "ports.stm32.sweep", "ports.stm32.sine"):
    try:
        __import__("gatedrive." + name)
    except ImportError:
        pass
"""


def measure(image: Path) -> Iterator[Figure]:
    for name in _BOARDS:
        board = load_board(name)
        chip = board.controller
        # Unpacked, since the chip emulator would take minutes over the archive.
        with patch.dict(CONTROLLERS, {chip: replace(CONTROLLERS[chip], packed=False)}):
            files = device_files(board)
        files["stand_in.py"] = Path(__file__).with_name("nucleo_stand_in.py").read_bytes()
        files["boot.py"] = f"import stand_in; stand_in.install({board.controller_facts.chip!r})".encode()
        pico = Pico(str(image), files).boot()
        with pico.hurry():
            used_kb = [
                int(pico.exec(f"{step}\nimport gc; gc.collect(); print(gc.mem_alloc())")) / 1024
                + _IMPORT_KB[chip]
                for step in ("gd.bridge", _HOST, _MODES)
            ]
        found = "{:.0f} KB at start, {:.0f} with a host, {:.0f} with every mode loaded".format(*used_kb)
        yield Figure(
            f"Heap that `{name}` needs", f"its {_HEAP_KB[chip]} KB", found, used_kb[-1] <= _HEAP_KB[chip]
        )
