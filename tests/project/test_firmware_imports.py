"""The firmware has no import circle, counting imports for types and imports inside functions."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from gatebench import resources
from gatebench.build.linker.program import Module


def circle(sources):
    """Return the modules of one import circle, each importing the next, or None."""
    modules = {path: Module(path.removesuffix("i"), "") for path in sources}
    names, graph = {module.name for module in modules.values()}, {}
    for path, module in modules.items():
        imports = [node for node in ast.walk(ast.parse(sources[path])) if isinstance(node, ast.ImportFrom)]
        symbols = [symbol for node in imports for symbol in module.imported(node).values()]
        graph[module.name] = sorted({".".join(s) if ".".join(s) in names else s.module for s in symbols})
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_the_firmware_has_no_import_circle():
    files = sorted(resources.FIRMWARE.glob("gatedrive/**/*.py")) + sorted(resources.FIRMWARE.rglob("*.pyi"))
    sources = {path.relative_to(resources.FIRMWARE).as_posix(): path.read_text("utf-8") for path in files}
    assert circle(sources) is None


@pytest.mark.parametrize("back", ["if TYPE_CHECKING:\n from .a import A", "def f():\n from . import a"])
def test_a_circle_through_a_stub_a_type_or_a_function_is_found(back):
    assert set(circle({"p/a.pyi": "from .b import B", "p/b.py": back})) == {"p.a", "p.b"}
