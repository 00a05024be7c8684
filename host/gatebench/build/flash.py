"""Puts a build on a device, so that a cable pulled at any step leaves it whole or unable to arm.

The firmware does not start without its configuration, which is set aside first and put back last.
Every other file is written under a spare name, checked, and then renamed.
"""

import hashlib
import math
import re
import struct
from base64 import b64encode
from collections.abc import Callable
from contextlib import closing
from itertools import count
from typing import NamedTuple

from mpremote.transport import TransportError
from tqdm import tqdm

from ..board import Board
from ..board.catalogue import controller_for
from ..board.design.report import refuse_if_broken
from ..device.link import Link, last_line
from ..device.session import Session
from ..errors import LineNoise, LinkError, Refused
from .files import ARCHIVE, CONFIG, device_files, is_stamped
from .firmware import PACKAGE

_OLDEST_RELEASE = (1, 27)
_SPARE = ".flashing"
_STARTUP_FILES = ("boot.py", "main.py")
_CHUNK_BYTES = 1024
_SLACK_BLOCKS = 6  # This much room is left for new folders.
# This script disarms the bridge, and its faults() saves any fault that is not yet in flash.
# If no firmware is running, it ends harmlessly with a KeyError.
_STOP = "import sys; gd = sys.modules['gatedrive'].start(); gd.disarm(); gd.faults()"
# This helper runs on the device, so that hashing all the files takes one round trip, not five for each.
_TOOLS = """\
import hashlib, os
from binascii import a2b_base64
def _sha256(name):
    digest = hashlib.sha256()
    with open(name, "rb") as file:
        while chunk := file.read(512):
            digest.update(chunk)
    return digest.digest()
"""
# These errors mean that a transfer was cut short. mpremote raises the last four on a damaged reply.
_CUT_SHORT = LinkError, TransportError, OSError, struct.error, SyntaxError, TypeError, ValueError
# A new board's own boot.py and main.py hold only lines like these, so they need no backup.
_STOCK_LINE = re.compile(rb"\s*(#.*|import (machine|pyb))?\s*")


class Flashed(NamedTuple):
    """What `flash` did: the files that it sent, each backup by the original's name, and the final state."""

    port: str
    sent: list[str]
    backups: dict[str, str]
    state: str


def flash(
    board: Board, port: str | None = None, may_replace: Callable[[str], bool] = lambda _: False
) -> Flashed:
    """Disarm the device, send the files that differ from the board's build, and restart it.

    `may_replace` is asked about a boot.py or main.py that is not gatebench's, which is then kept as a backup.
    """
    refuse_if_broken(board)
    files = device_files(board)
    with closing(Link(port)) as link:
        ended_a_program = _enter(link)
        try:
            if ended_a_program:  # Nothing controls its bridge now, so disarm it even if the chip is wrong.
                link.run(_STOP)
            _check_runtime(link, board)
            link.run(_STOP)
            link.unload()  # From here on, neither the firmware nor a user's timer runs.
            link.use_files()
            link.exec(_TOOLS)
            sent, backups = _install(link, files, may_replace)
        except _CUT_SHORT as error:
            raise LinkError(
                f"flashing {link.port} was cut short ({_cause(error)}). The board is either whole or "
                "unable to arm; check the cable and flash it again."
            ) from error
        link.restart()
        return Flashed(link.port, sent, backups, Session(link).call("status")["state"])


def _enter(link: Link) -> bool:
    """Reach the prompt, and return whether a program had to be interrupted for that."""
    try:
        link.enter()
    except LinkError:
        link.enter(interrupt=True)
        return True
    return False


def _cause(error: Exception) -> str:
    if isinstance(error, LinkError):
        return str(error).partition(";")[0]  # This leaves off the error's own remedy.
    return last_line(str(error)) if isinstance(error, TransportError | OSError) else "a reply was damaged"


def _check_runtime(link: Link, board: Board) -> None:
    # A user's timer may still be printing, which mpremote's `eval` cannot bear. So the answer is marked.
    printed = link.run("(lambda u: print('<<%s|%s>>' % (u.machine, u.release)))(__import__('os').uname())")[0]
    if not (answer := re.search(r"<<(.+)\|(.+)>>", printed.decode(errors="replace"))):
        raise LineNoise("a reply was damaged")
    machine, release = answer.groups()
    controller = board.controller_facts
    if not controller.runs_on(machine):
        problem = f"{board.name} is for the {controller.title}, but {link.port} is a {machine}"
        if (suited := controller_for(machine)) and suited.port == controller.port:
            problem += f"; `gatebench new BOARD FILE --controller {suited.name}` makes a board file for it"
        raise Refused(problem)
    if tuple(map(int, re.findall(r"\d+", release)[:2])) < _OLDEST_RELEASE:
        raise Refused(
            f"{link.port} runs MicroPython {release}, and gatebench needs 1.27 or later; "
            "get it from https://micropython.org/download/"
        )


def _install(
    link: Link, files: dict[str, bytes], may_replace: Callable[[str], bool]
) -> tuple[list[str], dict[str, str]]:
    """Bring the device's files up to date. Return the names that were sent, and the backups made."""
    sizes = _sizes(link)
    same = _matching(link, {name: files[name] for name in files if sizes.get(name) == len(files[name])})
    changed = [name for name in files if name not in same]
    if CONFIG not in changed:
        sizes.pop(CONFIG + _SPARE, None)  # Setting the configuration aside will overwrite this.
    stale = [name for name in sizes if name not in files and _is_ours(name)]
    backups = {
        name: _unused_name(name, sizes) for name in changed if name in sizes and _is_foreign(link, name)
    }
    for name in backups:
        if not may_replace(name):
            raise Refused(
                f"the board's {name} is not gatebench's. No file was changed; "
                f"add --force to replace it and keep it as {backups[name]}"
            )
    if not (changed or stale):
        return [], {}
    # There is no room for two archives, and with no configuration the old one is of no use.
    removed = [name for name in (CONFIG, ARCHIVE) if name in changed and name in sizes] + stale
    replaced = {name: sizes[name] for name in changed if name in sizes and name not in [*backups, *removed]}
    _check_space(
        link,
        {name: len(files[name]) for name in changed},
        replaced,
        [sizes[name] for name in removed],
        ARCHIVE in files,
    )

    if CONFIG not in changed:
        _rename(link, CONFIG, CONFIG + _SPARE)
    for name in removed:
        link.fs_rmfile(name)
    with tqdm(
        total=sum(len(files[name]) for name in changed), unit="B", unit_scale=True, desc="flashing"
    ) as bar:
        for name in changed:
            _send(link, name + _SPARE, files[name], bar.update)
            if name in backups:
                _rename(link, name, backups[name])
            if name != CONFIG:
                _rename(link, name + _SPARE, name)
    # The commands have no checksum, so noise may have sent a rename astray.
    _verify(link, {name: files[name] for name in changed if name != CONFIG})
    _rename(link, CONFIG + _SPARE, CONFIG)
    return changed, backups


def _is_ours(name: str) -> bool:
    """Return whether a file is a firmware module of any release, or was left by an interrupted flash."""
    return name.endswith(_SPARE) or (name.startswith(PACKAGE + "/") and name.endswith((".py", ".mpy")))


def _sizes(link: Link, folder: str = "") -> dict[str, int]:
    """Return the size in bytes of each file in the device's top folder and in the firmware's package."""
    sizes = {}
    for entry in link.fs_listdir(folder.rstrip("/")):
        if not entry.st_mode & 0x4000:
            sizes[folder + entry.name] = entry.st_size
        elif folder or entry.name == PACKAGE:
            sizes |= _sizes(link, f"{folder}{entry.name}/")
    return sizes


def _matching(link: Link, files: dict[str, bytes]) -> list[str]:
    """Return the names of the files that have the same content on the device."""
    digests = dict(zip(files, link.eval(f"[_sha256(name) for name in {list(files)!r}]"), strict=True))
    return [name for name, content in files.items() if digests[name] == hashlib.sha256(content).digest()]


def _verify(link: Link, files: dict[str, bytes]) -> None:
    if damaged := files.keys() - _matching(link, files):
        raise TransportError(f"{min(damaged).removesuffix(_SPARE)} was damaged on the way")


def _is_foreign(link: Link, name: str) -> bool:
    """Return whether a file on the device is a boot.py or main.py that a user wrote or edited."""
    if name not in _STARTUP_FILES:
        return False
    content = bytes(link.fs_readfile(name))
    return not is_stamped(content) and not all(map(_STOCK_LINE.fullmatch, content.splitlines()))


def _unused_name(name: str, taken: dict[str, int]) -> str:
    return next(new for number in count() if (new := f"{name}.bak{number or ''}") not in taken)


def _check_space(
    link: Link, new: dict[str, int], replaced: dict[str, int], removed: list[int], packed: bool
) -> None:
    """Refuse unless the filesystem has room at the fullest moment of the update. Sizes are in bytes."""
    block_bytes, _, all_blocks, free_blocks = link.eval("tuple(os.statvfs(os.getcwd()))")[:4]
    if not 0 <= free_blocks <= all_blocks:  # littlefs can count a block twice, and so report nonsense.
        free_blocks = 0
    # littlefs keeps a small file in its folder's block. An archive is on FAT, which has no room to spare.
    rounded, slack = (math.ceil, 1) if packed else (math.floor, _SLACK_BLOCKS)
    needed, grown = 0, -sum(rounded(size / block_bytes) for size in removed)
    for name, size in new.items():
        grown += math.ceil(size / block_bytes)
        needed = max(needed, grown + slack)
        grown -= rounded(replaced.get(name, 0) / block_bytes)
    if needed > free_blocks:
        raise Refused(
            f"the board has {free_blocks * block_bytes} bytes free, and needs {needed * block_bytes}. "
            "No file was changed; remove some of your own files with `mpremote rm`"
        )


def _send(link: Link, name: str, content: bytes, advance: Callable[[int], object]) -> None:
    """Gather the file in the device's heap, then write and close it in one command.

    A Nucleo erases flash by a timer while a file is open. That wears it, and loses bytes that are arriving.
    """
    parts = name.split("/")
    for folder in ("/".join(parts[:depth]) for depth in range(1, len(parts))):
        if not link.fs_isdir(folder):
            link.fs_mkdir(folder)
    link.exec("chunks = []")
    for at in range(0, len(content), _CHUNK_BYTES):
        chunk = content[at : at + _CHUNK_BYTES]
        link.exec(f"chunks.append(a2b_base64({b64encode(chunk)!r}))")
        advance(len(chunk))
    link.exec(f"with open({name!r}, 'wb') as file:\n for chunk in chunks: file.write(chunk)")
    _verify(link, {name: content})


def _rename(link: Link, old: str, new: str) -> None:
    link.exec(f"os.rename({old!r}, {new!r})")
