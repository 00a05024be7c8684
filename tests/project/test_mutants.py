"""Keeps the planted bugs in step with the code. `make mutants` runs them."""

from dataclasses import replace

import pytest
from mutants import Mutant, load

BUG = Mutant("firmware", "off-by-one", "limit.py", "> 1", "> 2", "test_limit.py::test_limit[pico]")


@pytest.mark.parametrize("mutant", load(), ids=str)
def test_a_planted_bug_still_has_its_text_and_its_test(mutant):
    assert mutant.why_stale() is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({}, None),
        ({"old": "> 3"}, "its text is in limit.py 0 times"),
        ({"old": "duty"}, "its text is in limit.py 2 times"),
        ({"file": "moved.py"}, "its text is in moved.py 0 times"),
        ({"new": ">"}, "it does not compile: invalid syntax"),
        ({"test": "test_limit.py::test_renamed"}, "there is no test_limit.py::test_renamed"),
    ],
)
def test_a_bug_that_cannot_be_planted_says_why(tmp_path, change, reason):
    (tmp_path / "limit.py").write_text("bad = duty < 0 or duty > 1\n")
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "test_limit.py").write_text("def test_limit(board): ...\n")
    assert replace(BUG, **change).why_stale(tmp_path) == reason


def test_a_bug_is_chosen_by_its_list_its_name_or_a_wildcard():
    assert all(map(BUG.matches, ["firmware", "off-by-one", "firmware/off-by-one", "off-*"]))
    assert not any(map(BUG.matches, ["host", "off", "host/off-by-one"]))
