"""The Nucleos from the host's side: the F446's small filesystem, flashing and recording."""

import csv
import json

import pytest
from harness import board_file
from serial_bench import on_device

from gatebench.board import load_board, shipped_boards
from gatebench.build.files import ARCHIVE, device_files
from gatebench.emulator.device import EmulatedDevice

BOARD = "f446-ucc21756"
# Both files of the fault log and of the calibration, full, with the longest kind of operating point.
FILL = """\
from main import gd
import time
sim._chip.flash.flush_ms = 0
gd.arm()
for step in range(2):
    for name, value in (("temp", 26 + step), ("vbus", 5 + step)):
        gd.calibrate(name, value)
for _ in range(20):
    load = dict(current_amps=3.333, bus_volts=333, inductance_uh=333)
    gd.double_pulse(None, 33_333, 3333, complementary=True, deadtime_ns=333, wait=False, **load)
    sim.glitch("flt", 100)
    gd.reset()
import os
last = gd.faults()[-1]
print(last["number"], last["waveform"]["mode"], gd.status()["log"]["error"], os.statvfs("/flash")[2])
"""


def test_the_fullest_f446_still_takes_an_update_and_keeps_its_log(cli, tmp_path):
    sizes = {name: sum(map(len, device_files(load_board(name)).values())) for name in shipped_boards()}
    assert max((name for name in sizes if name.startswith("f446")), key=sizes.get) == BOARD
    with EmulatedDevice(load_board(BOARD)) as device:
        assert on_device(device.port, FILL) == "20 double_pulse None 94"  # 64 KB, less FAT's own 17
        # An older release, in which every file differs.
        on_device(
            device.port, f"for name in {[ARCHIVE, 'board.cfg']}:\n with open(name, 'r+b') as f: f.write(b'x')"
        )
        result = cli(
            "flash", board_file(tmp_path, ("PC8", "PC9"), board=BOARD), "--port", device.port, "--json"
        )
        assert result.status == 0, result.err
        assert json.loads(result.out)["sent"] == ["boot.py", ARCHIVE, "board.cfg"]
        assert len(json.loads(cli("faults", "--port", device.port, "--json").out)) == 10
        assert (
            json.loads(cli("status", "--port", device.port, "--json").out)["calibration"]["temp"]
            == "one-point"
        )


def test_help_does_not_stall_a_running_nucleo_but_one_long_print_does():
    with EmulatedDevice(load_board("g474-ucc21220")) as device:
        shown = on_device(device.port, "gd.arm(); gd.pwm(); gd.help(); print(gd.status()['state'])")
        assert shown.endswith("running")
        assert on_device(device.port, "print('x' * 900); print(gd.faults()[-1]['cause'])").endswith("stall")


def test_a_nucleos_modes_take_turns_and_one_that_is_playing_outlives_its_turn(new_bench):
    bench = new_bench(board=BOARD)
    loaded = "sorted(name[10:] for name in __import__('sys').modules if name.startswith('gatedrive.'))"
    bench.exec("gd.arm(); gd.pulse(1000)")
    assert bench.eval(loaded) == ["burst", "core", "pulse"]
    bench.exec("gd.pwm(duty=0.4, ramp_ms=40); gd.blackbox(); __import__('gc').collect(); time.sleep_ms(50)")
    assert bench.eval(loaded) == ["blackbox", "core"]
    assert (bench.state(), bench.gd.pwm(duty=0.2, ramp_ms=1)["duty"]) == ("running", pytest.approx(0.2))


@pytest.mark.parametrize("board", ["g474-ucc21756", BOARD])
def test_a_blank_nucleo_is_flashed_and_recorded_and_another_chips_board_is_refused(cli, board):
    with EmulatedDevice(load_board(board), blank=True) as device:
        on_device(device.port, "sim._chip.flash.flush_ms = 0; sim.set('vbus', 400)")
        result = cli("flash", "pico-ucc21756", "--port", device.port)
        assert (result.status, "is a NUCLEO" in result.err) == (1, True)
        assert cli("flash", board, "--port", device.port).status == 0
        assert cli("record", "run.csv", "--arm", "--for", "0.4", "--port", device.port).status == 0
    with open("run.csv") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    column = next(name for name in rows[0] if name.startswith("vbus"))
    assert float(rows[-1][column]) == pytest.approx(400, abs=2)
