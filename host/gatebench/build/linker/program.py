"""The firmware's modules as syntax trees, and what each global name in them stands for."""

import ast
import builtins
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...errors import GatebenchError

Definition = ast.FunctionDef | ast.ClassDef


class BuildError(GatebenchError):
    """The firmware's source does something that the linker cannot follow."""


class Symbol(NamedTuple):
    module: str
    name: str = ""  # empty for the module itself


class Module:
    def __init__(self, name: str, is_package: bool, text: str) -> None:
        self.name = name
        self._package = name if is_package else name.rpartition(".")[0]
        self.imports: dict[str, Symbol] = {}
        self.statements: list[ast.stmt] = []
        for statement in _Stripper().visit(ast.parse(text)).body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                self.imports |= self.imported(statement)
            elif not isinstance(statement, ast.Pass):
                self.statements.append(statement)
        self.definitions = {name: each for each in self.statements for name in defined(each)}

    def imported(self, statement: ast.Import | ast.ImportFrom) -> dict[str, Symbol]:
        if isinstance(statement, ast.Import):
            return {alias.asname or alias.name: Symbol(alias.name) for alias in statement.names}
        base = self._package.rsplit(".", statement.level - 1)[0] if statement.level else None
        source = ".".join(filter(None, [base, statement.module]))
        return {alias.asname or alias.name: Symbol(source, alias.name) for alias in statement.names}


class Program(dict[str, Module]):
    """By dotted name. Any module that is not here is MicroPython's."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        """`sources` has each file's text by its path, such as `gatedrive/ports/__init__.py`."""
        for path, text in sources.items():
            name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            self[name] = Module(name, path.endswith("/__init__.py"), text)

    def resolve(self, symbol: Symbol) -> Symbol:
        """Follows imports to where `symbol` is defined."""
        module = self.get(symbol.module)
        if not (module and symbol.name) or symbol.name in module.definitions:
            return symbol
        if f"{symbol.module}.{symbol.name}" in self:
            return Symbol(f"{symbol.module}.{symbol.name}")
        if symbol.name in module.imports:
            return self.resolve(module.imports[symbol.name])
        raise BuildError(f"{symbol.module} has no {symbol.name}")

    def look_up(self, module: Module, name: str) -> Symbol:
        """A global name, as code in `module` sees it."""
        if name in module.definitions or name in module.imports or not hasattr(builtins, name):
            return self.resolve(Symbol(module.name, name))
        return Symbol("builtins", name)


def defined(statement: ast.stmt) -> Iterator[str]:
    if isinstance(statement, Definition):
        yield statement.name
    elif isinstance(statement, ast.Assign):
        for target in statement.targets:
            yield from (node.id for node in ast.walk(target) if isinstance(node, ast.Name))


class _Stripper(ast.NodeTransformer):
    """Removes what is there for people and the type checker."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST:
        return ast.Pass() if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if not node.value:
            return ast.Pass()
        return self.generic_visit(ast.Assign([node.target], node.value, lineno=node.lineno))

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_const = isinstance(node.func, ast.Name) and node.func.id == "const"
        return self.generic_visit(node.args[0] if is_const else node)
