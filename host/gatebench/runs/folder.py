"""A run's folder: what each file is called, and how it is written so that a killed run leaves it whole."""

import json
import os
from collections.abc import Iterator
from importlib.metadata import version
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from ..contract import DeviceTable
from ..errors import InputError
from .plan import Plan
from .plan_file import PlanFile, load_plan

FORMAT = "gatebench run 1"
_ABOUT_KEYS = {"gatebench", "plan", "emulated", "made_up"}
# A resumed run may reach its instruments in another way, but must measure in the same way.
_MAY_CHANGE = {"kind", "address", "folder", "timeout_seconds", "settle_seconds", "fall_seconds"}


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one step."""
    draft = path.with_name(path.name + ".part")
    with draft.open("wb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())  # Otherwise a power cut could leave the new name with no content.
    draft.replace(path)


def as_text(cell: str) -> str:
    """Make a CSV cell that a spreadsheet will not run as a formula."""
    return "'" * cell.lstrip().startswith(tuple("=+-@")) + cell


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.events = self.path / "events.csv"
        self.losses = self.path / "losses.csv"
        self.points = self.path / "points"
        self.report = self.path / "report.html"
        self._about = self.path / "run.json"

    def samples(self, part: int) -> Path:
        """Return the recording of one part of the run. Each resumption begins a new part."""
        return self.path / ("samples.csv" if part == 1 else f"samples-{part}.csv")

    def black_box(self, part: int) -> Path:
        return self.path / f"blackbox-{part}.csv"

    def recordings(self) -> Iterator[Path]:
        return takewhile(Path.exists, map(self.samples, count(1)))

    def check_free(self) -> None:
        """Raise `InputError` unless a new run may be written here."""
        if self._about.exists():
            raise InputError(f"{self.path} holds a run already; choose another folder, or add --resume")
        if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError(f"{self.path} exists and is not an empty folder; choose another name")

    def create(self, file: PlanFile, board: DeviceTable, emulated: bool, made_up: bool) -> None:
        self.check_free()
        self.path.mkdir(parents=True, exist_ok=True)
        write_whole(self.path / "plan.toml", file.text)
        write_whole(self.path / "board.json", json.dumps(board))
        about = {"format": FORMAT, "gatebench": version("gatebench"), "plan": file.path.name}
        write_whole(
            self._about, json.dumps(about | {"emulated": emulated, "made_up": made_up}, indent=2) + "\n"
        )

    def check_same(self, plan: Plan, board: DeviceTable, emulated: bool, made_up: bool) -> None:
        """Raise `InputError` unless the run that is here can go on with this plan and board."""
        ignored: Any = {"title": True, "supply": _MAY_CHANGE, "scope": _MAY_CHANGE}
        about = self.about()
        if (about["emulated"], about["made_up"]) != (emulated, made_up):
            problem = "a rehearsal and a real run cannot share a folder"
        elif self.plan().plan.model_dump(exclude=ignored) != plan.model_dump(exclude=ignored):
            problem = f"the plan differs from {self.path / 'plan.toml'}"
        elif self.board() != json.loads(json.dumps(board)):
            problem = f"the board differs from {self.path / 'board.json'}"
        else:
            return
        raise InputError(f"cannot resume the run in {self.path}: {problem}; choose another folder")

    def about(self) -> dict[str, Any]:
        if not self._about.is_file():
            raise InputError(f"{self.path} holds no run, since it has no run.json")
        about = read_json(self._about)
        if about.get("format") != FORMAT:
            raise InputError(f"{self._about}: this gatebench reads only the format {FORMAT!r}; upgrade it")
        if missing := _ABOUT_KEYS - about.keys():
            raise InputError(f"{self._about}: damaged; it lacks {', '.join(sorted(missing))}")
        return about

    def plan(self) -> PlanFile:
        return load_plan(self.path / "plan.toml")

    def board(self) -> Any:
        return read_json(self.path / "board.json")


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: damaged; it is not the JSON that a run writes") from error
