"""The commands that control a device, over a serial port."""

import csv
import json
import signal
import subprocess
from contextlib import closing

import pytest
from serial_bench import inject, started, state

import gatebench
from gatebench.board import load_board, shipped_boards
from gatebench.emulator.device import EmulatedDevice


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
    assert ("sensors have no values" in recorded.err) == (bool(sensors) and "current-trip" not in name)
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert len(header) == 8 + 4 * len(sensors)
    assert f"Wrote {len(rows)} rows" in recorded.out
