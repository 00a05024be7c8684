"""Refuses the Python whose meaning linking would change, with its file and line."""

import ast
from collections.abc import Iterator

from .program import BuildError, Comprehension, Definition, Module, bound_names

# This comment on a line promises that the names it looks up at run time are ones that the linker keeps.
MARKER = "# linker: public names only"
BY_NAME = {"getattr", "setattr", "hasattr", "delattr"}
_REFLECTION = {"globals", "locals", "vars", "dir", "eval", "exec", "__import__", "__name__", "__file__"}
_LOOK_UP = f"the linker cannot see which names this looks up; write them out, or add `{MARKER}`"


def check(module: Module) -> None:
    """Raise a `BuildError` for the first thing in `module` that cannot be linked."""
    for node, problem in _problems(module):
        if problem != _LOOK_UP or MARKER not in module.lines[getattr(node, "lineno", 1) - 1]:
            raise BuildError(f"{module.where(node)}: {problem}")


def _problems(module: Module) -> Iterator[tuple[ast.AST, str]]:
    package, bound = module.name.partition(".")[0] + ".", set()
    for statement in module.tree.body:
        is_plain = isinstance(statement, ast.Assign | Definition | ast.Import | ast.ImportFrom)
        for name, node in bound_names(statement):
            if name in bound or not is_plain:
                yield node, f"bind {name} once, by a plain statement at the top level of its module"
            bound.add(name)
    nodes = list(ast.walk(module.tree))
    # These are the `getattr` and its like whose name is a literal, which the linker can follow.
    literal = {node.func for node in nodes if isinstance(node, ast.Call) and literal_attribute(node)}
    for node in nodes:
        match node:
            case ast.Name(name) if name in _REFLECTION | BY_NAME and node not in literal:
                yield node, _LOOK_UP
            case ast.Attribute(attr="__dict__" | "__class__") | ast.Call(ast.Call(ast.Name("type"))):
                yield node, _LOOK_UP
            case ast.alias("*"):
                yield node, "import each name, not *"
            case ast.alias(name) | ast.ImportFrom(str(name), level=0) if f"{name}.".startswith(package):
                yield node, f"import {name} by a relative import"
            case ast.AsyncFunctionDef():
                yield node, "the linker does not follow `async def`"
            case ast.NamedExpr() if any(isinstance(n, Comprehension) and node in ast.walk(n) for n in nodes):
                yield node, "the linker does not follow `:=` in a comprehension"
            case ast.FormattedValue(format_spec=ast.JoinedStr([*_, ast.FormattedValue()] | [_, _, *_])):
                yield node, "an f-string's format must be a literal"


def literal_attribute(node: ast.AST) -> str | None:
    """Return "x" for a call such as `getattr(thing, "x")`, and None for any other node."""
    match node:
        case ast.Call(ast.Name(function), [_, ast.Constant(str(name)), *_]) if function in BY_NAME:
            return name
    return None
