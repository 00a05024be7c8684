"""The command that opens the device's prompt."""

import sys
import time
from argparse import Namespace
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from ..errors import InputError, LinkError
from .common import Commands, add_command
from .devices import add_device, open_link

_CTRL_X = b"\x18"
_IDLE_S = 0.005


class _Keys:
    """The keyboard, as mpremote's loop reads it. It types Ctrl-X when `gatebench stop` wants the port."""

    def __init__(self, console: Any) -> None:
        self._console = console
        self._was_typing = self.must_leave = False

    def leave(self, _disarm: bool) -> None:
        self.must_leave = True

    def waitchar(self, serial: Any) -> None:
        if not (self._was_typing or serial.in_waiting):
            time.sleep(_IDLE_S)

    def readchar(self) -> bytes | None:
        key: bytes | None = _CTRL_X if self.must_leave else self._console.readchar()
        self._was_typing = bool(key)
        return key


def add_to(commands: Commands) -> None:
    add_device(add_command(commands, "repl", _repl))


def _repl(args: Namespace) -> None:
    """open the device's prompt, where gd is ready"""
    if not sys.stdin.isatty():
        raise InputError("repl needs a terminal; a program can use the Python API")
    from mpremote.console import Console
    from mpremote.repl import do_repl_main_loop

    with open_link(args) as link:
        with suppress(LinkError):  # If a program is running, the prompt shows its output instead.
            link.enter()
            # A soft reset from mpremote skips main.py, which would have made `gd`.
            if link.run("gd = __import__('gatedrive').start()")[1]:
                print("The board has no gd; `gatebench flash BOARD` installs it.", file=sys.stderr)
            link.serial.write(b"\x02")  # Ctrl-B leaves the raw REPL.
            link.in_raw_repl = False
        print(f"Connected to {link.port}. gd.help() lists the calls. Ctrl-X leaves, and stops nothing.")
        console = Console()
        keys = _Keys(console)
        link.claim.on_stop = keys.leave
        console.enter()
        try:
            options = {"escape_non_printable": False, "code_to_inject": None, "file_to_inject": None}
            with link.explained():
                if do_repl_main_loop(SimpleNamespace(transport=link), keys, console.write, **options):
                    raise OSError
        finally:
            console.exit()
            print()
    if keys.must_leave:
        print("Left the prompt, so that `gatebench stop` in another terminal could have the port.")
