"""Soft resets, reboots, Ctrl-C, and start-up in a world that is not as it should be."""

import pytest
from harness import GATES, OUTPUTS, CtrlC, Refused, whole_periods
from serial_bench import put_files

from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.capture.measure import times_ns, widths_ns


def assert_no_pulse_stretched(bench, achieved):
    hi, lo = bench.edges(*GATES)
    assert all(width <= achieved["high_ns"] for width in widths_ns(hi))
    assert all(width <= achieved["low_ns"] for width in widths_ns(lo))


@pytest.mark.parametrize("restart", ["sim.soft_reset()", "sim.soft_reset(run_main=False)", "sim.reboot()"])
@pytest.mark.parametrize("freq_hz", [1000, 200_000])
def test_a_restart_at_any_phase_ends_with_gates_and_enable_low_and_stretches_nothing(bench, restart, freq_hz):
    for step in range(8):
        bench.exec("from main import gd")
        achieved = bench.run(freq_hz=freq_hz, duty=0.4)
        bench.sim.freeze((2 + step / 8) * 1000 / freq_hz)
        bench.exec(restart)
        assert_no_pulse_stretched(bench, achieved)
        assert (bench.all_off(), bench.sim.level("en")) == (True, 0)


def test_dma_that_is_closed_in_mid_transfer_stretches_nothing(bench):
    """close() points a live channel at the boot ROM. Widen that window until a transfer falls in it."""
    bench.exec("import rp2; rp2.DMA.close_gap_ps = 300_000")
    for step in range(20):
        achieved = bench.run(freq_hz=1e6, duty=0.4, deadtime_ns=100)
        bench.sim.freeze(0.002 + step * 50e-6)
        bench.sim.soft_reset()
        assert_no_pulse_stretched(bench, achieved)


def test_a_held_gate_goes_off_at_a_soft_reset_even_with_no_boot_py(bench):
    bench.run(freq_hz=100_000, duty=1)
    bench.exec("open('boot.py', 'w').close()")
    start_ns = bench.sim.now_ns()
    bench.sim.soft_reset(run_main=False)
    assert times_ns(bench.edges("a_hi")[0], 0)[0] - start_ns < 40_000


def test_the_documented_pulls_keep_every_output_off_while_the_controller_is_in_reset(bench):
    bench.run(duty=1)
    bench.exec("sim._chip.reset(); sim.freeze(1)")
    assert not bench.eval("any(pad.driven for pad in sim._rig.pads.values())")
    assert [bench.sim.level(signal) for signal in (*OUTPUTS, "en")] == [0, 0, 0]


def test_start_up_works_from_leftover_hardware_state(bench):
    bench.run()
    bench.sim.desat()
    bench.time.sleep_us(100)
    bench.exec("""
from machine import mem32, Pin
gd.bridge.timer.deinit()
mem32[0x50200000] = 0
mem32[0x502000D8] = 0xE03F  # the leg's X, which must be 0
mem32[0x502000DC] = 0x12345678  # its pin mapping
for _ in range(4):
    mem32[0x5020001C] = 1  # the guard's FIFO
mem32[0x40014054] = 0x305  # RST/EN forced high
Pin(11, Pin.IN, Pin.PULL_UP)
sim.desat(shorted=False)
sim.soft_reset()
gd.reset()
""")
    bench.run(freq_hz=100_000, duty=0.3, deadtime_ns=200)
    bench.time.sleep_us(50)
    assert set(whole_periods(*bench.edges(*GATES))) == {(200, 2800, 200, 6800)}
    bench.sim.unplug("flt")
    assert bench.state() == "fault"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            "os.machine = 'Raspberry Pi Pico2 with RP2350'",
            "built for the Raspberry Pi Pico, but this is a Raspberry Pi Pico2",
        ),
        ("os.machine = 'NUCLEO-F446RE with STM32F446xx'", "but this is a NUCLEO-F446RE"),
        ("os.machine = 'Raspberry Pi Pico W with RP2040'", "but this is a Raspberry Pi Pico W"),
    ],
)
def test_on_another_chip_nothing_is_touched_and_gd_says_why(new_bench, change, reason):
    bench = new_bench()
    bench.exec(f"import os, machine, rp2; {change}")
    bench.exec(
        "used = []; machine.mem32 = None; machine.Pin = rp2.PIO = rp2.DMA = lambda *a, **k: used.append(a)"
    )
    bench.sim.reboot()
    assert bench.eval("used") == []
    with pytest.raises(Refused, match=reason):
        bench.gd.arm()
    assert reason in "".join(bench.printed)


def test_a_runtime_that_leaves_dma_running_is_refused(new_bench):
    bench = new_bench()
    bench.exec("import os; os.release = '1.26.1'; sim.reboot()")
    with pytest.raises(Refused, match=r"1\.27 or later.*1\.26\.1"):
        bench.gd.arm()


@pytest.mark.parametrize(
    "damage",
    [
        "import os; os.remove('board.cfg')",
        "rewrite(b'')",
        "rewrite(good[:900])",
        """rewrite(good.replace(b'"min_deadtime_ns":[100', b'"min_deadtime_ns":[10'))""",
    ],
    ids=["missing", "empty", "cut", "one digit lost"],
)
def test_a_corrupt_configuration_leaves_the_gates_off_and_the_repl_reachable(new_bench, damage):
    bench = new_bench()
    bench.run()
    bench.exec("good = open('board.cfg', 'rb').read()")
    bench.exec("def rewrite(data):\n    with open('board.cfg', 'wb') as file:\n        file.write(data)")
    bench.exec(damage)
    bench.sim.soft_reset()
    assert (bench.all_off(), bench.sim.level("en")) == (True, 0)
    with pytest.raises(Refused, match=r"board\.cfg is (missing|damaged)"):
        bench.gd.arm()


@pytest.mark.parametrize(
    ("name", "board", "why"),
    [
        ("board.cfg", "pico-ucc27524", "another board's build"),
        ("gatedrive/core.mpy", None, "ImportError.*gatebench flash"),
    ],
)
def test_files_that_do_not_belong_together_cannot_arm(new_bench, name, board, why):
    bench = new_bench()
    bench.exec(f"import os; os.remove({name!r})")
    if board:
        put_files(bench, {name: device_files(load_board(board))[name]})
    bench.sim.soft_reset()
    with pytest.raises(Refused, match=why):
        bench.gd.arm()
    assert (bench.all_off(), bench.sim.level("en")) == (True, 0)


def test_boot_py_never_prints_or_raises(bench):
    bench.exec("import machine; machine.Pin = None; sim.soft_reset(run_main=False)")
    assert bench.printed == []


def test_ctrl_c_or_an_exception_between_calls_leaves_the_waveform_whole_and_protected(bench):
    bench.run(freq_hz=100_000, duty=0.3, deadtime_ns=200)
    with pytest.raises(CtrlC):
        bench.exec("sim.ctrl_c(); time.sleep_ms(1)")
    bench.time.sleep_ms(1)
    assert set(whole_periods(*bench.edges(*GATES))) == {(200, 2800, 200, 6800)}
    bench.sim.glitch("flt", 100)
    assert bench.state() == "fault"


def test_a_callback_that_cuts_into_a_call_may_stop_the_bridge_but_not_start_it(bench):
    bench.gd.arm()
    bench.exec("""
import micropython
def cut_in(_):
    try:
        gd.pwm()
    except RuntimeError as error:
        refusals.append(str(error))
    gd.stop()
refusals = []
""")
    with pytest.raises(Refused, match="a callback stopped"):
        bench.exec("sim.after(500_000, micropython.schedule, cut_in, None); gd.pwm()")
    assert (bench.state(), bench.all_off()) == ("armed", True)
    assert bench.eval("refusals") == ["another gd call is in progress; only stop() and disarm() may cut in"]


def test_help_lists_the_calls(new_bench):
    bench = new_bench()
    for line in ("gd.help()", "help(gd)"):
        bench.printed.clear()
        bench.exec(line)
        for call in ("arm", "pwm", "stop", "disarm", "reset", "status", "read", "faults", "on_fault"):
            assert f"gd.{call}(" in "".join(bench.printed)


def test_a_soft_reset_survives_a_capture_word_that_lands_while_its_channel_is_being_closed(bench):
    bench.exec("import rp2; rp2.DMA.close_gap_ps = 100_000_000; gd.arm(); sim.soft_reset()")  # 100 us
    assert bench.gd.arm() == "armed"
