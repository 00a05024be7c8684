"""The modes. Each is loaded on first use, since a small heap has no room for them all."""

from ..errors import Refused
from ..loader import load_mode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bridge import Bridge


def open_mode(bridge: "Bridge", name: str) -> "Any":
    """Return a mode's module, unless the board lacks the mode. The caller holds the bridge's lock."""
    refuse_without(bridge, name)
    if not bridge.playing():
        bridge.port.forget()
    return load_mode(name)


def open_blackbox(bridge: "Bridge") -> "Any":
    """Return the black box's module. Reading it is slow, so the lock is held only while it loads."""
    if not bridge.sensors:
        raise Refused("this board has no sensor, so it has no black box")
    with bridge:
        return open_mode(bridge, "blackbox")


def refuse_without(bridge: "Bridge", mode: str) -> None:
    lacking = bridge.board["no_modes"]
    if mode in lacking:
        raise Refused(f"this board has no {mode}: {lacking[mode]}")
