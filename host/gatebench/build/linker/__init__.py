"""Joins the firmware's many small modules into a few files, with only what one board can reach.

Stock MicroPython loads bytecode into the heap, where each module, global and name has a price. The
linker moves definitions, renames things and fills in constants. It changes no other code.
"""

import ast
from collections.abc import Iterable, Mapping, Sequence

from .binding import Binder, Statement
from .names import commonest_first, shorten_parameters, shorten_private_attributes
from .program import BuildError, Definition, Program, Symbol
from .startup import spent
from .writer import write

__all__ = ["BuildError", "Symbol", "link"]


def link(
    sources: Mapping[str, str], units: Mapping[str, Sequence[str]], free: Symbol, interface: Symbol
) -> dict[str, str]:
    """Returns the source of each unit, all of which go in one package.

    A unit has the modules listed for it, and those that they import and no earlier unit has. The public
    names of the first are kept. An import inside a function stays there, and raises if no unit has it.

    The function `free` gets a body that deletes all of its unit that only start-up needs, which is what
    that function's module calls. The public methods of the class `interface` are for users, and stay.
    """
    return _Linker(sources, units, free, interface).sources()


class _Linker:
    def __init__(
        self, sources: Mapping[str, str], units: Mapping[str, Sequence[str]], free: Symbol, interface: Symbol
    ) -> None:
        self._program = Program(sources)
        self._binder = Binder(self._program)
        self._free, self._interface = free, interface
        self._homes: dict[str, str] = {}  # each module's unit
        self._order: list[Statement] = []  # each after those that it needs
        self._exports: dict[str, list[Symbol]] = {}
        for unit, listed in units.items():
            modules = [module for module in listed if module in self._program]
            names = [name for name in self._program[modules[0]].definitions if not name.startswith("_")]
            symbols = [Symbol(modules[0], name) for name in names if name != "TYPE_CHECKING"]
            self._exports[unit] = [symbol for symbol in symbols if not self._binder.constant(symbol)]
            for module in modules:
                self._place(module, unit)
        self._core, reached = self._homes[free.module], self._reached()
        self._units = {
            unit: [each for each in self._order if each.tree in reached and self._homes[each.module] == unit]
            for unit in units
        }
        self._names = {unit: self._choose_names(unit) for unit in units}

    def _place(self, module: str, unit: str) -> None:
        if module in self._program and module not in self._homes:
            self._homes[module] = unit
            statements = self._binder.statements(module)
            for use in (use for each in statements for use in each.uses.values() if not use.deferred):
                self._place(use.symbol.module, unit)
            self._order += statements

    def _reached(self) -> set[ast.stmt]:
        todo = [self._binder.definition(symbol) for symbols in self._exports.values() for symbol in symbols]
        todo += [each for each in self._order if all(name.startswith("__") for _, name in each.defines)]
        reached = set()
        while todo:
            statement = todo.pop()
            if statement.tree not in reached:
                reached.add(statement.tree)
                symbols = [use.symbol for use in statement.uses.values() if use.symbol.module in self._homes]
                if whole := [module for module, name in symbols if not name]:
                    raise BuildError(f"{statement.module} uses the module {whole[0]} as a value")
                todo += map(self._binder.definition, symbols)
        return reached

    def _choose_names(self, unit: str) -> dict[Symbol, str]:
        """Its own name, with underscores after it if that is taken or a local variable would hide it."""
        statements = self._units[unit]
        uses = [use for statement in statements for use in statement.uses.values()]
        fixed = self._exports[unit] + [use.symbol for use in uses if use.symbol.module == "builtins"]
        hidden: dict[Symbol, set[str]] = {symbol: set() for symbol in fixed}
        hidden |= {symbol: set() for statement in statements for symbol in statement.defines}
        for use in uses:
            hidden.setdefault(use.symbol, set()).update(use.hidden)
        names: dict[Symbol, str] = {}
        for symbol, taken in hidden.items():
            name = symbol.name or symbol.module
            while name in taken or name in names.values():
                if symbol in fixed:
                    raise BuildError(f"{symbol.module}.{name} cannot keep its name in {unit}")
                name += "_"
            names[symbol] = name
        return names

    def sources(self) -> dict[str, str]:
        self._write_free()
        bodies = {unit: self._body(unit) for unit in self._units}
        interface = self._binder.definition(self._interface).tree
        assert isinstance(interface, ast.ClassDef)
        trees = [tree for body in bodies.values() for tree in body]
        shorten_parameters(trees, interface)
        shorten_private_attributes(trees, self._families())
        bodies[self._core].insert(0, commonest_first(bodies[self._core], {*self._names[self._core].values()}))
        return {unit: "".join(map(write, body)) for unit, body in bodies.items()}

    def _families(self) -> list[list[ast.stmt]]:
        families: dict[Symbol, list[ast.stmt]] = {}
        for statement in self._order:
            if isinstance(statement.tree, ast.ClassDef):
                families.setdefault(self._first_ancestor(statement), []).append(statement.tree)
        return list(families.values())

    def _first_ancestor(self, statement: Statement) -> Symbol:
        assert isinstance(statement.tree, ast.ClassDef)
        match [statement.uses[base].symbol for base in statement.tree.bases if isinstance(base, ast.Name)]:
            case [base] if base.module in self._program:
                return self._first_ancestor(self._binder.definition(base))
            case [_, _, *_]:
                raise BuildError(f"{statement.tree.name} may have only one base class")
        return statement.defines[0]

    def _write_free(self) -> None:
        # What imports the start-up module is the start-up, and does not run again.
        others = [
            statement
            for unit, statements in self._units.items()
            for statement in statements
            if unit != self._core and not any(use.symbol == self._free for use in statement.uses.values())
        ]
        names, functions = self._names[self._core], spent(self._units[self._core], others, self._interface)
        plain = ", ".join(names[symbol] for symbol, method in functions if not method)
        # MicroPython's `del` would leave a method in its class's table, where the collector still finds it.
        methods = "".join(f"{names[symbol]}.{method} = " for symbol, method in functions if method)
        tree = self._binder.definition(self._free).tree
        assert isinstance(tree, ast.FunctionDef)
        tree.body = ast.parse(f"global {plain}\ndel {plain}\n{methods}None").body

    def _body(self, unit: str) -> list[ast.stmt]:
        names, statements = self._names[unit], self._units[unit]
        eager = [use.symbol for each in statements for use in each.uses.values() if not use.deferred]
        # A builtin is looked up among the globals first, and a miss in a large, full dict is slow.
        is_large = unit == self._core
        eager = [
            symbol
            for symbol in eager
            if symbol.module != "builtins" or (is_large and symbol.name.islower() and symbol.name != "super")
        ]
        body = self._imports(unit, eager)
        for statement in statements:
            for node, use in statement.uses.items():
                node.id = names[use.symbol]
            for declaration in statement.globals:
                declaration.names = [names[Symbol(statement.module, name)] for name in declaration.names]
            if isinstance(statement.tree, Definition):
                statement.tree.name = names[statement.defines[0]]
            imports = {node: self._imports(unit, symbols) for node, symbols in statement.imports.items()}
            body.append(_Replacer(imports).visit(statement.tree))
        return body

    def _imports(self, unit: str, symbols: Iterable[Symbol]) -> list[ast.stmt]:
        """The statements that bring `symbols` into `unit`."""
        lines, by_source = [], dict[str, list[str]]()
        for symbol in dict.fromkeys(symbols):
            home, name = self._homes.get(symbol.module), self._names[unit].get(symbol)
            if symbol.module in self._program and not home:
                lines.append("raise ImportError")
            elif not symbol.name:
                lines.append(f"import {symbol.module} as {name}")
            elif name and home != unit:
                source = "." + home.replace("__init__", "") if home else symbol.module
                theirs = self._names[home][symbol] if home else symbol.name
                by_source.setdefault(source, []).append(f"{theirs} as {name}")
        lines += [f"from {source} import {', '.join(aliases)}" for source, aliases in by_source.items()]
        return ast.parse("\n".join(lines) or "pass").body


class _Replacer(ast.NodeTransformer):
    def __init__(self, replacements: dict[ast.stmt, list[ast.stmt]]) -> None:
        self._replacements = replacements

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        return self._replacements.get(node, [node])
