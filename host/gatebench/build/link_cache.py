"""Shares the linker's results between processes, in the folder that GATEBENCH_LINK_CACHE names.

A link takes over a second, and a test suite makes hundreds. With the variable unset, nothing is stored.
"""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path


def cached(inputs: object, link: Callable[[], dict[str, str]]) -> dict[str, str]:
    """Return `link()`, or what it gave before for the same `inputs` and the same linker."""
    folder = os.environ.get("GATEBENCH_LINK_CACHE")
    if not folder:
        return link()
    linker = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    path = Path(folder, hashlib.sha256(repr((inputs, linker)).encode()).hexdigest())
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(link()), encoding="utf-8")
        draft.replace(path)
    units: dict[str, str] = json.loads(path.read_text(encoding="utf-8"))
    return units
