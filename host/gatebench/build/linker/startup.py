"""Finds the functions that nothing can call once start-up is over.

A method is matched by its name alone, whatever object it is looked up on. That may keep one that could
go, and never frees one that is needed, unless its name is put together at run time.
"""

import ast
from collections.abc import Iterator

from .binding import Statement
from .program import Symbol

Function = tuple[Symbol, str]  # a function and "", or a class and a method


def spent(unit: list[Statement], others: list[Statement], interface: Symbol) -> list[Function]:
    """Of `unit`. `others` may run later, and so may the public methods of the class `interface`."""
    uses = {node: use.symbol for statement in unit + others for node, use in statement.uses.items()}
    classes = {each.defines[0]: each.tree for each in unit if isinstance(each.tree, ast.ClassDef)}
    functions = {(each.defines[0], ""): each.tree for each in unit if isinstance(each.tree, ast.FunctionDef)}
    for symbol, tree in classes.items():
        functions |= {(symbol, each.name): each for each in tree.body if isinstance(each, ast.FunctionDef)}

    def is_needed(symbol: Symbol, method: str) -> bool:
        if method in ("", "__init__"):
            return symbol in mentioned
        return method in mentioned or method.startswith("__") or (symbol == interface and method[0] != "_")

    mentioned: set[Symbol | str] = set()
    nodes = [node for statement in others for node in ast.walk(statement.tree)]
    nodes += [node for statement in unit for node in _escaping(statement.tree)]
    while nodes:
        mentioned |= {uses[node] for node in nodes if node in uses}
        mentioned |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        needed = [function for function in functions if is_needed(*function)]
        nodes = [node for function in needed for node in ast.walk(functions.pop(function))]
        for symbol in classes.keys() & mentioned:
            nodes += classes.pop(symbol).bases
    return list(functions)


def _escaping(node: ast.AST, depth: int = 0) -> Iterator[ast.AST]:
    """What may outlast a run of this code: all but what it calls, and all of a closure or a generator."""
    runs_later = isinstance(node, ast.FunctionDef) and (
        depth or any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(node))
    )
    if runs_later or isinstance(node, ast.Lambda | ast.GeneratorExp):
        yield from ast.walk(node)
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.ClassDef):
        children = list(node.body)
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
        children[:1] = ast.iter_child_nodes(node.func)
    elif not isinstance(getattr(node, "ctx", None), ast.Store):
        yield node
    for child in children:
        yield from _escaping(child, depth + isinstance(node, ast.FunctionDef))
