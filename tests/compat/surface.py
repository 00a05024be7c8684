"""Describes what a program can call in whichever gatebench is importable: names, parameters and flags."""

import argparse
import ast
import inspect
import re
from importlib import import_module
from itertools import count
from pathlib import Path

import gatebench
from gatebench import cli, resources

# Programs reach the CLI by its flags and the dashboard by its routes. The linker's passes are reached only
# through `link`, and the emulator's models and story run only under MicroPython.
_NOT_CALLED = re.compile(r"__main__|\.(cli|dashboard|linker)\.|\.emulator\.(bench|mpy_models|story)")


def parameters(function):
    """Returns a signature in short: `a b= * c= **` for `(a, b=1, *, c=2, **more)`."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not {"*", "*args"} & {*words}:
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*args", each.VAR_KEYWORD: "**"}.get(each.kind)
        words.append(stars or each.name + "=" * (each.default is not each.empty))
    return " ".join(word for word in words if word != "self")


def _declared_names(path):
    """Yields the public names that a file defines, or lists in `__all__`."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match node:
            case ast.Assign(targets=[ast.Name("__all__")]):
                yield from ast.literal_eval(node.value)
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
                yield name


def describe(thing):
    """Returns the parameters of a function or of a class of gatebench's own, and None for anything else."""
    if inspect.isroutine(thing) or (inspect.isclass(thing) and thing.__module__.startswith("gatebench")):
        try:
            return parameters(thing)
        except ValueError:  # A TypedDict or an exception has no signature.
            return None
    return parameters(thing.__wrapped__) if hasattr(thing, "__wrapped__") else None


def host_names():
    """Returns {module: {name or Class.member: parameters}}."""
    root, modules = Path(gatebench.__file__).parent, {}
    for path in sorted(root.rglob("*.py")):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
        if _NOT_CALLED.search(module):
            continue
        names = modules[module] = {}
        for name in sorted(name for name in _declared_names(path) if name[0] != "_"):
            thing = getattr(import_module(module), name)
            names[name] = describe(thing)
            if inspect.isclass(thing) and thing.__module__ == module:
                for member in sorted({*vars(thing), *vars(thing).get("__annotations__", ())}):
                    if member[0] != "_" and not member.startswith("model_"):
                        names[f"{name}.{member}"] = describe(getattr(thing, member, None))
    return modules


def gd_calls():
    """Returns {call: parameters} of `gd` on the device, read from its source."""
    tree = ast.parse((resources.FIRMWARE / "gatedrive/controller.py").read_text(encoding="utf-8"))
    (controller,) = (node for node in tree.body if getattr(node, "name", "") == "Controller")
    calls = {}
    for node in controller.body:
        if isinstance(node, ast.FunctionDef) and node.name[0] != "_":
            arguments = node.args
            for each in ast.walk(arguments):
                if isinstance(each, ast.arg):
                    each.annotation = None
                for place in ("defaults", "kw_defaults"):
                    setattr(each, place, [old and ast.Constant(0) for old in getattr(each, place, ())])
            calls[node.name] = parameters(eval(f"lambda {ast.unparse(arguments)}: 0"))
    return calls


def flags():
    """Returns {command: {flag, or a positional's place: what it takes}}."""
    (commands,) = (each for each in cli.parser()._actions if isinstance(each, argparse._SubParsersAction))
    found = {}
    for command, parser in commands.choices.items():
        options, places = found.setdefault(command, {}), count(1)
        for action in parser._actions:
            takes = {"nargs": action.nargs, "required": action.required, "choices": [*(action.choices or ())]}
            options |= dict.fromkeys(action.option_strings or [f"positional {next(places)}"], takes)
    return found
