"""Installs MicroPython on a Pico in BOOTSEL mode, which shows as a drive. UF2: github.com/microsoft/uf2."""

import os
import struct
import sys
import time
from contextlib import suppress
from glob import glob
from pathlib import Path
from string import ascii_uppercase

from ..board import Board
from ..board.pico import PICO, Pico
from ..board.rp2350 import PICO2
from ..device.ports import board_ports
from ..errors import InputError, LinkError, Refused

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = 0x0A324655, 0x9E5D5157, 0x0AB16F30
_CHIPS = dict.fromkeys(PICO.uf2_families, "the RP2040 (Pico)") | dict.fromkeys(
    PICO2.uf2_families, "the RP2350 (Pico 2)"
)
_ABSOLUTE = 0xE48BFF57  # An RP2350's image may begin with one block of this family, for erratum RP2350-E10.
_LARGEST_BYTES = 32 << 20
_INFO = "INFO_UF2.TXT"
_MOUNTS = ("/Volumes/*", "/media/*", "/media/*/*", "/run/media/*/*", "/mnt/*")
_RESTART_S = 30.0


def install_runtime(board: Board, image: Path, drive: Path | None = None, port: str | None = None) -> str:
    """Copy a MicroPython image to the Pico's drive, and return the serial port that it comes back on."""
    pico = board.controller_facts
    if not isinstance(pico, Pico):
        raise InputError(f"--runtime is for a Pico; put MicroPython on a {pico.title} with ST's tools")
    content = _checked_image(image, pico)
    drive = drive or _only_drive(pico)
    if not _is_drive_of(pico, drive):
        raise Refused(f"{drive} is not an {pico.chip} in BOOTSEL mode")
    before = set(board_ports())
    file = (drive / "micropython.uf2").open("wb")
    # The drive vanishes as the last block lands, which raises OSError. After a real failure no port appears.
    with suppress(OSError), file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # Otherwise Linux may keep the image in its cache for the whole wait.
    deadline = time.monotonic() + _RESTART_S
    while time.monotonic() < deadline:
        if port and (port in board_ports() or Path(port).exists()):
            return port
        if not port and (appeared := set(board_ports()) - before):
            time.sleep(1)  # The system needs a moment to set the new port's permissions.
            return appeared.pop()
        time.sleep(0.2)
    raise LinkError(
        f"no serial port appeared after copying to {drive}; plug the board in again and repeat this"
    )


def _checked_image(image: Path, pico: Pico) -> bytes:
    advice = f"get the image from https://micropython.org/download/{pico.image}"
    with image.open("rb") as file:
        content = file.read(_LARGEST_BYTES)
    blocks = list(_BLOCK.iter_unpack(content)) if len(content) % _BLOCK.size == 0 else []
    if not blocks or any((block[0], block[1], block[9]) != _MAGIC for block in blocks):
        raise InputError(f"{image} is not a whole UF2 file; {advice}")
    if blocks[0][7] == _ABSOLUTE and len(blocks) > 1:
        del blocks[0]
    if others := {block[7] for block in blocks}.difference(pico.uf2_families):
        chip = _CHIPS.get(max(others), f"chip family {max(others):#010x}")
        raise InputError(f"{image} is for {chip}, not the {pico.chip}; {advice}")
    if len(blocks) < blocks[0][6]:
        raise InputError(f"{image} is cut short; {advice}")
    # Another program could drive the gate pins, or erase the calibration.
    program = b"".join(block[8][: block[4]] for block in blocks)
    if b"MicroPython" not in program:
        raise InputError(f"{image} is not MicroPython; {advice}")
    for other in pico.refused:
        if f"{other} with {pico.chip}".encode() in program:
            raise InputError(f"{image} is for the {other}; change the board file's `controller`, or {advice}")
    return content


def _is_drive_of(pico: Pico, drive: Path) -> bool:
    try:
        return f"Board-ID: {pico.bootsel_drive}" in (drive / _INFO).read_text(errors="replace")
    except OSError:
        return False


def _only_drive(pico: Pico) -> Path:
    if sys.platform == "win32":
        candidates = [f"{letter}:/" for letter in ascii_uppercase]
    else:
        candidates = [folder for pattern in _MOUNTS for folder in glob(pattern)]
    drives = [Path(folder) for folder in candidates if _is_drive_of(pico, Path(folder))]
    for other in (PICO, PICO2):
        if not drives and any(_is_drive_of(other, Path(folder)) for folder in candidates):
            raise Refused(
                f"the board file is for an {pico.chip}, but the board in BOOTSEL mode is an {other.chip}; "
                f"`gatebench new BOARD FILE --controller {other.name}` makes a file for it"
            )
    if len(drives) != 1:
        raise LinkError(
            f"found {len(drives)} {pico.bootsel_drive} drives; hold BOOTSEL while you plug in one Pico, "
            "or name its drive with --drive"
        )
    return drives[0]
