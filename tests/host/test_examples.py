"""The scripts in examples/, and the released copies that differ from them, over a serial port."""

import csv
import runpy
import sys
from pathlib import Path

import pytest
from serial_bench import inject, state

EXAMPLES = Path(__file__).parents[2] / "examples"
RELEASED = Path(__file__).parents[1] / "compat/0.1.0/examples"


def pytest_generate_tests(metafunc):
    """Runs `test_example_NAME` on each distinct text of NAME.py."""
    name = metafunc.function.__name__.removeprefix("test_example_") + ".py"
    copies = {path.read_text(): path for path in (RELEASED / name, EXAMPLES / name) if path.exists()}
    ids = ["released" if path.parent == RELEASED else "current" for path in copies.values()]
    metafunc.parametrize("path", copies.values(), ids=ids)


@pytest.fixture
def example(path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [path.name, *map(str, arguments)])
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_example_sweep_duty(example, port):
    assert example(port).splitlines()[2].split() == ["0.30", "2800", "6800"]
    assert state(port) == "off"


def test_example_sweep_current(example, port):
    rows = [line.split() for line in example(400, 100, port).splitlines()[1:]]
    assert (len(rows), rows[0][0], rows[2][::2]) == (4, "2.0", ["10.0", "14.0"])  # 4 A a microsecond
    with pytest.raises(SystemExit, match=r"Stopped early: peak_amps=2[23]"):
        example(800, 100, port)
    assert state(port) == "off"


def test_example_heat_run(example, port, tmp_path):
    assert "Recorded" in example(tmp_path / "cool.csv", port)
    rows = list(csv.DictReader((tmp_path / "cool.csv").read_text().splitlines()))
    assert len(rows) + sum(int(row["lost_samples"]) for row in rows) >= 2000
    assert rows[-1]["state"] == "running"
    inject(port, "set", "temp", 70)
    with pytest.raises(SystemExit, match=r"Stopped early.*temp is (69|70)"):
        example(tmp_path / "hot.csv", port)
    assert state(port) == "armed"


def test_example_rehearse_short_circuit(example):
    tripped, refused, cleared = example().splitlines()
    assert (tripped, cleared) == ("Tripped on desat while running.", "After the reset: armed")
    assert refused.startswith("Refused: desat fault")
