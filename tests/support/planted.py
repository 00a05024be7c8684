"""Builds the firmware with a bug planted in it, to show that `gatebench prove` finds the bug."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from gatebench import resources
from gatebench.build import firmware

# A bug is a file of the package, a text that it has once, and what that becomes.
SHORT_DEAD_TIME = "ports/rp2/programs.py", "(dead_ticks - MIN_DEAD_TICKS) << 2", "(dead_ticks - 6) << 2"


@contextmanager
def planted(file, old, new):
    """Within the block, each build has `new` in place of `old`."""
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        copy = Path(shutil.copytree(resources.FIRMWARE, Path(folder, "firmware")))
        path = copy / firmware.PACKAGE / file
        source = path.read_text(encoding="utf-8")
        assert source.count(old) == 1, f"{file} has {old!r} {source.count(old)} times"
        path.write_text(source.replace(old, new), encoding="utf-8")
        patch.setattr(resources, "FIRMWARE", copy)
        patch.setattr(firmware, "_link", firmware._link.__wrapped__)  # Its cache knows nothing of the bug.
        yield
