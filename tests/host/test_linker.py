"""The linker, on small programs that CPython can run, and on the firmware."""

import ast
import importlib
import sys
from textwrap import dedent

import pytest

from gatebench import resources
from gatebench.board import load_board
from gatebench.build.firmware import compile_mpy, linked_units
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


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Links a package whose class `api.Api` is the interface, and starts it. `later` is a unit of its own."""

    def run(**modules):
        sources = {"__init__": ROOT, "main": MAIN, "later": ""} | modules
        units = link(
            {f"linked/{name}.py": dedent(text) for name, text in sources.items()},
            {"__init__": ["linked"], "core": ["linked.main"], "later": ["linked.later"]},
            free=Symbol("linked.main", "free"),
            interface=Symbol("linked.api", "Api"),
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
            def __init__(self): self.set_up()
            def set_up(self): self.handler = self.bound
            def bound(self): return 5
            def for_later(self): return 6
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
    assert core.Part.set_up is core.Part.__init__ is core.Api.__init__ is None


def test_a_parameter_keeps_its_name_if_a_keyword_could_reach_it(run):
    api, core = run(
        api="""
        def add(positional, named, spread, optional=0):
            return (lambda: positional)() + named + spread + optional
        class Api:
            def get(self, users, **options):
                return add(users, named=2, **{"spread": 4}, **options)
        """,
    )
    assert api.get(users=1, optional=8) == 15
    assert "positional" not in core.add.__code__.co_varnames


def test_private_attributes_stay_apart_within_a_family_and_keep_a_name_that_is_used_outside(run):
    api, _ = run(
        base="class Base:\n _default = 1\n def set_up(self): self._first, self._seen = 2, 3",
        api="""
        from .base import Base
        class Api(Base):
            def get(self):
                self._second = 4
                self.set_up()
                other = self
                return self._default, self._first, other._seen, self._second
        """,
    )
    assert api.get() == (1, 2, 3, 4)
    assert not {"_first", "_second"} & vars(api).keys()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return misspelt", "linked.api has no misspelt"),
        ("return other.misspelt", "linked.other has no misspelt"),
        ("return other", "uses the module linked.other as a value"),
        ("other.value = 2", "cannot assign"),
        ("global LIMIT; LIMIT = 2", "may change only its own variables"),
    ],
)
def test_what_the_linker_cannot_follow_is_refused(run, body, message):
    with pytest.raises(BuildError, match=message):
        run(other="value = 1", api=f"from . import other\nLIMIT = 1\nclass Api:\n def get(self):\n  {body}")


def test_a_board_gets_only_the_code_that_it_can_use():
    units = linked_units(load_board("g474-ucc21220"))
    code = "".join(units.values())
    assert not {"blackbox", "calibrate"} & units.keys()
    assert "class Stm32Port" in code and str(0x40012C00) in code  # the G474's TIM1
    assert not [text for text in ("Rp2Port", "Sensor", "class TimerCapture", str(0x40010000)) if text in code]
