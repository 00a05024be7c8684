"""Savings on names. Each that the device loads stays in its heap for good."""

import ast
from collections import Counter
from collections.abc import Sequence
from keyword import iskeyword
from typing import TypeGuard

_SHORT_INDEXES = 120  # bytecode needs a second byte from a file's 128th name on


def shorten_parameters(trees: Sequence[ast.stmt], interface: ast.ClassDef) -> None:
    """Renames each that is only ever passed by position, and whose name nothing else needs.

    One with a default, or of the class `interface`, may be passed by a user's keyword.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    needed = {name for node in nodes if not isinstance(node, ast.Name | ast.arg) and (name := _name(node))}
    needed |= {node.arg for node in ast.walk(interface) if isinstance(node, ast.arg)} | {"self"}
    outermost = [each for tree in trees for each in (tree.body if isinstance(tree, ast.ClassDef) else [tree])]
    for function in (each for each in outermost if isinstance(each, ast.FunctionDef)):
        arguments = function.args.args
        required = [each.arg for each in arguments[: len(arguments) - len(function.args.defaults)]]
        new = {name: f"_{index}" for index, name in enumerate(required) if name not in needed}
        for node in (node for each in [*arguments, *function.body] for node in ast.walk(each)):
            if isinstance(node, ast.Name):
                node.id = new.get(node.id, node.id)
            elif isinstance(node, ast.arg):
                node.arg = new.get(node.arg, node.arg)


def shorten_private_attributes(trees: Sequence[ast.stmt], families: Sequence[Sequence[ast.stmt]]) -> None:
    """Renames each that is only ever used on `self`. A family is the classes that inherit from one."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    needed = {_name(node) for node in nodes if not _is_private_attribute(node)}
    for family in families:
        new: dict[str, str] = {}
        for node in (node for tree in family for node in ast.walk(tree)):
            if _is_private_attribute(node) and node.attr not in needed:
                node.attr = new.setdefault(node.attr, f"_{len(new)}")


def _is_private_attribute(node: ast.AST) -> TypeGuard[ast.Attribute]:
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return name.startswith("_") and not name.startswith("__")
    return False


def commonest_first(trees: Sequence[ast.stmt], globals_: set[str]) -> ast.stmt:
    """A statement that does nothing. mpy-cross numbers names as it meets them, so it goes first."""
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    nodes = [node for function in functions for node in ast.walk(function)]
    names = Counter(_name(node) for node in nodes if not isinstance(node, ast.Name) or node.id in globals_)
    commonest = [name for name, _ in names.most_common() if name and name.isidentifier()]
    mentions = "; ".join(f"__name__.{name}" for name in commonest[:_SHORT_INDEXES] if not iskeyword(name))
    return ast.parse(f"if not __name__: {mentions}").body[0]


def _name(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.FunctionDef(name=name):
            return name
        case ast.keyword(arg=str(name)) | ast.arg(arg=name) | ast.Constant(value=str(name)):
            return name
    return None
