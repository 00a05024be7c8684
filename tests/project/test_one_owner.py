"""The bridge is the one owner of the safety state."""

import ast

import pytest

from gatebench.resources import FIRMWARE

PACKAGE = FIRMWARE / "gatedrive"
OTHERS = sorted(set(PACKAGE.rglob("*.py")) - set((PACKAGE / "bridge").glob("*.py")))


def trespasses(source):
    """Each place that assigns to an attribute of the bridge, or reaches for a private one."""
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and "bridge" in ast.unparse(node.value)
        and (node.attr.startswith("_") or isinstance(node.ctx, ast.Store))
        and ast.unparse(node.value).split(".")[-1].strip("_") in ("bridge", "lease", "log")
    ]


def test_no_other_file_assigns_to_the_bridge_or_reads_its_private_state():
    assert {path.name: found for path in OTHERS if (found := trespasses(path.read_text()))} == {}


@pytest.mark.parametrize("line", ["bridge.fault = None", "self._bridge._wave", "gd.bridge.log.unsaved = 0"])
def test_a_trespass_is_seen(line):
    assert trespasses(line)


@pytest.mark.parametrize("name", ["__init__.py", "watch.py"])
def test_the_bridges_public_attributes_are_set_only_at_start_up(name):
    tree = ast.parse((PACKAGE / "bridge" / name).read_text())
    methods = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    assert [
        f"{method.name}: {node.attr}"
        for method in methods
        for node in ast.walk(method)
        if method.name not in ("__init__", "start_tick")
        and isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
        and not node.attr.startswith("_")
    ] == []
