"""The host's own flashing and link code against a stock Pico image, with deadlines in chip time."""

from contextlib import closing
from itertools import pairwise

import pytest
from chip_serial import PORT, plugged_in

import gatebench
from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.build.flash import flash

FLT, RDY, TEMP, VBUS = 11, 12, 14, 15


@pytest.fixture(scope="module")
def chip(variant):
    """An install that was cut short, since sending every file would take an hour."""
    board = load_board(variant.board())
    files = device_files(board)
    del files["board.cfg"], files["main.py"]
    chip = variant.chip(files | {"gatedrive/help.mpy": b"old", "notes.txt": b"mine"})
    chip.drive(FLT, 1)
    chip.drive(RDY, 1)
    chip.power_up()
    with plugged_in(chip):
        chip.flashed = flash(board, PORT)
        yield chip


def test_flashing_sends_what_is_missing_and_restarts_into_off(chip):
    assert sorted(chip.flashed.sent) == ["board.cfg", "gatedrive/help.mpy", "main.py"]
    assert chip.flashed.state == "off"


def test_telemetry_is_whole_while_switching_and_the_trip_is_in_the_log_after_a_restart(chip):
    """Time is hurried wherever nothing switches. Cycle by cycle, the restart alone would take minutes."""
    with chip.hurry():
        gd = gatebench.connect(PORT)
    waves = {"freq_hz": 383_100, "duty": 0.6874}, {"freq_hz": 418_700, "duty": 0.31}  # 25 C and 800 V
    chip.square(TEMP, waves[0])
    chip.square(VBUS, waves[1])
    with closing(gd):
        assert (gd.emulated, gd.arm()) == (False, "armed")
        gd.pwm(freq_hz=20_000, duty=0.3)
        stream = gd.telemetry()
        chip.run(40e6)
        samples = []
        for _ in range(2):
            start_ns = chip.now_ns
            batch = stream.poll()
            took_ms = (chip.now_ns - start_ns) / 1e6
            print(f"\n{len(batch)} samples fetched in {took_ms:.1f} ms")
            assert samples or took_ms < len(batch)  # of the larger; or the host could never catch up
            samples += batch
        assert len(samples) >= 45 and stream.lost == 0
        assert {round(after.time_s - before.time_s, 6) for before, after in pairwise(samples)} == {0.001}
        for sample in samples:
            assert sample.state == "running"
            assert sample.values["vbus"].value == pytest.approx(800, abs=1.6)  # a tenth of a point
            assert sample.values["temp"].value == pytest.approx(25, abs=0.5)
        chip.drive(FLT, 0)
        chip.run(100)
        chip.drive(FLT, 1)
        for wave in waves:
            wave["freq_hz"] = 10  # Each edge costs a call.
        with chip.hurry():
            faults = gd.faults()
        assert [(fault["cause"], fault["state"]) for fault in faults] == [("desat", "running")]
    with chip.hurry():
        chip.enter_raw_repl()
        chip.soft_reset()
    with chip.hurry(), closing(gatebench.connect(PORT)) as gd:
        status = gd.status()
        assert (status["state"], status["fault"], status["log"]["boot"]) == ("fault", faults[0], 2)
        assert gd.faults() == faults
