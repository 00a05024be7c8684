"""A lamp for each line that a board reports in `gd.status()`."""

from typing import TypedDict

from ..contract import DeviceTable

Look = tuple[str, str]  # a CSS class, and the words beside the lamp

_TRIP_WORDS = {
    "desat": ("fault", "clear"),
    "uvlo": ("not ready", "ready"),
    "estop": ("open", "closed"),
    "driver": ("fault or not ready", "clear"),
}
_STATUS_KEYS = {"fault": "fault_line"}  # `fault` itself holds the latched fault.
_LABELS = {"fault_line": "FAULT", "estop": "E-STOP", "en_a": "ENA", "en_b": "ENB"}
# Each of these has the looks of a line that enables when low, and then of one that enables when high.
_ENABLE = (("good", "enabled"), ("dark", "disabled")), (("dark", "disabled"), ("good", "enabled"))
# A lit DIS lamp could be read either way, so its words give the level too.
_DISABLE = (
    (("good", "low: enabled"), ("dark", "high: off")),
    (("dark", "low: off"), ("good", "high: enabled")),
)


class Lamp(TypedDict):
    line: str
    label: str
    looks: tuple[Look, Look]  # for a low line, then for a high one


def lamps(board: DeviceTable) -> list[Lamp]:
    looks: dict[str, tuple[Look, Look]] = {}
    inverted = board.get("inverted", ())
    for cause, line in sorted(board["trips"].items(), key=lambda trip: trip[1]):
        kind = "desat" if cause.startswith("desat") else cause
        tripped, clear = zip(("bad", "good"), _TRIP_WORDS.get(kind, ("tripped", "clear")), strict=True)
        looks[_STATUS_KEYS.get(line, line)] = (clear, tripped) if line in inverted else (tripped, clear)
    levels = sorted(board["enables"].items())
    if board["inhibit"]:
        levels.append((board["inhibit"], int(board["inhibit"] in inverted)))
    for line, enabling_level in levels:
        looks[line] = (_ENABLE if line.startswith("en") else _DISABLE)[enabling_level]
    # A driver that latches FLT is reset through its enable pin, unless it has a pin for that.
    resets = "mute_us" in board["timing"] and "rst" not in board["pins"]
    labels = _LABELS | ({"en": "RST/EN"} if resets else {})
    return [
        Lamp(line=line, label=labels.get(line, line.upper().replace("_", " ")), looks=pair)
        for line, pair in looks.items()
    ]
