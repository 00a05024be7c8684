"""Line editing at the friendly prompt: cursor keys, history and completion."""

from .terminal import CTRL_A, CTRL_C, CTRL_E

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .terminal import Terminal

_TAB, _ENTER, _ESCAPE = 9, 13, 27
_BACKSPACES = (8, 127)
_COMPOUND = ("if", "while", "for", "try", "with", "def", "class", "async")


class Editor:
    def __init__(self, terminal: "Terminal", namespace: "dict[str, Any]") -> None:
        self._terminal = terminal
        self._namespace = namespace
        self._history: list[str] = []
        self._line = ""
        self._cursor = 0

    def read(self, prompt: str, indent: str = "") -> "str | int":
        """Let the user edit one line. Return it, or the control character that ended it."""
        self._terminal.write(prompt + indent)
        self._line, self._cursor, back = indent, len(indent), 0
        while True:
            key, line, cursor = self._terminal.read(), self._line, self._cursor
            if key == CTRL_C or (CTRL_A <= key <= CTRL_E and not line):
                return key
            name = self._escape() if key == _ESCAPE else {CTRL_A: "H", CTRL_E: "F"}.get(key)
            if key == _ENTER:
                self._terminal.write("\n")
                if line.strip():
                    self._history = [line] + self._history[:20]
                return line
            if name in ("A", "B"):
                back = max(0, min(back + (1 if name == "A" else -1), len(self._history)))
                recalled = self._history[back - 1] if back else ""
                self._show(recalled, len(recalled))
            elif name:
                self._show(line, {"C": cursor + 1, "D": cursor - 1, "H": 0, "F": len(line)}.get(name, cursor))
            elif key in _BACKSPACES and cursor:
                start = max(0, cursor - (1 if line.strip() else 4))
                self._show(line[:start] + line[cursor:], start)
            elif key == _TAB or 32 <= key < 127:
                typed = self._completion(line[:cursor]) if key == _TAB else chr(key)
                self._show(line[:cursor] + typed + line[cursor:], cursor + len(typed))

    def _escape(self) -> str:
        """Read an escape sequence and return its last letter: A to D for the arrows, H Home, F End."""
        self._terminal.read()
        while (key := self._terminal.read()) < ord("@"):
            pass
        return chr(key)

    def _show(self, line: str, cursor: int) -> None:
        """Redraw the line from its first change, and place the cursor."""
        old, cursor = self._line, max(0, min(cursor, len(line)))
        same = 0
        while same < min(self._cursor, len(line)) and old[same] == line[same]:
            same += 1
        erase = "\x1b[K" if len(line) < len(old) else ""
        self._terminal.write("\b" * (self._cursor - same) + line[same:] + erase + "\b" * (len(line) - cursor))
        self._line, self._cursor = line, cursor

    def _completion(self, text: str) -> str:
        """Return what Tab adds to `text`: the part that every matching name shares, or an indent."""
        word = "".join(char if char.isalpha() or char.isdigit() or char in "._" else " " for char in text)
        owner, _, start = word.split(" ")[-1].rpartition(".")
        if not (owner or start):
            return "    "
        try:
            names = dir(eval(owner, self._namespace)) if owner else self._namespace
        except Exception:
            return ""
        endings = [name[len(start) :] for name in names if name.startswith(start) and name[0] != "_"]
        common = min(endings) if endings else ""
        while not all(ending.startswith(common) for ending in endings):
            common = common[:-1]
        return common


def is_unfinished(source: str) -> bool:
    """Return whether the prompt needs another line: a bracket, a long string or a block is open."""
    depth, quote, at = 0, "", 0
    while at < len(source):
        char, step = source[at], 1
        if quote and char == "\\":
            step = 2
        elif quote and source.startswith(quote, at):
            quote, step = "", len(quote)
        elif not quote and char in "'\"":
            quote = char * 3 if source.startswith(char * 3, at) else char
            step = len(quote)
        elif not quote:
            depth += (char in "([{") - (char in ")]}")
        at += step
    if len(quote) == 3 or (depth > 0 and not quote) or source.endswith("\\"):
        return True
    compound = source.startswith("@") or source.replace(":", " ").replace("(", " ").split(" ")[0] in _COMPOUND
    return compound and bool(source.split("\n")[-1].strip())
