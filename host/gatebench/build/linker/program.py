"""The firmware's modules as syntax trees, and what each global name in them stands for."""

import ast
import builtins
from collections.abc import Iterator, Mapping
from types import UnionType
from typing import NamedTuple

from ...errors import GatebenchError

Definition = ast.FunctionDef | ast.ClassDef
Function = ast.FunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
# A module with this line only passes names on. Importing it does not run the modules that it imports.
ON_DEMAND = "# linker: imports on demand"


class BuildError(GatebenchError):
    """The firmware's source does something that the linker cannot follow."""


class Symbol(NamedTuple):
    """A global name and the module that it belongs to."""

    module: str
    name: str = ""  # This is empty for the module itself.


class Module:
    """One source file, without its docstrings and annotations."""

    def __init__(self, path: str, text: str) -> None:
        self.name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        self._path, self._package = path, path.rpartition("/")[0].replace("/", ".")
        self.lines = text.split("\n")
        self.tree: ast.Module = _Stripper().visit(ast.parse(text, path))
        self.imports: dict[str, Symbol] = {}
        self.statements: list[ast.stmt] = []
        for statement in self.tree.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                self.imports |= self.imported(statement)
            elif not isinstance(statement, ast.Pass):
                self.statements.append(statement)
        self.definitions = {name: each for each in self.statements for name in defined(each)}
        declarations = [node for node in ast.walk(self.tree) if isinstance(node, ast.Global)]
        self.variables = {name for each in declarations for name in each.names}  # Functions assign these.

    def where(self, node: ast.AST) -> str:
        """Return `file:line`, for an error message."""
        return f"{self._path}:{getattr(node, 'lineno', 1)}"

    def imported(self, statement: ast.Import | ast.ImportFrom) -> dict[str, Symbol]:
        """Return the symbol for each name that an import statement binds."""
        if isinstance(statement, ast.Import):
            return {alias.asname or alias.name: Symbol(alias.name) for alias in statement.names}
        base = self._package.rsplit(".", statement.level - 1)[0] if statement.level else None
        source = ".".join(filter(None, [base, statement.module]))
        return {alias.asname or alias.name: Symbol(source, alias.name) for alias in statement.names}


class Program(dict[str, Module]):
    """The firmware's modules by dotted name. Any module that is not here is MicroPython's."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        """`sources` has each file's text by its path, such as `gatedrive/ports/__init__.py`."""
        self.update((module.name, module) for module in map(Module, sources, sources.values()))

    def run_by_importing(self, name: str, seen: set[str]) -> Iterator[str]:
        """Yield each module that Python would run to import `name`, in the order that they finish."""
        if name in self and name not in seen:
            seen.add(name)
            symbols = [] if ON_DEMAND in self[name].lines else self[name].imports.values()
            for other in [name.rpartition(".")[0], *(n for s in symbols for n in (s.module, ".".join(s)))]:
                yield from self.run_by_importing(other, seen)
            yield name

    def resolve(self, symbol: Symbol, where: str) -> Symbol:
        """Follow imports to the module that defines `symbol`. An error names the place `where`."""
        module = self.get(symbol.module)
        if not (module and symbol.name) or symbol.name in module.definitions:
            return symbol
        if f"{symbol.module}.{symbol.name}" in self:
            return Symbol(f"{symbol.module}.{symbol.name}")
        if symbol.name in module.imports:
            return self.resolve(module.imports[symbol.name], where)
        raise BuildError(f"{where}: {symbol.module} has no {symbol.name}")

    def look_up(self, module: Module, node: ast.Name) -> Symbol:
        """Return the symbol that a global name means in `module`."""
        name = node.id
        if name in module.definitions or name in module.imports or not hasattr(builtins, name):
            return self.resolve(Symbol(module.name, name), module.where(node))
        return Symbol("builtins", name)


def in_scope(node: ast.AST, skipped: UnionType = Function | Comprehension) -> Iterator[ast.AST]:
    """Yield `node` and the nodes under it, but not those inside a nested scope."""
    yield node
    if not isinstance(node, skipped):
        for child in ast.iter_child_nodes(node):
            yield from in_scope(child, skipped)


def bound_names(statement: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """Yield each name that a statement binds or deletes in its own scope, with the node that does so."""
    for node in in_scope(statement, Function | Comprehension | ast.ClassDef):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id, node
        elif isinstance(node, Definition | ast.ExceptHandler) and node.name:
            yield node.name, node
        elif isinstance(node, ast.alias):
            yield node.asname or node.name, node


def defined(statement: ast.AST) -> list[str]:
    return [name for name, _ in bound_names(statement)]


def has_effect(node: ast.AST) -> bool:
    """Return whether running a top-level statement may do more than bind its names."""
    if isinstance(node, ast.Call | ast.Raise) or is_decorated(node):
        return True
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return True
    return any(map(has_effect, [node.args] if isinstance(node, Function) else ast.iter_child_nodes(node)))


def is_decorated(node: ast.AST) -> bool:
    """Return whether a definition has a decorator that might keep it, and call it at any time."""
    decorators = node.decorator_list if isinstance(node, Definition) else []
    return any(ast.unparse(each) not in ("property", "staticmethod") for each in decorators)


class _Stripper(ast.NodeTransformer):
    """Removes what is there for people and the type checker."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return (node.orelse or ast.Pass()) if ast.unparse(node.test) == "TYPE_CHECKING" else node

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
