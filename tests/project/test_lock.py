"""requirements.lock pins what pyproject.toml asks for, in a form that works on any machine."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DECLARED = [*map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"])]
LINES = (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines()[1:]


def test_each_line_is_a_name_and_a_version_with_no_address_or_path():
    assert [line for line in LINES if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []


@pytest.mark.parametrize("wanted", DECLARED, ids=lambda wanted: wanted.name)
def test_a_dependency_is_pinned_within_its_declared_range(wanted):
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in LINES)}
    assert pins[canonicalize_name(wanted.name)] in wanted.specifier
