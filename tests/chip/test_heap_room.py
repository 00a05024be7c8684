"""The largest board, on the smallest heaps that an RP2 has.

MicroPython 1.29 runs its interpreter, parser and collector from RAM, which takes 12 KB of a Pico's heap.
So that much is taken before the firmware starts. On a 1.29 image this asks for 12 KB more than it needs.
"""

import pytest
from harness import board_file
from rig import Rig, RigW

TAKEN_BYTES = 12 * 1024
LEFT_BYTES = 16 * 1024  # for the user's own code, though not in one piece
TOO_SMALL = pytest.mark.xfail(reason="a Pico W's heap is 41 KB less again", raises=RuntimeError, strict=True)
UNITS = ["remote", "help", "selftest", "calibrate", "pulse", "burst", "ramp", "sine", "blackbox"]


@pytest.mark.parametrize(
    ("controller", "rig"), [("pico", Rig), pytest.param("pico-w", RigW, marks=TOO_SMALL)]
)
def test_three_legs_run_every_mode_and_read_the_black_box_with_12_kb_less(
    image_for, tmp_path, controller, rig
):
    edit = 'controller = "pico"', f'controller = "{controller}"'
    board = board_file(tmp_path, edit, board="pico-ucc21756-three-phase")
    pico = rig(image_for(controller), board, UNITS, boot_py=f"taken = bytearray({TAKEN_BYTES})\n")
    with pico.repeat_captures(), pico.hurry():
        pico.exec("gd.arm(); gd.burst(10); gd.pulse(2000); gd.pwm(ramp_ms=5); gd.stop(); gd.sine(50, 0.8)")
        pico.exec("import time; time.sleep_ms(70)")  # the black box's span
        pico.pulse_low("flt", 100)
        pico.exec("box = gd.blackbox(); import gc; gc.collect()")
        print(f"\n{controller}: {pico.eval('gc.mem_free()')} bytes free")
        found = pico.eval(f"[len(taken), len(box['vbus']), gc.mem_free() > {LEFT_BYTES}, gd.reset()]")
    assert found == [TAKEN_BYTES, 600, True, "armed"]
