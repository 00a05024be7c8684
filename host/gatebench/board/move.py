"""Rewrites a board file for another controller of its family, and keeps its comments and its layout."""

import json
import re

from ..errors import InputError
from .catalogue import CONTROLLERS, controller_name
from .files import parse_board
from .model import Board
from .pico import Pico
from .schema import suggest

# A key at the top of the file with its value, which is a string, a list or a number
_ENTRY = r"""^[ \t]*["']?{key}["']?\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]|\w+)"""


def moved_to(name: str, board: Board, text: str) -> str:
    """Return `text`, the file of `board`, with the controller `name`. Refuse if it would not load."""
    old, new = board.controller_facts, CONTROLLERS.get(controller_name(name))
    if new is None:
        raise InputError(f"--controller: {name!r} is not supported; {suggest(name, CONTROLLERS)}")
    if new.port != old.port:
        family = ", ".join(each.name for each in CONTROLLERS.values() if each.port == old.port)
        raise InputError(
            f"--controller: the {new.title} names its pins unlike the {old.title}; use one of {family}, "
            "or start from another of `gatebench boards`"
        )
    entry = f'controller = "{new.name}"'
    if not isinstance(new, Pico) or new.header:
        text = re.sub(_ENTRY.format(key="usable_pins") + r".*\n", "", text, count=1, flags=re.MULTILINE)
    elif board.usable_pins is None:
        pins = json.dumps([old.pin_name(pin) for pin in sorted(board.gpios.values())])
        entry += f"\nusable_pins = {pins}  # Check that nothing on your board drives or pulls these."
    text = _replace(text, "controller", entry)
    if old.title in board.description:
        description = json.dumps(board.description.replace(old.title, new.title), ensure_ascii=False)
        text = _replace(text, "description", f"description = {description}")
    if parse_board(text, f"{board.name} on the {new.title}").controller != new.name:
        raise InputError(f"{board.name}: copy it without --controller, and change `controller` by hand")
    return text


def _replace(text: str, key: str, entry: str) -> str:
    return re.sub(_ENTRY.format(key=key), lambda _: entry, text, count=1, flags=re.MULTILINE)
