"""The black box on a stock Pico image: a real hard interrupt, 31-bit integers and 32-bit floats."""

import pytest
from harness import SHIPPED

from gatebench.board import load_board, shipped_boards
from gatebench.build.files import device_files

FLT, RDY, VBUS = 11, 12, 15
PIO1_CTRL = 0x50300000
LEASE_MS = 400


def test_a_step_before_a_trip_is_kept_at_its_time_and_read_well_within_a_lease(variant):
    text = shipped_boards()[SHIPPED].read_text()
    temp = text[text.index("[sensors.temp]") : text.index("[sensors.vbus]")]  # one input halves the run
    chip = variant.chip(device_files(load_board(variant.board((temp, "")))))
    chip.drive(FLT, 1)
    chip.drive(RDY, 1)
    chip.power_up()
    chip.enter_raw_repl()
    bus = {"freq_hz": 418_700, "duty": 0.31}  # 800 V
    chip.square(VBUS, bus)
    assert chip.eval("gd.arm()") == "armed"
    chip.run(3e6)
    bus["duty"] = 0.5
    chip.run(2e6)
    chip.drive(FLT, 0)
    chip.run(1e6)
    chip.write(PIO1_CTRL, 0)  # the record is frozen, and the chip emulator is faster without PIO

    chip.exec("import time, gatedrive.blackbox as box; t = time.ticks_ms(); piece = box.piece(gd.bridge, 0)")
    took_ms, piece = chip.eval("[time.ticks_diff(time.ticks_ms(), t), piece]")
    values = piece["values"] + chip.eval(f"box.piece(gd.bridge, {len(piece['values'])})")["values"]
    after, before = values[:19], values[23:50]  # the step, to within 0.3 ms
    print(f"\nblack box: a piece took {took_ms} ms; 800 V read {min(before)} to {max(before)}")
    assert (piece["fault"]["cause"], piece["rate_hz"]) == ("desat", 10_000)
    assert before == pytest.approx([800] * 27, abs=1)
    lower_volts = 800 - (0.5 - 0.31) * 5 * 1_504_700 / 4700  # APWM spans 5 V, behind the board's divider
    assert after == pytest.approx([lower_volts] * 19, abs=1)
    assert took_ms < LEASE_MS / 2
