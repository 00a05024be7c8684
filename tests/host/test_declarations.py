"""Whatever is written by hand about a mode agrees with its declaration."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from gatebench import contract, resources
from gatebench.cli import parser
from gatebench.device.api import Bridge
from gatebench.modes import MODES, help_text
from gatebench.modes.quantities import UNITS, read_quantity

REFERENCE = Path(__file__).parents[2] / "docs/reference"
CALLED = [mode for mode in MODES.values() if mode.kind != "option"]
each_mode = pytest.mark.parametrize("mode", CALLED, ids=lambda mode: mode.name)


def declared(mode):
    return [argument.name for argument in mode.arguments]


def firmware_methods():
    module = ast.parse((resources.FIRMWARE / "gatedrive/controller.py").read_text(encoding="utf-8"))
    [controller] = [node for node in module.body if getattr(node, "name", "") == "Controller"]
    return {node.name: node.args for node in controller.body if isinstance(node, ast.FunctionDef)}


def signatures(call):
    """The parameters of `call` on the device and on the host, without `self` and `wait`."""
    device, host = firmware_methods()[call], inspect.getfullargspec(getattr(Bridge, call))
    for names, has_options in (
        ([each.arg for each in device.args + device.kwonlyargs], device.kwarg),
        (host.args + host.kwonlyargs, host.varkw),
    ):
        options = [*contract.ShotOptions.__annotations__] if has_options else []
        yield [name for name in names[1:] + options if name != "wait"]


@each_mode
def test_both_gd_objects_take_the_declared_arguments_in_order(mode):
    assert [*signatures(mode.name)] == [declared(mode)] * 2


def test_adjust_takes_every_argument_of_the_continuous_modes():
    expected = {name for mode in CALLED if mode.kind == "continuous" for name in declared(mode)}
    device, host = signatures("adjust")
    assert (set(device), host) == (expected, device)


def test_the_devices_help_names_every_public_call_and_no_other():
    public = {name for name in firmware_methods() if not name.startswith("_")}
    assert set(re.findall(r"^gd\.(\w+)\(", help_text(), re.MULTILINE)) == public - {"help"}


@each_mode
def test_the_reference_describes_each_argument_in_its_modes_section(mode):
    pages = [(REFERENCE / name).read_text(encoding="utf-8") for name in ("modes.md", "repl.md")]
    sections = [section for page in pages for section in page.split("\n## ")[1:]]
    about_it = "".join(section for section in sections if f"gd.{mode.name}(" in section)
    assert about_it
    assert [name for name in declared(mode) if not re.search(rf"\b{name}[`=]", about_it)] == []
    for call in re.findall(rf"gd\.{mode.name}\(([^)]*)\)", about_it):
        assert set(re.findall(r"(\w+)=", call)) <= {*declared(mode), "wait"}


def test_the_reference_has_every_command_and_its_examples_parse():
    page = (REFERENCE / "commands.md").read_text(encoding="utf-8")
    commands = {mode.family.replace("_", "-") for mode in CALLED}
    assert commands <= set(re.findall(r"^\| `([\w-]+)", page, re.MULTILINE))
    examples = re.findall(r"^gatebench ([^#\n]+)", page, re.MULTILINE)
    assert len(examples) > 5
    for example in examples:
        parser().parse_args(example.split())


@each_mode
def test_each_declared_unit_and_limit_exists(mode):
    for argument in mode.arguments:
        assert {argument.unit, argument.form_unit} <= UNITS.keys()
        keys = {bound for bound in (argument.lowest, argument.highest) if isinstance(bound, str)}
        assert keys <= contract.Limits.__annotations__.keys()


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1e5", "Hz", 100_000),
        ("100k", "Hz", 100_000),
        ("100KHz", "Hz", 100_000),
        ("1,5 MHz", "Hz", 1_500_000),
        ("200n", "ns", 200),
        ("0.2us", "ns", 200),
        ("1.1\N{MICRO SIGN}s", "ns", 1100),
        ("2s", "ms", 2000),
        ("1.2mH", "µH", 1200),
        ("57%", "", 0.57),
        ("0,125", "", 0.125),
    ],
)
def test_a_prefix_applies_to_the_si_unit_exactly(text, unit, value):
    assert read_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "advice"),
    [
        ("1,200", "Hz", "1.200 or 1200"),
        ("1mhz", "Hz", "1MHz"),
        ("5m", "s", "minutes"),
        ("100kV", "Hz", "cannot read"),
        ("2k", "ns", "cannot read"),
        ("4k7", "Hz", "cannot read"),
        ("40%", "ns", "cannot read"),
        ("0.4,0.7", "", "cannot read"),
        ("", "Hz", "cannot read"),
    ],
)
def test_a_number_in_doubt_is_refused_with_advice(text, unit, advice):
    with pytest.raises(ValueError, match=advice):
        read_quantity(text, unit)
