"""Every shipped Nucleo board through a working day, in the stock image's own heap."""

import re

import pytest
from chip_serial import plugged_in
from harness import board_file
from nucleo import Nucleo
from nucleo_day import Day

from gatebench.board import load_board, shipped_boards

NUCLEOS = [name for name in shipped_boards() if not name.startswith("pico")]


def live_a_day(image_for, board):
    chip = Nucleo(image_for(load_board(board).controller), board).boot()
    with plugged_in(chip):
        for step in Day(chip).steps():
            step()


@pytest.mark.parametrize("board", NUCLEOS)
def test_a_shipped_board_lasts_the_day(image_for, board):
    live_a_day(image_for, board)


@pytest.mark.parametrize("board", ["f446-ucc21756", "g474-ucc21756-three-phase"])
def test_a_chip_s_largest_board_lasts_the_day_with_its_options_fitted(image_for, board, tmp_path):
    options = re.findall(r"^# (?:estop|trigger) = ", shipped_boards()[board].read_text(), re.MULTILINE)
    assert len(options) == 2
    changes = [(line, line[2:]) for line in options]
    live_a_day(image_for, board_file(tmp_path, *changes, append="[switch]\nwithstand_us = 3\n", board=board))
