"""Finds and reads plan files, and words their errors."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .. import resources
from ..board.files import syntax_hint
from ..board.schema import KeyProblem, suggest
from ..errors import InputError
from ..text import read_text
from .plan import FORMAT, Plan


class PlanFile(NamedTuple):
    path: Path
    text: str
    plan: Plan


def shipped_plans() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.PLANS.glob("*.toml"))}


def load_plan(name: str | Path) -> PlanFile:
    """Read a plan that is given by its path or by its shipped name. Raise `InputError` for any mistake."""
    path, shipped = Path(name), shipped_plans()
    if not (path.is_file() or path.suffix or path.parent != Path()):
        if str(name) not in shipped:
            raise InputError(f"no plan or file is named {name}; {suggest(str(name), shipped)}")
        path = shipped[str(name)]
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # Text from a web page has these.
    try:
        tables = tomllib.loads(text)
        if "controller" in tables:
            raise InputError(f"{path}: this is a board file, not a plan")
        return PlanFile(path, text, Plan.model_validate(tables))
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {_describe(item)}" for item in error.errors())) from error
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{syntax_hint(text, str(error))}") from error
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply; is this a plan?") from None


def _describe(error: ErrorDetails) -> str:
    """Word one of pydantic's errors as `step 2.1: key: problem; remedy`."""
    keys, numbers = list(error["loc"]), []
    while keys[:1] == ["step"] and keys[1:] and isinstance(keys[1], int):
        numbers.append(str(keys[1] + 1))
        del keys[:2]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        keys.append(cause.key)
    if cause:
        message = str(cause)
    elif keys == ["step"]:
        message = "begin each step with [[step]], in double brackets"
    elif error["type"] == "missing":
        message = (
            f"missing; begin the file with format = {FORMAT}" if keys == ["format"] else "missing; add it"
        )
    elif error["type"] == "model_type":
        message = f"should be a table, not {error['input']!r}"
    else:
        message = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r}"
        if isinstance(error["input"], str) and error["type"] in ("float_type", "int_type"):
            message += "; write it with no quotes and no unit"
    step = f"step {'.'.join(numbers)}" if numbers else ""
    return ": ".join(filter(None, [step, ".".join(key for key in keys if isinstance(key, str)), message]))
