"""Writes a syntax tree as text, from which mpy-cross makes the same bytecode as from the original."""

import ast


def write(tree: ast.AST) -> str:
    return ast.unparse(_AsMicroPython().visit(tree)) + "\n"


class _AsMicroPython(ast.NodeTransformer):
    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        """Write `a, b = c, d` with no brackets. With those that `unparse` adds, it allocates a tuple."""
        self.generic_visit(node)
        if isinstance(node.value, ast.Tuple) and len(node.value.elts) > 1:
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """Write an f-string as `str.format`. Newer CPythons write ones that MicroPython cannot read."""
        template, values = "", []
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                conversion = f"!{part.conversion:c}" if part.conversion > 0 else ""
                spec = f":{eval(ast.unparse(part.format_spec), {})}" if part.format_spec else ""
                template += "{" + conversion + spec + "}"
                values.append(self.visit(part.value))
            else:
                template += ast.literal_eval(part).replace("{", "{{").replace("}", "}}")
        return ast.Call(ast.Attribute(ast.Constant(template), "format", ast.Load()), values, [])
