"""The boards, scripts and stored files of a release still work, unchanged."""

import csv
import json
from pathlib import Path

import pytest
import script
from serial_bench import put_files

from gatebench import BlackBox, Recorder
from gatebench.board import load_board
from gatebench.board.compile import device_table

RELEASE = Path(__file__).with_name("0.1.0")
FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize("path", sorted(RELEASE.glob("boards/**/*.toml")), ids=lambda path: path.stem)
def test_a_released_board_compiles_and_gets_its_design_checked(path, cli):
    board = load_board(path)
    assert device_table(board)["name"] == board.name
    checked = cli("check", path)
    assert (checked.status in (0, 1), bool(checked.out), checked.err) == (True, True, "")


def restricted(now, then):
    """Returns `now` without the keys that were added after `then` was recorded."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: restricted(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [*map(restricted, now, then)]
    return now


@pytest.mark.slow
@pytest.mark.parametrize("board", script.BOARDS)
def test_a_script_gets_the_answers_that_the_release_gave(board):
    released = json.loads((RELEASE / "script.json").read_text(encoding="utf-8"))[board]
    # These keys of `gd.board` described one flat error, whose bounds could miss the true value.
    # `errors_bp`, `point_error_bp` and the limit's `duty_bp` correct them.
    for sensor in dict(released)["gd.board"]["sensors"]:
        del sensor["error_bp"], sensor["calibrated_error_bp"], sensor["limit"]["allowed_bp"]
    for now, then in zip(script.play(RELEASE / f"boards/{board}.toml"), released, strict=True):
        assert restricted(now, then) == then


@pytest.mark.parametrize("controller", ["pico", "g474", "f446"])
def test_released_journals_open_on_a_released_board(new_bench, controller):
    bench = new_bench(board=RELEASE / f"boards/{controller}-ucc21756.toml")
    journals = {f"{name}.0": (FORMATS / f"{name}-1.txt").read_bytes() for name in ("calibration", "faults")}
    put_files(bench, journals)
    bench.sim.reboot()
    assert bench.gd.status()["calibration"] == {"temp": "one-point", "vbus": "two-point"}
    assert bench.causes() == ["desat", "overtemperature"]
    assert bench.gd.arm() == "armed"


def rows(text):
    return list(csv.reader(text.splitlines()))


def test_a_recording_begins_with_the_released_columns(tmp_path):
    Recorder(tmp_path / "new.csv", {"temp": "C", "vbus": "V"}).close()
    released = rows((FORMATS / "recording-1.csv").read_text())[0]
    assert rows((tmp_path / "new.csv").read_text())[0][: len(released)] == released


def test_a_black_box_is_written_with_the_released_columns():
    released = rows((FORMATS / "blackbox-1.csv").read_text())
    temp, vbus = ([float(row[at]) if row[at] else None for row in released[1:]] for at in (1, 2))
    box = BlackBox({"cause": "overvoltage"}, 10_000, {"temp": temp, "vbus": vbus}, {"temp": "C", "vbus": "V"})
    assert [row[:4] for row in rows(box.csv())] == released
