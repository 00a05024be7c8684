"""Records the importable gatebench's surface and its answers to script.py. Run it once, at a release.

Usage: python tests/compat/record.py FOLDER, where FOLDER already holds a copy of boards/.
"""

import json
import sys
from pathlib import Path

import script
import surface


def save(path, groups):
    """Writes {group: entries} as JSON with one group to a line."""
    lines = (f"{json.dumps(name)}: {json.dumps(entries)}" for name, entries in groups.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    save(folder / "python.json", surface.host_names())
    save(folder / "gd.json", surface.gd_calls())
    save(folder / "flags.json", surface.flags())
    save(
        folder / "script.json", {name: script.play(folder / f"boards/{name}.toml") for name in script.BOARDS}
    )
