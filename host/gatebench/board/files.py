"""Finds and reads board files, and words their errors."""

import re
import tomllib
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .. import resources
from ..errors import InputError
from ..text import read_text
from .model import Board
from .schema import KeyProblem, suggest


def shipped_boards() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.BOARDS.glob("*.toml"))}


def shipped_examples() -> dict[str, Path]:
    """Return the data sheets' worked examples, which give every fact that the design check takes."""
    return {path.stem: path for path in sorted(resources.BOARDS.glob("examples/*.toml"))}


def described_examples() -> dict[str, Path]:
    """Return the examples of a driver that its board file describes."""
    return {path.stem: path for path in sorted(resources.BOARDS.glob("described/*.toml"))}


def find_board(board: str | Path) -> Path:
    """Return the file of a board that is given by its shipped name or by its path."""
    shipped, path = shipped_boards() | shipped_examples() | described_examples(), Path(board)
    if str(board) in shipped:
        return shipped[str(board)]
    if path.exists() or path.suffix or path.parent != Path():
        return path
    raise InputError(f"no board or file is named {board}; {suggest(str(board), shipped)}")


def load_board(board: str | Path) -> Board:
    path = find_board(board)
    try:
        return _load(path)
    except RecursionError:
        raise InputError(
            f"{path}: its lists or tables are nested too deeply; is this a board file?"
        ) from None


def _load(path: Path) -> Board:
    return parse_board(read_text(path), str(path)).named(path.stem)


def parse_board(text: str, source: str) -> Board:
    """Return the board that `text` describes. Each error begins with `source`."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # Text from a web page has these.
    try:
        tables = tomllib.loads(text)
    except ValueError as error:  # An overlong number raises this, and not TOMLDecodeError.
        raise InputError(f"{source}: not valid TOML: {error}{syntax_hint(text, str(error))}") from error
    try:
        return Board.model_validate(tables)
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_describe(item)}" for item in error.errors())) from error


def syntax_hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    if "overwrite" in message or "twice" in message:
        return f"\n    {line!r}\n  this is set twice; remove one"
    return f'\n    {line!r}\n  put text in straight quotes ("GP2"); give numbers a point and no unit (4700.0)'


def _describe(error: ErrorDetails) -> str:
    """Word one of pydantic's errors as `key: problem; remedy`."""
    keys = [str(key) for key in error["loc"]]
    if keys[:1] == ["sensors"]:
        del keys[2:3]  # pydantic puts the sensor's kind here, which is not a key.
    context = error.get("ctx", {})
    if "error" in context:
        message = str(context["error"])
        if isinstance(context["error"], KeyProblem):
            keys.append(context["error"].key)
    elif error["type"] == "union_tag_invalid":
        keys.append("kind")
        kinds = re.findall(r"\w+", context["expected_tags"])
        message = f"{context['tag']!r} is not a kind of sensor; {suggest(context['tag'], kinds)}"
    elif error["type"] in ("missing", "union_tag_not_found"):
        keys += [] if error["type"] == "missing" else ["kind"]
        message = "missing; add it (`gatebench new` writes a complete example)"
    else:
        message = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r}"
        if isinstance(error["input"], str) and error["type"] in ("float_type", "int_type"):
            message += "; write it with no quotes and no unit"
    return f"{'.'.join(keys)}: {message}"
