"""Ties each use of a global to its symbol, and puts each constant's value where it is used."""

import ast
from dataclasses import dataclass, field

from .branches import drop_dead_code
from .checks import check
from .program import BuildError, Comprehension, Function, Module, Program, Symbol, defined, in_scope

# mpy-cross makes an object of a longer string in each file that has it, so those are not filled in.
_LONGEST_INTERNED = 10
_ARITHMETIC = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop | ast.Tuple | ast.Load
# A scope maps each local name to None, or to a symbol if an import inside the function binds it.
_Scope = dict[str, Symbol | None]


@dataclass
class Use:
    """One mention of a global."""

    symbol: Symbol
    local_names: set[str]  # These are in scope at the mention, so the global cannot take one as its name.
    deferred: bool  # An import inside the function binds it, so it loads only when that runs.


@dataclass
class Statement:
    """A statement at the top level of a module, with the globals that it defines and uses."""

    tree: ast.stmt
    module: str
    where: str
    defines: list[Symbol]
    uses: dict[ast.Name, Use] = field(default_factory=dict)
    # These are the imports of firmware modules inside its functions.
    imports: dict[ast.AST, list[Symbol]] = field(default_factory=dict)
    globals: list[ast.Global] = field(default_factory=list)


class Binder:
    """Makes a `Statement` of each top-level statement, the first time that it is asked for."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._bound: dict[ast.stmt, Statement] = {}
        for module in program.values():
            check(module)

    def statements(self, module: str) -> list[Statement]:
        return [self._bind(self.program[module], tree) for tree in self.program[module].statements]

    def definition(self, symbol: Symbol) -> Statement:
        module = self.program[symbol.module]
        return self._bind(module, module.definitions[symbol.name])

    def constant(self, symbol: Symbol) -> ast.expr | None:
        """Return the value of a name in capitals, if that is an integer, a bool, a short string or `()`."""
        if symbol.module not in self.program or not symbol.name.isupper():
            return None
        tree = self.definition(symbol).tree
        if not isinstance(tree, ast.Assign) or not isinstance(tree.targets[0], ast.Name):
            return None
        if not all(isinstance(node, _ARITHMETIC) for node in ast.walk(tree.value)):
            return None
        value = eval(ast.unparse(tree.value), {})
        if (
            value == ()
            or isinstance(value, int)
            or (isinstance(value, str) and len(value) <= _LONGEST_INTERNED)
        ):
            return ast.parse(repr(value), mode="eval").body
        return None

    def _bind(self, module: Module, tree: ast.stmt) -> Statement:
        if tree not in self._bound:
            defines = [Symbol(module.name, name) for name in defined(tree)]
            self._bound[tree] = statement = Statement(tree, module.name, module.where(tree), defines)
            _Visitor(self, module, statement).visit(tree)
            drop_dead_code(tree)
            live = set(ast.walk(tree))
            statement.uses = {node: use for node, use in statement.uses.items() if node in live}
        return self._bound[tree]


class _Visitor(ast.NodeTransformer):
    """Walks one statement by Python's rules of scope, and records its uses of globals."""

    def __init__(self, binder: Binder, module: Module, statement: Statement) -> None:
        self._binder, self._program, self._module, self._statement = binder, binder.program, module, statement
        self._scopes: list[_Scope] = []
        self._is_class = isinstance(statement.tree, ast.ClassDef)
        self._class_names: _Scope = {}  # The class's body has bound these so far. Its methods see none.

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if self._is_class and not self._scopes and isinstance(node.ctx, ast.Store):
            return node
        scopes = self._scopes or [self._class_names]
        scope = next((scope for scope in reversed(scopes) if node.id in scope), None)
        symbol = scope[node.id] if scope else self._program.look_up(self._module, node)
        if not symbol:
            return node
        return self._use(
            node, Use(symbol, {name for each in scopes for name in each if not each[name]}, bool(scope))
        )

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        """Turn `module.name` into a plain name."""
        self.generic_visit(node)
        owner = node.value
        use = self._statement.uses.get(owner) if isinstance(owner, ast.Name) else None
        if not use or use.symbol.name or use.symbol.module not in self._program:
            return node
        assert isinstance(owner, ast.Name)
        del self._statement.uses[owner]
        if use.deferred or not isinstance(node.ctx, ast.Load):
            raise self._error(node, f"import {node.attr} by name; another module cannot assign to it")
        use.symbol = self._program.resolve(Symbol(use.symbol.module, node.attr), self._module.where(node))
        return self._use(owner, use)

    def _error(self, node: ast.AST, problem: str) -> BuildError:
        return BuildError(f"{self._module.where(node)}: {problem}")

    def _use(self, node: ast.Name, use: Use) -> ast.expr:
        """Return a constant's value in place of its name, or else record the use."""
        home = self._program.get(use.symbol.module)
        if home and home is not self._module and use.symbol.name in home.variables:
            raise self._error(node, f"{home.name} reassigns {use.symbol.name}; read it through a function")
        value = self._binder.constant(use.symbol) if isinstance(node.ctx, ast.Load) else None
        if not value:
            self._statement.uses[node] = use
        return value or node

    def visit_Global(self, node: ast.Global) -> ast.stmt:
        if any(name.isupper() or name not in self._module.definitions for name in node.names):
            raise self._error(
                node, f"a module may change only its own variables, not {', '.join(node.names)}"
            )
        self._statement.globals.append(node)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if node.level:
            self._statement.imports[node] = list(self._imported(node).values())
        return node

    def _imported(self, node: ast.ImportFrom) -> dict[str, Symbol]:
        where = self._module.where(node)
        return {
            name: self._program.resolve(each, where) for name, each in self._module.imported(node).items()
        }

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.stmt:
        if node is not self._statement.tree:
            raise self._error(node, f"define {node.name} at the top level of its module")
        if len(node.bases) > 1 or node.keywords:
            raise self._error(node, f"{node.name} may have only one base class")
        node.bases = [self.visit(base) for base in node.bases]
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        for each in node.body:
            self._class_names |= dict.fromkeys(defined(self.visit(each)))
        return node

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        self.visit(node.args)  # The defaults belong to the scope outside.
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

    def visit_ListComp(self, node: Comprehension) -> ast.AST:
        first = node.generators[0]  # What this iterates over belongs to the scope outside.
        outermost, first.iter = self.visit(first.iter), ast.Constant(None)
        self._scopes.append(self._locals(node))
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outermost
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def _locals(self, scope: ast.AST) -> _Scope:
        """Return the names that the body of a function or a comprehension binds."""
        children = list(ast.iter_child_nodes(scope))
        names: _Scope = dict.fromkeys(name for child in children for name in defined(child))
        for node in (node for child in children for node in in_scope(child)):
            if isinstance(node, ast.ImportFrom) and node.level:
                names |= self._imported(node)
            elif isinstance(node, ast.Global | ast.Nonlocal):
                names = {name: symbol for name, symbol in names.items() if name not in node.names}
        return names
