"""The Python API, the control commands and the examples, over a serial port."""

import ast
import csv
import inspect
import json
import runpy
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from harness import SHIPPED
from serial_bench import Terminal, started, wait_for

import gatebench
from gatebench import resources
from gatebench.board import load_board, shipped_boards
from gatebench.emulator.device import EmulatedDevice

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def port():
    with EmulatedDevice(load_board(SHIPPED)) as device:
        yield device.port


def state(port):
    with closing(gatebench.connect(port)) as gd:
        return gd.status()["state"]


def inject(port, name, *arguments):
    with closing(gatebench.connect(port)) as gd:
        getattr(gd.sim, name)(*arguments)


def test_the_api_has_each_of_gds_calls_with_the_same_arguments():
    module = ast.parse((resources.FIRMWARE / "gatedrive" / "controller.py").read_text())
    controller = next(node for node in module.body if getattr(node, "name", "") == "Controller")
    calls = [node for node in controller.body if isinstance(node, ast.FunctionDef) and node.name[0] != "_"]
    assert len(calls) > 10
    for call in calls:
        ours = inspect.signature(getattr(gatebench.Bridge, call.name)).parameters
        assert list(ours) == [argument.arg for argument in [*call.args.args, call.args.kwarg] if argument]


def test_refusals_arrive_typed_and_change_nothing(port):
    with gatebench.connect(port) as gd:
        with pytest.raises(gatebench.Refused, match=r"call gd\.arm"):
            gd.pwm()
        gd.arm()
        wave = gd.pwm(100_000, 0.3, 200)
        assert (wave["high_ns"], wave["low_ns"]) == (2800, 6800)
        for arguments, error in (
            ({"deadtime_ns": 10}, gatebench.BadValue),
            ({"duty": float("nan")}, gatebench.BadValue),
            ({"freq_hz": 10**400}, gatebench.BadValue),
            ({"duty": "0.5');gd.stop()#\x04"}, gatebench.BadType),
            ({"duty": object()}, gatebench.BadType),
        ):
            with pytest.raises(error):
                gd.pwm(**arguments)
        assert (gd.status()["waveform"], gd.status()["lease"]) == (wave, "yours")
        with pytest.raises(gatebench.BadValue, match="no sensor is named"):
            gd.calibrate("températ\x03", 25)


def test_leaving_the_context_stops_the_switching_whoever_started_it(port):
    with Terminal(port) as terminal:
        terminal.type("gd.arm(); gd.pwm()\r")
    assert state(port) == "running"
    with pytest.raises(ZeroDivisionError), gatebench.connect(port) as gd:
        raise ZeroDivisionError
    assert state(port) == "armed"
    with pytest.raises(gatebench.LinkError, match="is closed"):
        gd.arm()


def test_a_timer_that_prints_upsets_neither_calls_nor_flashing(cli, port):
    with Terminal(port) as terminal:
        chatter = "import machine; t = machine.Timer(period=2, callback=lambda _: print('#'), hard=False)\r"
        terminal.type(chatter, until="#\r\n")
    with gatebench.connect(port) as gd:
        assert [gd.status()["state"] for _ in range(10)] == ["off"] * 10
    assert "Already up to date" in cli("flash", SHIPPED, "--port", port).out


def test_the_commands_go_through_a_run_a_fault_and_a_reset(cli, port):
    def run(*arguments):
        return cli(*arguments, "--port", port)

    assert run("faults").out == "The fault log is empty.\n"
    assert "add --arm" in run("pwm").err
    assert "deadtime_ns=10" in run("pwm", "--arm", "--deadtime-ns", 10).err
    wave = json.loads(run("pwm", "--arm", "--freq-hz", 1e5, "--duty", 0.3, "--for", 0.01, "--json").out)
    assert (wave["high_ns"], state(port)) == (3000 - 504, "off")

    inject(port, "desat")
    result = run("pwm", "--arm")
    assert (result.status, "desat" in result.err, state(port)) == (1, True, "fault")
    assert "then run `gatebench reset`" in run("pwm", "--arm").err
    assert "FLT low" in run("status").out
    assert "ACTIVE desat: FLT went low" in run("faults").out
    inject(port, "desat", "a_hi", False)
    assert run("reset").out == "armed\n"
    assert [fault["cause"] for fault in json.loads(run("faults", "--json").out)] == ["desat"]
    assert run("stop", "--disarm").out == "off\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ending_the_pwm_command_stops_with_no_fault(port, number):
    with started("pwm", "--port", port, "--arm", stdout=subprocess.PIPE) as host:
        assert b"Ctrl-C stops" in host.stdout.readline()
        host.send_signal(number)
        assert host.wait(60) in (0, 130)
    assert state(port) == "off"


def test_calibrate_takes_two_points_and_clears(cli, port):
    def calibrate(*arguments):
        return cli("calibrate", "vbus", *arguments, "--port", port)

    assert "add --arm" in calibrate(0).err
    for true_volts, more in ((200, []), (800, ["--second"])):
        inject(port, "set", "vbus", true_volts * 1.04)
        reading = json.loads(calibrate(true_volts, *more, "--arm", "--json").out)
        assert reading["value"] == pytest.approx(true_volts, abs=0.5)
    assert "two-point calibration" in cli("status", "--port", port).out
    assert "no calibration" in calibrate("--clear").out


@pytest.mark.parametrize("name", shipped_boards())
def test_every_shipped_board_switches_records_and_shows_only_what_it_has(cli, tmp_path, name):
    board = load_board(name)
    with EmulatedDevice(board) as device:
        shown = cli("status", "--port", device.port).out
        assert cli("pwm", "--arm", "--for", 0.01, "--port", device.port).status == 0
        recorded = cli("record", "run.csv", "--for", 0.1, "--port", device.port)
        with closing(gatebench.connect(device.port)) as gd:
            sensors = list(gd.read())
    assert "COOLDOWN" not in shown
    assert ("FLT" in shown, "calibration" in shown) == ("flt" in board.gpios, bool(board.sensors))
    assert ("sensors have no values" in recorded.err) == bool(sensors)
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert len(header) == 3 + 4 * len(sensors)
    assert f"Wrote {len(rows)} rows" in recorded.out


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_example_sweep_duty(example, port):
    assert example("sweep_duty.py", port).splitlines()[2].split() == ["0.30", "2800", "6800"]
    assert state(port) == "off"


def test_example_sweep_current(example, port):
    rows = [line.split() for line in example("sweep_current.py", 400, 100, port).splitlines()[1:]]
    assert (len(rows), rows[0][0], rows[2][::2]) == (4, "2.0", ["10.0", "14.0"])  # 4 A a microsecond
    with pytest.raises(SystemExit, match=r"Stopped early: peak_amps=2[23]"):
        example("sweep_current.py", 800, 100, port)
    assert state(port) == "off"


def test_example_heat_run(example, port, tmp_path):
    assert "Recorded" in example("heat_run.py", tmp_path / "cool.csv", port)
    rows = list(csv.DictReader((tmp_path / "cool.csv").read_text().splitlines()))
    assert len(rows) + sum(int(row["lost_samples"]) for row in rows) >= 2000
    assert rows[-1]["state"] == "running"
    inject(port, "set", "temp", 70)
    with pytest.raises(SystemExit, match=r"Stopped early.*temp is (69|70)"):
        example("heat_run.py", tmp_path / "hot.csv", port)
    assert state(port) == "armed"


def test_example_rehearse_short_circuit(example):
    tripped, refused, cleared = example("rehearse_short_circuit.py").splitlines()
    assert (tripped, cleared) == ("Tripped on desat while running.", "After the reset: armed")
    assert refused.startswith("Refused: desat fault")


def test_an_on_fault_callback_that_raises_still_hears_the_next_fault(port, caplog):
    heard = []
    with gatebench.connect(port) as gd:
        gd.on_fault(lambda fault: heard.append(fault["number"]) or 1 / 0)
        gd.arm()
        for number in (1, 2):
            gd.sim.dip("vdd", 100)
            wait_for(lambda number=number: number in heard)
            gd.reset()
    assert heard == [1, 2] and "ZeroDivisionError" in caplog.text
