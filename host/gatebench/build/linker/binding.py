"""Ties each use of a global to its symbol, and puts each constant's value where it is used."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field

from .program import BuildError, Definition, Module, Program, Symbol, defined

_LONGEST_INTERNED = 10  # mpy-cross makes an object of a longer string, in each file that has it
_ARITHMETIC = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_Function = ast.FunctionDef | ast.Lambda
# Each local name. One that an import in the function binds has its symbol.
_Scope = dict[str, Symbol | None]


@dataclass
class Use:
    symbol: Symbol
    hidden: set[str]  # the local names around it
    deferred: bool  # an import inside its function brings it in


@dataclass
class Statement:
    """At the top level of a module."""

    tree: ast.stmt
    module: str
    defines: list[Symbol]
    uses: dict[ast.Name, Use] = field(default_factory=dict)
    imports: dict[ast.stmt, list[Symbol]] = field(default_factory=dict)  # ours, inside its functions
    globals: list[ast.Global] = field(default_factory=list)


class Binder:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._bound: dict[ast.stmt, Statement] = {}

    def statements(self, module: str) -> list[Statement]:
        return [self._bind(self.program[module], tree) for tree in self.program[module].statements]

    def definition(self, symbol: Symbol) -> Statement:
        module = self.program[symbol.module]
        return self._bind(module, module.definitions[symbol.name])

    def constant(self, symbol: Symbol) -> ast.expr | None:
        """Of a name in capitals whose value is an integer or a short string."""
        if symbol.module not in self.program or not symbol.name.isupper():
            return None
        tree = self.definition(symbol).tree
        if not isinstance(tree, ast.Assign) or not isinstance(tree.targets[0], ast.Name):
            return None
        if not all(isinstance(node, _ARITHMETIC) for node in ast.walk(tree.value)):
            return None
        value = eval(ast.unparse(tree.value), {})
        if isinstance(value, int) or (isinstance(value, str) and len(value) <= _LONGEST_INTERNED):
            return ast.parse(repr(value), mode="eval").body
        return None

    def _bind(self, module: Module, tree: ast.stmt) -> Statement:
        if tree not in self._bound:
            defines = [Symbol(module.name, name) for name in defined(tree)]
            self._bound[tree] = Statement(tree, module.name, defines)
            _Visitor(self, module, self._bound[tree]).visit(tree)
        return self._bound[tree]


class _Visitor(ast.NodeTransformer):
    def __init__(self, binder: Binder, module: Module, statement: Statement) -> None:
        self._binder, self._program, self._module, self._statement = binder, binder.program, module, statement
        self._scopes: list[_Scope] = []
        self._class_names: _Scope = {}  # which the class's functions do not see

    def visit_Name(self, node: ast.Name) -> ast.expr:
        scopes = self._scopes or [self._class_names]
        scope = next((scope for scope in reversed(scopes) if node.id in scope), None)
        symbol = scope[node.id] if scope else self._program.look_up(self._module, node.id)
        if not symbol:
            return node
        return self._use(
            node, Use(symbol, {name for each in scopes for name in each if not each[name]}, bool(scope))
        )

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        """`module.name` becomes a plain name."""
        self.generic_visit(node)
        owner = node.value
        use = self._statement.uses.get(owner) if isinstance(owner, ast.Name) else None
        if not use or use.symbol.name or use.symbol.module not in self._program:
            return node
        assert isinstance(owner, ast.Name)
        del self._statement.uses[owner]
        if use.deferred or not isinstance(node.ctx, ast.Load):
            raise BuildError(f"{self._module.name} must import {node.attr} by name, and cannot assign to it")
        use.symbol = self._program.resolve(Symbol(use.symbol.module, node.attr))
        return self._use(owner, use)

    def _use(self, node: ast.Name, use: Use) -> ast.expr:
        value = self._binder.constant(use.symbol) if isinstance(node.ctx, ast.Load) else None
        if not value:
            self._statement.uses[node] = use
        return value or node

    def visit_Global(self, node: ast.Global) -> ast.stmt:
        if any(name.isupper() or name not in self._module.definitions for name in node.names):
            raise BuildError(f"{self._module.name} may change only its own variables, not {node.names}")
        self._statement.globals.append(node)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if node.level:
            self._statement.imports[node] = list(
                map(self._program.resolve, self._module.imported(node).values())
            )
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.stmt:
        if node is not self._statement.tree:
            raise BuildError(f"{self._module.name} must define {node.name} at its top level")
        node.bases = [self.visit(base) for base in node.bases]
        self._class_names = dict.fromkeys(name for each in node.body for name in defined(each))
        node.body = [self.visit(each) for each in node.body]
        return node

    def visit_FunctionDef(self, node: _Function) -> ast.AST:
        self.visit(node.args)  # the defaults belong to the scope outside
        names = [each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)]
        self._scopes.append(dict.fromkeys(names) | self._locals(node))
        if isinstance(node, ast.Lambda):
            node.body = self.visit(node.body)
        else:
            node.body = [self.visit(each) for each in node.body]
        self._scopes.pop()
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = [self.visit(each) for each in node.decorator_list]
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: _Comprehension) -> ast.AST:
        first = node.generators[0]
        outermost, first.iter = self.visit(first.iter), ast.Constant(None)  # it belongs to the scope outside
        self._scopes.append(self._locals(node))
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outermost
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def _locals(self, scope: ast.AST) -> _Scope:
        names: _Scope = {}
        shared: list[str] = []
        for node in _within(scope):
            if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
                names[node.id] = None
            elif isinstance(node, Definition | ast.ExceptHandler) and node.name:
                names[node.name] = None
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for name, symbol in self._module.imported(node).items():
                    names[name] = self._program.resolve(symbol) if symbol.module in self._program else None
            elif isinstance(node, ast.Global | ast.Nonlocal):
                shared += node.names
        return {name: symbol for name, symbol in names.items() if name not in shared}


def _within(scope: ast.AST) -> Iterator[ast.AST]:
    for node in ast.iter_child_nodes(scope):
        yield node
        if not isinstance(node, _Function | _Comprehension):
            yield from _within(node)
