"""Saves heap on names. Each distinct name that the device loads stays in its heap for good.

The F446 needs these savings: without them, `f446-ucc21756` runs out of memory in its working day.
"""

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from keyword import iskeyword
from string import ascii_lowercase, ascii_uppercase

from .checks import literal_attribute
from .program import Definition, in_scope, is_decorated

# Bytecode refers to a file's first 128 names with one byte, and to the rest with two.
_SHORT_INDEXES = 120
# Short names are `_0`, `_1` and so on. Parameters take those below this number, and globals the rest.
FIRST_GLOBAL = 10


def shorten_parameters(trees: Sequence[ast.stmt], interface: ast.stmt) -> None:
    """Rename to `_0`, `_1` and so on each parameter that can only be passed by position.

    A parameter keeps its name if it has a default, if the class `interface` has one of that name, if the
    name is in the heap anyway, or if a call with `**` could reach its function.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    needed = {name for node in nodes if not isinstance(node, ast.Name | ast.arg) and (name := _name(node))}
    needed |= {node.arg for node in ast.walk(interface) if isinstance(node, ast.arg)} | {"self"}
    for function in _never_spread(trees, nodes):
        arguments = function.args.args
        inner = {name for each in function.body for node in ast.walk(each) for name in _declared(node)}
        required = [each.arg for each in arguments[: len(arguments) - len(function.args.defaults)]]
        new = {
            name: f"_{index}"
            for index, name in enumerate(required[:FIRST_GLOBAL])
            if name not in needed and name not in inner
        }
        for node in (node for each in [*arguments, *function.body] for node in ast.walk(each)):
            if isinstance(node, ast.Name):
                node.id = new.get(node.id, node.id)
            elif isinstance(node, ast.arg):
                node.arg = new.get(node.arg, node.arg)


def _never_spread(trees: Sequence[ast.stmt], nodes: Sequence[ast.AST]) -> Iterator[ast.FunctionDef]:
    """Yield the functions and methods that no call with `**` can reach.

    Such a call either names its function, or calls one that was passed around as a value. So a function is
    safe if each mention of its name is a call without `**`.
    """
    plain = {n.func for n in nodes if isinstance(n, ast.Call) and all(each.arg for each in n.keywords)}
    loads = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Load) and n not in plain]
    attributes = {n.attr for n in loads if isinstance(n, ast.Attribute)} | {*map(literal_attribute, nodes)}
    # One global may have a different number of trailing underscores in each unit.
    names = {n.id.rstrip("_") for n in loads if isinstance(n, ast.Name)} | attributes
    for tree in trees:
        if not isinstance(tree, Definition) or any(map(is_decorated, ast.walk(tree))):
            continue
        is_exposed = tree.name.rstrip("_") in names
        if isinstance(tree, ast.FunctionDef):
            yield from [] if is_exposed else [tree]
            continue
        aliased = {node.id for each in tree.body for node in in_scope(each) if isinstance(node, ast.Name)}
        exposed = attributes | aliased | {"__call__", "__new__"} | ({"__init__"} if is_exposed else set())
        yield from (m for m in tree.body if isinstance(m, ast.FunctionDef) and m.name not in exposed)


def _declared(node: ast.AST) -> list[str | None]:
    """Return the local names that a node spells as plain strings, or binds in a nested function."""
    match node:
        case ast.Nonlocal(names):
            return [*names]
        case ast.arg(name) | ast.ExceptHandler(name=name) | ast.alias(asname=name):
            return [name]
    return []


def shorten_private_attributes(
    trees: Sequence[ast.stmt], families: Sequence[Sequence[ast.ClassDef]], methods_too: bool
) -> None:
    """Rename each `self._private` attribute, or method, that nothing but a class's own methods mention.

    A family is the classes that descend from one class. They share instances, so they share new names.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    members = [
        [node for tree in family for node in _private_members(tree, methods_too)] for family in families
    ]
    needed = {*map(_name, set(nodes).difference(*members))}
    for family in members:
        new: dict[str | None, str] = {}
        for node in (node for node in family if _name(node) not in needed):
            short = new.setdefault(_name(node), f"_{len(new)}")
            setattr(node, "attr" if isinstance(node, ast.Attribute) else "name", short)


def shorten_public_attributes(trees: Sequence[ast.stmt], interface: ast.stmt) -> None:
    """Rename each attribute or method of several words that the program defines, but not the interface's.

    One word, such as `value` or `update`, may also be an attribute of a built-in object. So may a few longer
    names, such as `from_bytes`, which the firmware must therefore not define. A name that is also used in
    another way, as a string or a variable, stays.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef) and not is_decorated(node)]
    methods = [m for c in classes for m in c.body if isinstance(m, ast.FunctionDef) and not is_decorated(m)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    needed = {*map(_name, set(nodes).difference(methods, attributes))}
    needed |= {_name(node) for node in ast.walk(interface) if _is_defined_here(node)}
    defined = [_name(node) or "" for node in [*methods, *attributes] if _is_defined_here(node)]
    names = dict.fromkeys(name for name in defined if "_" in name and name[0] != "_" and name not in needed)
    # A capital and a small letter make a name that no other pass, and no built-in object, has.
    new = dict(zip(names, map("".join, product(ascii_uppercase, ascii_lowercase)), strict=False))
    for method in methods:
        method.name = new.get(method.name, method.name)
    for attribute in attributes:
        attribute.attr = new.get(attribute.attr, attribute.attr)


def _is_defined_here(node: ast.AST) -> bool:
    is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    return is_stored or isinstance(node, ast.FunctionDef)


def _private_members(tree: ast.ClassDef, methods_too: bool) -> Iterator[ast.AST]:
    """Yield each `self._private` in a class, and with `methods_too` each `def _private`."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self"), name) if is_private(name):
                yield node
            case ast.FunctionDef(name) if methods_too and is_private(name) and node in tree.body:
                yield from [] if is_decorated(node) else [node]


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def commonest_first(trees: Sequence[ast.stmt], globals_: set[str]) -> ast.stmt:
    """Return a statement that never runs and mentions the commonest names.

    mpy-cross numbers names as it meets them. At the top of a file, this gives those the one-byte numbers.
    """
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    nodes = [node for function in functions for node in ast.walk(function)]
    names = Counter(_name(node) for node in nodes if not isinstance(node, ast.Name) or node.id in globals_)
    commonest = [name for name, _ in names.most_common() if name and name.isidentifier()]
    mentions = ".".join(name for name in commonest[:_SHORT_INDEXES] if not iskeyword(name))
    return ast.parse(f"if not __name__: __name__.{mentions}").body[0]


def _name(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.FunctionDef(name=name):
            return name
        case ast.keyword(arg=str(name)) | ast.arg(arg=name) | ast.Constant(value=str(name)):
            return name
    return None
