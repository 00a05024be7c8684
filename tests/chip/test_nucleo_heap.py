"""What must work in a Nucleo's real heap: every call as it is typed, and the stops and the tick with none."""

import pytest
from nucleo import Nucleo
from nucleo_day import Day

from gatebench.capture.measure import widths_ns

_WITH_SENSORS = ["f446-ucc21756", "g474-ucc21756-three-phase"]
# A ramp from a stop would begin at a duty of 0, with no high pulse to measure.
_RAMP = "pwm(duty=0.3); gd.pwm(duty=0.4, ramp_ms=900)"
_STARTS = {
    "f446-ucc21756": ["pwm(20_000, 0.4)", _RAMP, "burst(60_000, wait=False)"],
    "g474-ucc21756-three-phase": ["sine(200, 0.5, 20_000)"],
    # Leg b's last pulse has to end early, so the stop goes through DMA.
    "g474-ucc21220-full-bridge": ["pwm(20_000, 0.5, phase_deg=180)", _RAMP],
}
_BUTTON = "from machine import Pin; button = Pin('C9', Pin.OUT, value=0)"
_WITH_A_FULL_HEAP = """\
def with_a_full_heap(call):
    held = None
    for size in (1000, 100, 0):
        try:
            while True:
                held = (held, bytearray(size)) if size else (held,)
        except MemoryError:
            pass
    return call()
"""


@pytest.fixture
def chip(image_for, board):
    return Nucleo(image_for(board[:4]), board).boot()


@pytest.mark.parametrize("board", _STARTS)
def test_a_hard_interrupt_stops_each_mode_after_a_whole_period(chip, board):
    chip.exec(_BUTTON)
    for start in _STARTS[board]:
        for call, state in (("stop", "armed"), ("disarm", "off")):
            chip.exec(f"button(0); button.irq(lambda _: gd.{call}(), Pin.IRQ_RISING, hard=True)")
            chip.exec(f"gd.arm(); gd.{start}")
            with chip.watch("a_hi") as [edges]:
                assert chip.exec("button(1)") == ""  # a handler's MemoryError would be printed
            *_, before_ns, last_ns = widths_ns(edges)
            assert last_ns == pytest.approx(before_ns, rel=0.05)
            assert chip.eval("[gd.status()[key] for key in ('state', 'held')]") == [state, True]
            Day(chip).assert_off()


@pytest.mark.parametrize("board", ["f446-ucc21220", "g474-ucc21220"])
def test_time_passes_in_a_hard_interrupt_so_that_a_stop_can_wait_out_a_long_period(chip):
    """A period of 1 ms always spans a tick of SysTick, which the G474's image ranks under a pin."""
    chip.exec(_BUTTON + "; button.irq(lambda _: gd.disarm(), Pin.IRQ_RISING, hard=True)")
    chip.exec("gd.arm(); gd.pwm(1000, 0.4)")
    chip.exec_limit_ms = 100
    assert chip.exec("button(1)") == ""
    Day(chip).assert_disabled()


@pytest.mark.parametrize("board", _WITH_SENSORS)
def test_the_bridge_stops_with_a_full_heap(chip):
    chip.exec(_WITH_A_FULL_HEAP)
    for call, state in (("stop", "armed"), ("disarm", "off")):
        assert chip.exec(f"gd.arm(); gd.pwm(); print(with_a_full_heap(gd.{call}))").strip() == state
        Day(chip).assert_off()


@pytest.mark.parametrize("board", _STARTS)
def test_the_tick_keeps_each_mode_running_with_the_heap_locked(chip, board):
    chip.exec("import time; from micropython import heap_lock, heap_unlock; gd.arm()")
    for start in _STARTS[board]:
        short = start.replace("900", "40")  # so that a ramp ends meanwhile
        assert chip.exec(f"gd.{short}; heap_lock(); time.sleep_ms(120); heap_unlock()") == ""
        assert chip.eval("[gd.status()['state'], gd.stop()]") == ["running", "armed"]


@pytest.mark.parametrize("board", _WITH_SENSORS)
def test_a_latch_outlives_a_soft_reset_but_not_the_power(chip):
    chip.exec("import time; gd.arm(); gd.pwm(); time.sleep_us(100_000); gd.faults()")
    chip.soft_reset()
    chip.exec("from main import gd")
    assert chip.eval("[gd.status()[key] for key in ('state', 'causes')]") == ["fault", ["stall"]]
    chip.power_up().enter_raw_repl()
    assert chip.eval("gd.status()['state']") == "off"


@pytest.mark.parametrize("board", _WITH_SENSORS)
def test_every_public_call_works_as_it_is_typed_with_both_sensors_live(chip):
    typed = set()

    def type_in(*calls):
        for call in calls:
            typed.add(call.partition("(")[0])
            chip.exec(f"print(gd.{call})")

    chip.sim.set("vbus", 600)
    type_in("help()", "on_fault(lambda fault: None)", "selftest()", "arm()", "calibrate('vbus', 605)")
    type_in("pulse(2000)", "double_pulse(5000, 1000, 300)", "burst(10)")
    type_in(*["sine(200, 0.5)"] * ("sine" not in chip.board.refused_modes))
    type_in("pwm(20_000, 0.3, ramp_ms=5)", "adjust(duty=0.4)", "keepalive()", "status()", "read()")
    chip.run(100e6)
    chip.sim.desat("a_hi")
    chip.run(2e9)  # for the log to be saved
    chip.sim.desat("a_hi", False)
    type_in("blackbox()", "faults()")
    assert chip.eval("gd.blackbox()['vbus'][0]") == pytest.approx(605, abs=3)
    type_in("reset()", "stop()", "disarm()")
    assert chip.eval("gd.status()['state']") == "off"
    public = {name for name in chip.eval("dir(type(gd))") if not name.startswith("_")}
    assert public - typed <= set(chip.board.refused_modes)
