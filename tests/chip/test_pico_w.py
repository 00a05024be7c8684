"""A Pico W's stock image. The radio chip is not emulated, and its driver must never get as far as that."""

import pytest
from harness import board_file, whole_periods
from rig import RigW

TOUCHES = {
    "led": "from machine import Pin; Pin('LED', Pin.OUT, value=1)",
    "wi-fi": "import network; network.WLAN().active(True)",
}


@pytest.fixture(scope="module")
def pico(image_for, tmp_path_factory):
    """It has no sensors, so nothing but the guard against the radio fills the second PIO block."""
    edit = 'controller = "pico"', 'controller = "pico-w"'
    return RigW(image_for("pico-w"), board_file(tmp_path_factory.mktemp("w"), edit, board="pico-ucc21220"))


@pytest.mark.parametrize("touch", TOUCHES)
def test_touching_the_radio_fails_and_moves_no_edge(pico, touch):
    pico.exec("gd.arm(); gd.pwm(10_000, 0.3, 200)")
    gates = pico.watch()
    assert "Failed to start CYW43" in pico.exec(f"try: {TOUCHES[touch]}\nexcept OSError: pass")
    assert pico.eval("[gd.status()['state'], gd.faults()]") == ["running", []]
    periods = whole_periods(*gates)
    assert (len(periods) > 700, set(periods)) == (True, {(200, 29_800, 200, 69_800)})
