"""The linker, on small programs that CPython can run, and on the firmware."""

import ast
import importlib
import sys
from textwrap import dedent

import pytest

from gatebench import resources
from gatebench.board import load_board
from gatebench.build.firmware import compile_mpy, linked_units
from gatebench.build.link_cache import cached
from gatebench.build.linker import BuildError, Symbol, link
from gatebench.build.linker.writer import write

ROOT = """
def start():
    from .main import assemble, free
    made = assemble()
    free()
    return made
"""
MAIN = """
from .api import Api
def assemble():
    return Api()
def free():
    pass
"""


@pytest.fixture(params=[False, True], ids=["roomy", "small_heap"])
def small_heap(request):
    return request.param


@pytest.fixture
def run(tmp_path, monkeypatch, small_heap):
    """Links a package whose class `api.Api` is the interface, and starts it. `later` is a unit of its own."""

    def run(**modules):
        sources = {"__init__": ROOT, "main": MAIN, "later": ""} | modules
        units = link(
            {f"linked/{name}.py": dedent(text) for name, text in sources.items()},
            {"__init__": ["linked"], "core": ["linked.main"], "later": ["linked.later"]},
            free=Symbol("linked.main", "free"),
            interface=Symbol("linked.api", "Api"),
            small_heap=small_heap,
            small_flash=small_heap,
        )
        (tmp_path / "linked").mkdir()
        for name, text in units.items():
            (tmp_path / "linked" / f"{name}.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("linked").start(), sys.modules["linked.core"]

    yield run
    for name in [name for name in sys.modules if name.partition(".")[0] == "linked"]:
        del sys.modules[name]


@pytest.mark.parametrize("path", sorted(resources.FIRMWARE.rglob("*.py")), ids=lambda path: path.stem)
def test_writing_a_file_back_changes_no_bytecode(path):
    text = path.read_text(encoding="utf-8")
    assert compile_mpy("same", write(ast.parse(text))) == compile_mpy("same", text)


def test_names_that_clash_with_each_other_a_local_or_a_builtin_keep_their_meaning(run):
    api, _ = run(
        one="def value(): return 1\ndef len(_): return 'mine'",
        two="def value(): return 2",
        api="""
        from . import one, two
        class Api:
            value = 5
            twice = value * 2
            def get(self, value):
                inner = [value for value in [one.value(), value]]
                return inner, (lambda one=two.value(): one)(), len("ab"), one.len(0), self.twice
        """,
    )
    assert api.get(value=3) == ([1, 3], 2, 2, "mine", 10)


def test_two_modules_variables_of_one_name_stay_apart(run):
    counter = "_count = 0\ndef step():\n global _count\n _count += 1\n return _count"
    calls = "one.step(), one.step(), two.step()"
    api, _ = run(
        one=counter, two=counter, api=f"from . import one, two\nclass Api:\n def get(self): return {calls}"
    )
    assert api.get() == (1, 2, 1)


def test_constants_are_filled_in_and_what_nothing_reaches_is_left_out(run):
    api, core = run(
        facts="BASE = const(3)\nLOW = -BASE - 1\nNAME = 'short'\ndef unused(): pass",
        api="""
        from . import facts
        from .facts import LOW
        class Api:
            def get(self):
                return LOW ** 2, f"{{{facts.NAME!r}}} {facts.BASE:02x}"
        """,
    )
    assert api.get() == (16, "{'short'} 03")
    assert not {"BASE", "LOW", "NAME", "unused"} & vars(core).keys()


def test_an_import_in_a_function_waits_for_its_call_and_raises_if_no_unit_has_it(run):
    api, _ = run(
        shared="class Kind: pass",
        later="from .shared import Kind\ndef make(): return Kind()",
        absent="def missing(): pass",
        api="""
        from .shared import Kind
        class Api:
            def get(self):
                from .later import make
                return isinstance(make(), Kind)
            def other(self):
                from .absent import missing
                missing()
        """,
    )
    assert "linked.later" not in sys.modules
    assert api.get()
    with pytest.raises(ImportError):
        api.other()


def test_a_function_can_import_a_module_that_a_unit_imports_only_for_a_constant(run):
    api, _ = run(
        sweep="STEPS = 2\ndef make(): return 3",
        later="from .sweep import STEPS\ndef steps(): return STEPS",
        api="class Api:\n def get(self):\n  from .sweep import make\n  return make()",
    )
    assert api.get() == 3


@pytest.mark.parametrize("board", ["pico-ucc21756", "g474-ucc21756"])
def test_a_board_with_every_mode_has_every_module_that_a_function_imports(board):
    assert not [unit for unit, text in linked_units(load_board(board)).items() if "raise ImportError" in text]


def test_only_code_that_can_never_run_again_is_freed(run):
    api, core = run(
        later="def poke(thing): return thing.for_later()",
        api="""
        def once(): return 1
        def stored(): return 2
        def in_a_closure(): return 3
        def in_a_generator(): return 7
        def numbers(): yield in_a_generator()
        class Base:
            def __init__(self): self.size = 4
        class Again(Base):
            def __init__(self): super().__init__()
        class Part:
            def __init__(self): self.prepare()
            def prepare(self): self.handler = self.bound
            def bound(self): return 5
            def for_later(self): return Part.bound(self) + 1
        class Api:
            def __init__(self):
                self.kept = once(), stored, lambda: in_a_closure(), Part()
                self.numbers = numbers()
            def get(self):
                from .later import poke
                first, second, third, part = self.kept
                return first, second(), third(), Again().size, part.handler(), poke(part)
        """,
    )
    assert (*api.get(), *api.numbers) == (1, 2, 3, 4, 5, 6, 7)
    assert not {"once", "assemble"} & vars(core).keys()
    assert core.Part.prepare is core.Part.__init__ is core.Api.__init__ is None


def test_a_parameter_keeps_its_name_if_a_keyword_could_reach_it(run):
    api, core = run(
        api="""
        def add(positional, named, optional=12):
            return (lambda: positional)() + named + optional
        class Api:
            def get(self, users):
                return add(users, named=2)
        """,
    )
    assert api.get(users=1) == 15
    assert "positional" not in core.add.__code__.co_varnames


def test_private_attributes_stay_apart_within_a_family_and_keep_a_name_that_is_used_outside(run):
    api, _ = run(
        base="class Base:\n _default = 1\n def prepare(self): self._first, self._seen = 2, 3",
        api="""
        from .base import Base
        class Api(Base):
            def get(self):
                self._second = 4
                self.prepare()
                other = self
                return self._default, self._first, other._seen, self._second
        """,
    )
    assert api.get() == (1, 2, 3, 4)
    assert not {"_first", "_second"} & vars(api).keys()


def test_a_small_heap_gets_short_names_for_private_functions_and_variables(run, small_heap):
    api, core = run(
        shared="TABLE = [1]\ndef _add(amount): return amount + TABLE[0]\ndef _own(): return 10",
        later="from .shared import _add\n_MINE = [4]\ndef go(data): return _add(**data) + _MINE[0]",
        api="""
        from .shared import _own
        class Base:
            def _hook(self): return 0
            def _twice(self): return 2 * self._hook()
            def _seen(self): return 100
        class Api(Base):
            def __init__(self): self._set_up()
            def _set_up(self): self._size = _own()
            def _hook(self): return self._size
            def get(self):
                from .later import go
                return self._twice() + go({"amount": 2}) + [self][0]._seen()
        """,
    )
    assert api.get() == 2 * 10 + (2 + 1 + 4) + 100
    long_names = {"TABLE", "_add", "_hook", "_twice", "_set_up"}
    assert long_names & {*vars(core), *dir(api)} == (set() if small_heap else long_names)
    assert [*vars(core.Api).values()].count(None) == 3  # __init__, _set_up, and the missing __doc__


def api_returning(expression, before=""):
    return f"{dedent(before)}\nclass Api:\n def get(self): return {expression}"


REGISTRY = "seen = []\ndef register(thing):\n seen.append(thing)\n return thing"


@pytest.mark.parametrize(
    "statement",
    ["_pin = register(1)", "_a, _b = register(1), 2", "class _Unused:\n pin = register(1)", "seen[:] = [1]"],
)
@pytest.mark.parametrize("imports", ["from . import plugin", "from . import middle"])
def test_a_statement_with_an_effect_runs_though_nothing_uses_it_or_its_module(run, statement, imports):
    api, _ = run(
        registry=REGISTRY,
        plugin=f"from .registry import register, seen\n{statement}",
        middle="from . import plugin",
        api=api_returning("seen", f"from .registry import seen\n{imports}"),
    )
    assert api.get() == [1]


def test_what_a_decorator_registers_can_be_called_after_start_up_under_its_own_names(run):
    plugin = """
    from .registry import register
    def helper(): return 1
    @register
    def function(amount): return amount + helper()
    @register
    class Kind:
        def __init__(self, amount): self.amount = amount + helper()
    """
    imports = "from . import plugin\nfrom .registry import seen"
    api, _ = run(registry=REGISTRY, plugin=plugin, api=api_returning("seen", imports))
    function, kind = api.get()
    assert (function.__name__, kind.__name__) == ("function", "Kind")
    assert (function(amount=2), kind(amount=3).amount) == (3, 4)


@pytest.mark.parametrize(
    "call", ["add", "[add][0]", "Sum", "Child", "Sum(0).add", "getattr(Sum(0), 'add')", "partial(add)"]
)
def test_keywords_that_come_from_data_reach_their_parameters(run, call):
    before = """
    import json
    from functools import partial
    def add(amount): return amount + 1
    class Sum:
        def __init__(self, amount): self.total = amount + 1
        def __eq__(self, other): return self.total == other
        def add(self, amount): return amount + 1
    class Child(Sum): pass
    """
    api, _ = run(api=api_returning(f"""{call}(**json.loads('{{"amount": 2}}'))""", before))
    assert api.get() == 3


@pytest.mark.parametrize(
    ("before", "expression"),
    [
        ("TYPE_CHECKING = False\nif TYPE_CHECKING: Base = 0\nelse: Base = 3", "Base"),
        ("size = 3\nclass Box: size = size", "Box.size"),
        ("class Box:\n def only(self): return 3", "getattr(Box(), 'only')()"),
        ("def f(count):\n def g():\n  nonlocal count\n  count += 1\n g()\n return count", "f(2)"),
        ("class Box:\n def fill(self): self._x = 3; return self\ndef x(self): return self._x",
         "x(Box().fill())"),
        ("class A:\n def a(self): self._a = 1\nB = A\nclass C(B):\n def c(self):\n"
         "  self._c = 2; self.a(); return self._c + self._a", "C().c()"),
        ("class Box:\n def __init__(self): self.n = 3\n @classmethod\n def make(cls): return cls()\n"
         "make = Box.make", "make().n"),
        ("def f():\n return\n yield", "len([*f()]) + 3"),
        ("NAME = 'real'", "getattr(3, NAME)  # linker: public names only"),
    ],
)  # fmt: skip
def test_ordinary_python_keeps_its_meaning(run, before, expression):
    api, _ = run(api=api_returning(expression, before))
    assert api.get() == 3


@pytest.mark.parametrize(
    "body",
    [
        "if flags.HAS:\n  return extra()\n return 'refused'",
        "if not flags.HAS:\n  return 'refused'\n return extra()",
        "if flags.HAS and extra():\n  return extra()\n else:\n  return 'refused'",
        "return extra() if flags.HAS == 1 else 'refused'",
    ],
)
@pytest.mark.parametrize("has", [False, True])
def test_a_constant_flag_links_out_what_only_its_dead_branch_needs(run, body, has):
    api, core = run(
        flags=f"HAS = {has}",
        capability="TABLE = [7]\ndef extra(): return TABLE[0]",
        api=api_returning("f()", f"from . import flags\nfrom .capability import extra\ndef f():\n {body}"),
    )
    assert api.get() == (7 if has else "refused")
    assert ("extra" in vars(core), [7] in vars(core).values()) == (has, has)


@pytest.mark.parametrize("has", [False, True])
def test_a_method_that_only_dead_code_calls_goes_with_all_that_it_alone_needs(run, has):
    before = """
    from . import flags
    TABLE = [7]
    class Thing:
        def outer(self): return self.inner()
        def inner(self): return TABLE[0]
    """
    api, core = run(flags=f"HAS = {has}", api=api_returning("flags.HAS and Thing().outer(), Thing", before))
    value, thing = api.get()
    assert (value, hasattr(thing, "inner"), [7] in vars(core).values()) == (7 * has, has, has)


def test_a_small_flash_gets_short_attributes_but_keeps_those_of_built_ins_and_strings(run, small_heap):
    before = """
    class Thing:
        def __init__(self): self.own_ticks, self.named_ticks = 5, 6
        def sum_up(self): return self.own_ticks.bit_length() + getattr(self, "named_ticks")
    """
    api, _ = run(api=api_returning("Thing().sum_up(), Thing()", before))
    total, thing = api.get()
    names = vars(thing)
    assert (total, "own_ticks" in names, "named_ticks" in names) == (3 + 6, not small_heap, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("def f(): return misspelt", "linked.api has no misspelt"),
        ("def f(): return other.misspelt", "linked.other has no misspelt"),
        ("def f(): from .other import misspelt", "linked.other has no misspelt"),
        ("print(other)", "uses the module linked.other as a value"),
        ("other.value = 2", "cannot assign"),
        ("def f(): return other.count", "linked.other reassigns count"),
        ("def f(): global LIMIT; LIMIT = 2", "may change only its own variables"),
        ("if other.value: LIMIT = 2", "bind LIMIT once"),
        ("LIMIT = 2", "bind LIMIT once"),
        ("LIMIT += 1", "bind LIMIT once"),
        ("del LIMIT", "bind LIMIT once"),
        ("for step in (1, 2): pass", "bind step once"),
        ("if other.value: import gc", "bind gc once"),
        ("def f(name): return getattr(f, name)", "public names only"),
        ("def f(): return globals()['LIMIT']", "public names only"),
        ("def f(x): return x.__dict__", "public names only"),
        ("def f(x): return type(x)()", "public names only"),
        ("from .other import *", "import each name"),
        ("def f(): import linked.other", "relative import"),
        ("async def f(): pass", "async def"),
        ("def f(): return [last := n for n in ()]", ":="),
        ("def f(n): return f'{n:{n}}'", "must be a literal"),
        ("class Both(int, str): pass", "only one base class"),
        ("class Clash(ValueError): pass\nprint(Clash, other.Clash)", "must keep its name"),
    ],
)
def test_what_the_linker_cannot_follow_is_refused_with_its_file_and_line(run, line, message):
    other = "value = 1\ncount = 0\nclass Clash(ValueError): pass\ndef step(): global count; count += 1"
    with pytest.raises(BuildError, match=rf"^linked/(api|other)\.py:3: .*{message}"):
        run(other=other, api=f"from . import other\nLIMIT = 1\n{line}\nclass Api: pass")


def test_a_board_gets_only_the_code_that_it_can_use():
    units = linked_units(load_board("g474-ucc21220"))
    code = "".join(units.values())
    assert not {"blackbox", "calibrate"} & units.keys()
    assert "class Stm32Port" in code and str(0x40021060) in code  # the G474's RCC_APB2ENR
    assert not [text for text in ("Rp2Port", "Sensor", "class TimerCapture", str(0x40023844)) if text in code]


def test_a_cached_link_is_reused_only_for_the_same_inputs(tmp_path, monkeypatch):
    monkeypatch.setenv("GATEBENCH_LINK_CACHE", str(tmp_path))
    assert cached({"a.py": "x = 1"}, lambda: {"core": "first"}) == {"core": "first"}
    assert cached({"a.py": "x = 1"}, lambda: {"core": "second"}) == {"core": "first"}
    assert cached({"a.py": "x = 2"}, lambda: {"core": "third"}) == {"core": "third"}
