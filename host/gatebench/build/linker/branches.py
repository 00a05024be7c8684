"""Drops the code that a constant condition rules out, so that what only it needs is not linked."""

import ast

# Code with one of these shapes its function even if it never runs, so it stays.
_SHAPES_FUNCTION = ast.Yield | ast.YieldFrom | ast.Global | ast.Nonlocal


def drop_dead_code(tree: ast.stmt) -> None:
    """Edit `tree` in place. Its constants must have been filled in."""
    for node in ast.walk(_Chooser().visit(tree)):
        if isinstance(node, ast.If) and (truth := _truth(node.test)) is not None:
            node.test, dead = ast.Constant(truth), "orelse" if truth else "body"
            if _can_drop(getattr(node, dead)):
                setattr(node, dead, [ast.Pass()])
        if isinstance(node, ast.BoolOp) and _truth(node) is not None and _can_drop(node.values[1:]):
            node.values[1:] = [ast.Constant(None)]
        for block in (getattr(node, name, None) for name in ("body", "orelse")):
            for index, statement in enumerate(block if isinstance(block, list) else [], 1):
                if block and _always_leaves(statement) and _can_drop(block[index:]):
                    del block[index:]


class _Chooser(ast.NodeTransformer):
    """Replaces `a if FLAG else b` by the one that the flag chooses."""

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        return {True: node.body, False: node.orelse, None: node}[_truth(node.test)]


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


def _can_drop(block: list[ast.stmt] | list[ast.expr]) -> bool:
    return not any(isinstance(node, _SHAPES_FUNCTION) for each in block for node in ast.walk(each))
