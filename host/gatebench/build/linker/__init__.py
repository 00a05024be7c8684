"""Joins the firmware's many small modules into a few files, with only what one board can reach.

Stock MicroPython loads bytecode into the heap, where each module, global and name has a price. The
linker moves definitions, renames things, fills in constants and drops what cannot run. Python whose
meaning that would change is a `BuildError`, with its file and line.

`program` parses, `checks` refuses, `binding` ties each name to its definition, and `branches` drops
dead code. This module then sorts statements into units, `methods` drops unused methods,
`startup` finds what start-up can free, `names` shortens names, and `writer` makes the text.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from .binding import Binder, Statement
from .methods import drop_unmentioned_methods
from .names import (
    FIRST_GLOBAL,
    commonest_first,
    is_private,
    shorten_parameters,
    shorten_private_attributes,
    shorten_public_attributes,
)
from .program import BuildError, Definition, Program, Symbol, has_effect, is_decorated
from .startup import Callee, startup_only
from .writer import write

__all__ = ["BuildError", "Symbol", "link"]

_COMMON_USES = 4


def link(
    sources: Mapping[str, str],
    units: Mapping[str, Sequence[str]],
    free: Symbol,
    interface: Symbol,
    small_heap: bool = False,
    small_flash: bool = False,
) -> dict[str, str]:
    """Return the source of each unit. A unit is one file on the device, and all go in one package.

    `sources` has the text of each file by its path. `units` lists the modules of each unit; one that does
    not exist is skipped. A unit also gets the modules that those import, unless an earlier unit has them.
    It exports the public names of its first module. An import inside a function stays there, and raises
    ImportError if no unit has its module.

    `free` names an empty function, and its unit is the core. The linker gives it a body that deletes each
    function of the core that only start-up calls. `interface` names the class that users call, whose
    public methods and their parameters are kept as they are. With `small_heap`, variables and private
    functions get short names too, which makes a traceback harder to read. With `small_flash`, so do the
    public attributes of other classes, if they are of several words.
    """
    return _Linker(sources, units, free, interface).sources(small_heap, small_flash)


class _Linker:
    def __init__(
        self, sources: Mapping[str, str], units: Mapping[str, Sequence[str]], free: Symbol, interface: Symbol
    ) -> None:
        self._program = Program(sources)
        self._binder = Binder(self._program)
        self._free, self._interface = free, interface
        self._homes: dict[str, str] = {}  # This is the unit of each module that has been placed.
        self._order: list[Statement] = []  # Each statement comes after those that it needs.
        self._exports: dict[str, list[Symbol]] = {}
        for unit, listed in units.items():
            modules = [module for module in listed if module in self._program]
            names = [name for name in self._program[modules[0]].definitions if not name.startswith("_")]
            symbols = [Symbol(modules[0], name) for name in names if name != "TYPE_CHECKING"]
            self._exports[unit] = [symbol for symbol in symbols if not self._binder.constant(symbol)]
            for module in modules:
                self._place(module, unit)
        # A module that was imported only for its constants has no unit yet. A function may still import it.
        for module, unit in list(self._homes.items()):
            for name in self._program.run_by_importing(module, set(self._homes) - {module}):
                self._place(name, unit)
        self._core, reached = self._homes[free.module], self._reached()
        while drop_unmentioned_methods([each for each in self._order if each.tree in reached], interface):
            reached = self._reached()
        self._units = {
            unit: [each for each in self._order if each.tree in reached and self._homes[each.module] == unit]
            for unit in units
        }
        self._names: dict[str, dict[Symbol, str]] = {}  # These are the names of each unit's globals.

    def _place(self, module: str, unit: str) -> None:
        """Put `module` in `unit`, with the modules that it uses or whose import has an effect."""
        for name in [] if module in self._homes else self._program.run_by_importing(module, set()):
            is_needed = name == module or any(map(has_effect, self._program[name].statements))
            if is_needed and name not in self._homes:
                self._homes[name] = unit
                statements = self._binder.statements(name)
                for use in (use for each in statements for use in each.uses.values() if not use.deferred):
                    self._place(use.symbol.module, unit)
                self._order += statements

    def _reached(self) -> set[ast.stmt]:
        """Return the exports, the statements that have an effect, and all that those use."""
        todo = [self._binder.definition(symbol) for symbols in self._exports.values() for symbol in symbols]
        todo += [each for each in self._order if has_effect(each.tree)]
        todo += [each for each in self._order if any(name.startswith("__") for _, name in each.defines)]
        reached = set()
        while todo:
            statement = todo.pop()
            if statement.tree not in reached:
                reached.add(statement.tree)
                for node, use in statement.uses.items():
                    if use.symbol.module in self._program and not use.symbol.name:
                        where = self._program[statement.module].where(node)
                        raise BuildError(f"{where}: this uses the module {use.symbol.module} as a value")
                    if use.symbol.module in self._homes:
                        todo.append(self._binder.definition(use.symbol))
        return reached

    def _choose_names(self, unit: str) -> dict[Symbol, str]:
        """Give each global its own name, plus underscores if that is taken or a local would hide it."""
        statements = self._units[unit]
        uses = [use for statement in statements for use in statement.uses.values()]
        fixed = self._exports[unit] + [use.symbol for use in uses if use.symbol.module == "builtins"]
        fixed += [each.defines[0] for each in statements if self._shows_its_name(each)]
        hidden: dict[Symbol, set[str]] = {symbol: set() for symbol in fixed}
        hidden |= {symbol: set() for statement in statements for symbol in statement.defines}
        for use in uses:
            hidden.setdefault(use.symbol, set()).update(use.local_names)
        names: dict[Symbol, str] = {}
        for symbol, taken in hidden.items():
            name = symbol.name or symbol.module
            while name in taken or name in names.values():
                if symbol in fixed:
                    is_ours = symbol.module in self._program
                    where = self._binder.definition(symbol).where if is_ours else symbol.module
                    raise BuildError(
                        f"{where}: {name} must keep its name, which {unit} also uses; rename one"
                    )
                name += "_"
            names[symbol] = name
        return names

    def _shorten_globals(self) -> None:
        """Rename the variables and private functions that no unit exports.

        One that several units use has the same new name in each. The rest reuse the names that are free
        in their own unit, since a name that is already in the heap costs nothing.
        """
        renamed = {
            symbol
            for unit, statements in self._units.items()
            for each in statements
            for symbol in each.defines
            if is_private(symbol.name) or isinstance(each.tree, ast.Assign)
            if not (symbol in self._exports[unit] or symbol.name[:2] == "__" or self._shows_its_name(each))
        }
        units_using = Counter(
            symbol for names in self._names.values() for symbol in names if symbol in renamed
        )
        shared = dict(zip((s for s in units_using if units_using[s] > 1), count(FIRST_GLOBAL), strict=False))
        for names in self._names.values():
            taken = {shared[symbol] for symbol in names if symbol in shared}
            free = (number for number in count(FIRST_GLOBAL) if number not in taken)
            names |= {s: f"_{shared.get(s) or next(free)}" for s in names if s in renamed}

    def _shows_its_name(self, statement: Statement) -> bool:
        """Return whether code may read the `__name__` of a definition: it is decorated, or an exception."""
        is_class = isinstance(statement.tree, ast.ClassDef)
        root = self._first_ancestor(statement) if is_class else Symbol("")
        return is_decorated(statement.tree) or root.name.endswith(("Error", "Exception"))

    def sources(self, small_heap: bool, small_flash: bool) -> dict[str, str]:
        self._names = {unit: self._choose_names(unit) for unit in self._units}
        if small_heap:
            self._shorten_globals()
        # Any code of the other units may run later, except the caller of `free`, which is the start-up.
        others = [
            statement
            for unit, statements in self._units.items()
            for statement in statements
            if unit != self._core and not any(use.symbol == self._free for use in statement.uses.values())
        ]
        freed = startup_only(self._units[self._core], others, self._interface)
        bodies = {unit: self._body(unit, small_heap) for unit in self._units}
        trees = [tree for body in bodies.values() for tree in body]
        shorten_parameters(trees, self._binder.definition(self._interface).tree)
        shorten_private_attributes(trees, self._families(), small_heap)
        if small_flash:
            shorten_public_attributes(trees, self._binder.definition(self._interface).tree)
        self._write_free(freed)
        bodies[self._core].insert(0, commonest_first(bodies[self._core], {*self._names[self._core].values()}))
        return {unit: "".join(map(write, body)) for unit, body in bodies.items()}

    def _families(self) -> list[list[ast.ClassDef]]:
        """Return the classes, grouped by the class that they all descend from."""
        families: dict[Symbol, list[ast.ClassDef]] = {}
        for statement in (each for statements in self._units.values() for each in statements):
            if isinstance(statement.tree, ast.ClassDef):
                families.setdefault(self._first_ancestor(statement), []).append(statement.tree)
        return list(families.values())

    def _first_ancestor(self, statement: Statement) -> Symbol:
        """Return the class at the top of a class's line of descent, following aliases such as `A = B`."""
        match statement.tree:
            case ast.ClassDef(bases=[ast.Name() as base]) | ast.Assign(value=ast.Name() as base):
                symbol = statement.uses[base].symbol
                is_ours = symbol.module in self._program
                parent = self._first_ancestor(self._binder.definition(symbol)) if is_ours else symbol
                return statement.defines[0] if parent.name == "object" else parent
            case ast.ClassDef(bases=[]) | ast.ClassDef(bases=[ast.Attribute()]):
                return statement.defines[0]
        raise BuildError(f"{statement.where}: a base class must be given by its name")

    def _write_free(self, functions: dict[Callee, ast.FunctionDef]) -> None:
        """Give the function `free` a body that deletes `functions`, under their final names."""
        names = self._names[self._core]
        plain = ", ".join(names[symbol] for symbol, method in functions if not method)
        # MicroPython's `del` would leave a method in its class's table, where the collector still finds it.
        methods = "".join(f"{names[key[0]]}.{each.name} = " for key, each in functions.items() if key[1])
        tree = self._binder.definition(self._free).tree
        assert isinstance(tree, ast.FunctionDef)
        tree.body = ast.parse(f"global {plain}\ndel {plain}\n{methods}None").body

    def _body(self, unit: str, small_heap: bool) -> list[ast.stmt]:
        """Return the imports and statements of a unit, with each global under its chosen name."""
        names, statements = self._names[unit], self._units[unit]
        eager = Counter(use.symbol for each in statements for use in each.uses.values() if not use.deferred)
        # The core imports its builtins. A builtin is looked up among the globals first, and a miss in a
        # large, full dict is slow. On a small heap, only the common ones are worth their room in that dict.
        for symbol in [symbol for symbol in eager if symbol.module == "builtins"]:
            is_rare = small_heap and eager[symbol] < _COMMON_USES
            if unit != self._core or is_rare or not symbol.name.islower() or symbol.name == "super":
                del eager[symbol]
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
        """Return the statements that bring `symbols` into `unit`."""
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
    """Swaps each import inside a function for the import of the linked unit."""

    def __init__(self, replacements: dict[ast.AST, list[ast.stmt]]) -> None:
        self._replacements = replacements

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        return self._replacements.get(node, [node])
