"""Finds the functions that nothing can call once start-up is over.

A method is matched by its name alone, whatever object it is looked up on. That may keep one that could
go. It frees none that is needed, since `checks` refuses a name that is put together at run time.
"""

import ast
from collections.abc import Iterator

from .binding import Statement
from .checks import literal_attribute
from .methods import PROTOCOLS
from .program import Symbol, is_decorated

# A function is named by its symbol and "", and a method by its class's symbol and its own name.
Callee = tuple[Symbol, str]


def startup_only(
    unit: list[Statement], others: list[Statement], interface: Symbol
) -> dict[Callee, ast.FunctionDef]:
    """Return the functions of `unit` that nothing can call after start-up.

    The statements `others` may run later, and so may the public methods of the class `interface`.
    """
    uses: dict[ast.AST, Symbol] = {node: use.symbol for s in unit + others for node, use in s.uses.items()}
    classes = {each.defines[0]: each.tree for each in unit if isinstance(each.tree, ast.ClassDef)}
    functions = {(each.defines[0], ""): each.tree for each in unit if isinstance(each.tree, ast.FunctionDef)}
    for symbol, tree in classes.items():
        functions |= {(symbol, each.name): each for each in tree.body if isinstance(each, ast.FunctionDef)}

    # `Class.method(self)` makes no instance, so it does not keep the class's `__init__`.
    plain = {key for key, tree in functions.items() if key[1][:2] != "__" and not is_decorated(tree)}
    for node in (node for statement in unit for node in ast.walk(statement.tree)):
        if isinstance(node, ast.Attribute) and (uses.get(node.value), node.attr) in plain:
            del uses[node.value]

    def is_needed(symbol: Symbol, method: str) -> bool:
        if method in ("", "__init__"):
            return symbol in mentioned
        return method in mentioned or method.startswith("__") or (symbol == interface and method[0] != "_")

    mentioned: set[Symbol | str | None] = {*PROTOCOLS}
    mentioned |= {
        name for each in unit if any(map(is_decorated, ast.walk(each.tree))) for name in each.defines
    }
    nodes = [node for statement in others for node in ast.walk(statement.tree)]
    nodes += [node for statement in unit for node in _escaping(statement.tree)]
    while nodes:
        mentioned |= {uses[node] for node in nodes if node in uses}
        mentioned |= {
            node.attr if isinstance(node, ast.Attribute) else literal_attribute(node) for node in nodes
        }
        needed = [function for function in functions if is_needed(*function)]
        nodes = [node for function in needed for node in ast.walk(functions.pop(function))]
        for symbol in classes.keys() & mentioned:
            nodes += classes.pop(symbol).bases
    return functions


def _escaping(node: ast.AST, depth: int = 0) -> Iterator[ast.AST]:
    """Yield the nodes that may refer to something which is kept after this code has run.

    A name that is only called is not kept. Everything in a closure, a generator or a decorated function
    may be, since that code can run at any time.
    """
    runs_later = isinstance(node, ast.FunctionDef) and (
        depth
        or is_decorated(node)
        or any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(node))
    )
    if runs_later or isinstance(node, ast.Lambda | ast.GeneratorExp):
        yield from ast.walk(node)
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.ClassDef):
        children = list(node.body)
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
        children[:1] = ast.iter_child_nodes(node.func)
        yield node
    elif not isinstance(getattr(node, "ctx", None), ast.Store):
        yield node
    for child in children:
        yield from _escaping(child, depth + isinstance(node, ast.FunctionDef))
