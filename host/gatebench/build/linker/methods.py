"""Drops the methods that nothing mentions, such as those whose only call was in a dead branch."""

import ast
from collections.abc import Sequence

from .binding import Statement
from .checks import literal_attribute
from .program import Symbol, in_scope, is_decorated

# MicroPython itself calls these methods of a stream, a block device or a filesystem.
PROTOCOLS = {"readinto", "write", "ioctl", "readblocks", "writeblocks", "mount", "umount", "open", "stat"}


def drop_unmentioned_methods(statements: Sequence[Statement], interface: Symbol) -> bool:
    """Edit the classes in place, and return whether any method went. One is matched by its name alone."""
    nodes = [node for statement in statements for node in ast.walk(statement.tree)]
    mentioned = {node.attr if isinstance(node, ast.Attribute) else literal_attribute(node) for node in nodes}
    dropped = False
    for statement in statements:
        tree = statement.tree
        if not isinstance(tree, ast.ClassDef) or is_decorated(tree) or statement.defines[0] == interface:
            continue
        aliased = {node.id for each in tree.body for node in in_scope(each) if isinstance(node, ast.Name)}
        needed = mentioned | aliased | PROTOCOLS
        kept = [
            each
            for each in tree.body
            if not isinstance(each, ast.FunctionDef)
            or each.name in needed
            or each.name.startswith("__")
            or is_decorated(each)
        ]
        if len(kept) < len(tree.body):
            tree.body, dropped = kept or [ast.Pass()], True
            live = set(ast.walk(tree))
            statement.uses = {node: use for node, use in statement.uses.items() if node in live}
    return dropped
