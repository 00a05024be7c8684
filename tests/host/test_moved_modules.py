"""Modules that have moved since a release still import from their released paths."""

from importlib import import_module

import pytest


@pytest.mark.parametrize(
    ("released", "current", "names"),
    [
        ("build", "files", "ARCHIVE CONFIG build device_files is_stamped"),
        ("firmware", "firmware", "PACKAGE compile_mpy compiled_units linked_units"),
        ("flash", "flash", "Flashed flash"),
        ("bootsel", "bootsel", "install_runtime"),
        ("linker", "linker", "BuildError Symbol link"),
    ],
)
def test_a_module_that_left_device_gives_the_same_objects_there(released, current, names):
    old, new = import_module(f"gatebench.device.{released}"), import_module(f"gatebench.build.{current}")
    assert all(getattr(old, name) is getattr(new, name) for name in names.split())


def test_emulate_is_still_in_the_api_module():
    assert import_module("gatebench.device.api").emulate is import_module("gatebench").emulate
