"""Calibrated sensing on a stock Pico image, with its 31-bit integers and 32-bit floats."""

import pytest
from test_limits import EVERY_KIND_OF_DUTY, SAMPLE_WITH_HEAP_LOCKED

from gatebench.board import load_board
from gatebench.build.files import device_files

CALIBRATION = "formats/calibration-1.txt"


def test_the_first_releases_calibration_applies_and_sampling_allocates_nothing(variant, request):
    journal = (request.path.parent.parent / CALIBRATION).read_bytes()
    chip = variant.chip(device_files(load_board(variant.board())) | {"calibration.0": journal})
    with chip.boot().hurry():
        kinds = chip.eval("gd.status()['calibration']")
        temp, vbus = chip.eval("[gd.read()[name]['sure_trip'] for name in ('temp', 'vbus')]")
        chip.exec(SAMPLE_WITH_HEAP_LOCKED)
        healthy = chip.eval(f"[locked(sensor, {EVERY_KIND_OF_DUTY}) for sensor in gd.bridge.sensors]")
    assert kinds == {"temp": "one-point", "vbus": "two-point"}
    # The points are at 200 and 800 V, so at 900 V their errors count for 1/6 and 7/6.
    expected = 900 + (19.2 + 19.5 + 2) / 6 + (19.2 + 19.5 + 8) * 7 / 6
    assert (temp, vbus) == (None, pytest.approx(expected, abs=3))
    assert min(healthy) >= 3
