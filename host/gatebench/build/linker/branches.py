"""Drops the code that a constant condition rules out, so that what only it needs is not linked."""

import ast

# Code with one of these shapes its function even if it never runs, so it stays.
_SHAPES_FUNCTION = ast.Yield | ast.YieldFrom | ast.Global | ast.Nonlocal


def drop_dead_code(tree: ast.stmt) -> None:
    """Edit `tree` in place. Its constants must have been filled in."""
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.IfExp) and (truth := _truth(node.test)) is not None:
            node.test, dead = ast.Constant(truth), "orelse" if truth else "body"
            if isinstance(node, ast.IfExp):
                setattr(node, dead, ast.Constant(None))
            elif _can_drop(getattr(node, dead)):
                setattr(node, dead, [ast.Pass()])
        for block in (getattr(node, name, None) for name in ("body", "orelse")):
            for index, statement in enumerate(block if isinstance(block, list) else [], 1):
                if block and _always_leaves(statement) and _can_drop(block[index:]):
                    del block[index:]


def _truth(test: ast.expr) -> bool | None:
    """Return the truth of a condition, or None if it is known only at run time."""
    if isinstance(test, ast.BoolOp) and _truth(test.values[0]) is isinstance(test.op, ast.Or):
        return isinstance(test.op, ast.Or)
    is_constant = not any(isinstance(node, ast.Name | _SHAPES_FUNCTION) for node in ast.walk(test))
    return bool(eval(ast.unparse(test), {})) if is_constant else None


def _always_leaves(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If) and (truth := _truth(statement.test)) is not None:
        return any(map(_always_leaves, statement.body if truth else statement.orelse))
    return isinstance(statement, ast.Raise | ast.Return)


def _can_drop(block: list[ast.stmt]) -> bool:
    return not any(isinstance(node, _SHAPES_FUNCTION) for each in block for node in ast.walk(each))
