"""A lamp for each line that a board reports in `gd.status()`."""

from typing import TypedDict

from ..contract import DeviceTable

Look = tuple[str, str]  # a CSS class, and the words beside the lamp

_TRIP_WORDS = {"desat": ("fault", "clear"), "uvlo": ("not ready", "ready"), "estop": ("open", "closed")}
_LABELS = {"estop": "E-STOP", "en_a": "ENA", "en_b": "ENB"}
_ENABLE = ("dark", "disabled"), ("good", "enabled")
# A lit DIS lamp could be read either way, so its words give the level too.
_DISABLE = ("good", "low: enabled"), ("dark", "high: off")


class Lamp(TypedDict):
    line: str
    label: str
    looks: tuple[Look, Look]  # for a low line, then for a high one


def lamps(board: DeviceTable) -> list[Lamp]:
    looks: dict[str, tuple[Look, Look]] = {}
    for cause, line in sorted(board["trips"].items(), key=lambda trip: trip[1]):
        low, high = _TRIP_WORDS.get(cause, ("tripped", "clear"))
        looks[line] = ("bad", low), ("good", high)
    for line, enabling_level in sorted(board["enables"].items()):
        looks[line] = _ENABLE if enabling_level else _DISABLE
    if board["inhibit"]:
        looks[board["inhibit"]] = _DISABLE
    # A driver that latches FLT is reset through its enable pin.
    labels = _LABELS | ({"en": "RST/EN"} if "desat" in board["trips"] else {})
    return [Lamp(line=line, label=labels.get(line, line.upper()), looks=pair) for line, pair in looks.items()]
