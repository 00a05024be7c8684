"""Where a Nucleo's own MicroPython could differ from the emulator's: its modules, numbers and files."""

import random
from contextlib import closing
from functools import partial
from itertools import pairwise
from statistics import median

import pytest
from chip_serial import PORT, plugged_in
from harness import Bench
from nucleo import Nucleo
from nucleo_day import Day

import gatebench
from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.build.flash import flash
from gatebench.capture.measure import widths_ns

_TOOLS = """
import machine, os, pyb, sys, time, uctypes
from machine import Pin, Timer, mem32
def attempt(code):
    try:
        return repr(eval(code))
    except Exception as error:
        return repr(error)
def calls(sleep, amount, **settings):
    seen = []
    timer = Timer(-1, callback=seen.append, **settings)
    sleep(amount)
    count = len(seen)
    timer.deinit()
    return count
def edges_seen(trigger):
    seen, pin = [], Pin("A6", Pin.OUT, value=0)
    pin.irq(lambda pin: seen.append(pin.value()), trigger)
    for level in (1, 0):
        pin.value(level)
        for _ in range(3):  # A slow tick can use up one sleep before the handler has run.
            time.sleep_ms(1)
    pin.irq(None)
    return seen
def fires_at_fifths_of_a_ms():
    seen = []
    for wait_us in (300, 700):
        began_ms = time.ticks_ms()
        while time.ticks_ms() == began_ms:
            pass
        time.sleep_us(wait_us)
        Timer(-1, mode=Timer.ONE_SHOT, period=2, callback=lambda _: seen.append(time.ticks_us()))
        time.sleep_ms(5)
    return [us % 1000 // 200 for us in seen]
def top_of_tim2():
    mem32[0x40021058 if "G474" in os.uname().machine else 0x40023840] |= 1
    return mem32[0x4000002C]
"""
_QUESTIONS = (
    "os.uname().machine, os.uname().release, os.getcwd(), sys.path[:4], tuple(os.statvfs('/flash'))",
    "machine.freq(), top_of_tim2(), time.ticks_add(0, -1)",
    "Pin.IN, Pin.OUT, Pin.ALT, Pin.PULL_UP, Pin.PULL_DOWN, Pin.IRQ_RISING, Pin.IRQ_FALLING",
    "[Pin('A6', Pin.IN, pull).value() for pull in (Pin.PULL_UP, Pin.PULL_DOWN)]",
    "[edges_seen(edge) for edge in (Pin.IRQ_RISING, Pin.IRQ_FALLING, Pin.IRQ_RISING | Pin.IRQ_FALLING)]",
    "Pin('C9').irq(print), Pin('A9').irq(print)",
    "Pin('Z9')",
    "uctypes.ARRAY, uctypes.UINT16",
    "Timer.ONE_SHOT, Timer.PERIODIC",
    "Timer(0)",
    "[calls(time.sleep_ms, 25, period=10, mode=mode) for mode in (Timer.ONE_SHOT, Timer.PERIODIC)]",
    "calls(time.sleep_ms, 14, freq=205)",
    "fires_at_fifths_of_a_ms()",
    "calls(time.sleep_us, 25_000, period=10)",
)


@pytest.fixture(params=["g474", "f446"])
def controller(request):
    return request.param


def test_the_emulator_s_modules_answer_as_the_image_s_do(image_for, controller, tmp_path):
    board = controller + "-ucc21220"
    answers = []
    with closing(Bench(tmp_path, board)) as bench:
        for device in (bench, Nucleo(image_for(controller), board).boot()):
            device.exec(_TOOLS)
            answers.append({code: device.eval(f"attempt({code!r})") for code in _QUESTIONS})
    assert answers[0] == answers[1]
    assert [code for code, answer in answers[1].items() if "Error" in answer] == [
        "Pin('C9').irq(print), Pin('A9').irq(print)",
        "Pin('Z9')",
        "Timer(0)",
    ]


def test_each_pin_that_a_board_file_may_name_is_that_pin_of_the_chip(image_for, controller):
    """MicroPython looks among the Arduino names first."""
    chip = Nucleo(image_for(controller), controller + "-ucc21220").power_up()
    chip.enter_raw_repl()
    pins = chip.board.controller_facts.model_facts()["pins"]
    chip.exec("from machine import Pin")
    assert chip.eval(f"[Pin(name).name() for name in {[*pins, 'A4']}]") == [*pins, "C1"]


def test_32_bit_numbers_round_dead_time_up_and_keep_the_period(image_for, controller):
    chip, rng = Nucleo(image_for(controller), controller + "-ucc21220").boot(), random.Random(7)
    day, tick_ns = Day(chip), 1000 / chip.board.controller_facts.clock_mhz
    chip.exec("gd.arm()")
    for _ in range(60):
        freq_hz, duty = 10 ** rng.uniform(3, 6), rng.uniform(0.35, 0.65)
        # On a tick or just over one, where a lost bit would show.
        ticks = rng.randint(20, int(min(980, 0.25e9 / freq_hz / tick_ns)))
        dead_ns = ticks * tick_ns + rng.choice([0, 0.02])
        report = chip.eval(f"gd.pwm({freq_hz}, {duty}, {dead_ns})")
        assert -0.001 < report["deadtime_ns"] - dead_ns < 16 * tick_ns
        step_ns = tick_ns * (1 if freq_hz > 2600 else 4)
        assert 1e9 / report["freq_hz"] == pytest.approx(1e9 / freq_hz, abs=step_ns)
        day.assert_playing(report)


def test_the_longest_ramp_takes_its_steps_though_its_ticks_pass_31_bits(image_for, controller):
    chip = Nucleo(image_for(controller), controller + "-ucc21220").boot()
    chip.exec("gd.arm(); gd.pwm(20_000, 0.2); gd.pwm(duty=0.7, ramp_ms=60_000)")
    steps_ns = []
    for _ in range(3):
        chip.run(300e6)
        with chip.watch("a_hi") as [edges]:
            chip.run(150e3)
        steps_ns.append(widths_ns(edges)[0])
        chip.run(300e6)
    assert [ns - steps_ns[0] for ns in steps_ns] == pytest.approx([0, 250, 500], abs=7)


def test_sensors_are_sampled_at_every_tick_whenever_in_a_millisecond_the_board_starts(image_for, controller):
    chip = Nucleo(image_for(controller), controller + "-ucc21756").boot()
    for quarter in range(4):
        chip.soft_reset()
        chip.exec("import gc, time")
        chip.exec(f"time.sleep_ms(1); time.sleep_us({250 * quarter}); from main import gd")
        with plugged_in(chip), closing(gatebench.connect(PORT)) as gd:
            gd.reset()  # The last round's fault has outlived the soft reset.
            gd.arm()
            stream = gd.telemetry()
            chip.run(200e6)
            times_s = [sample.time_s for sample in stream.poll()]
            assert median(after - before for before, after in pairwise(times_s)) == pytest.approx(0.004)
            gd.pwm()
            chip.exec("gc.collect()")
            chip.run(20e6 + quarter * 1e6)
            with chip.watch("a_hi") as [edges]:
                chip.sim.unplug("apwm_vbus")
                chip.run(25e6)
            assert edges[-1][0] - edges[0][0] < 10e6
            assert gd.status()["fault"]["cause"] == "sensor_lost"
            chip.sim.plug("apwm_vbus")
        chip.enter_raw_repl()


def test_a_garbage_collection_inside_the_tick_does_not_lose_a_sensor(image_for, controller):
    """The tick keeps nothing, but its larger frames are on the heap, so it can set one off."""
    chip = Nucleo(image_for(controller), controller + "-ucc21756").boot()
    chip.exec("import gc; gd.arm(); gd.pwm()")
    for threshold_bytes in range(300, 2000, 50):
        chip.exec(f"gc.threshold({threshold_bytes})")
        chip.run(300e6)
    assert chip.eval("[gd.faults(), gd.status()['state']]") == [[], "running"]


def test_boot_py_takes_the_pins_before_the_heap_under_a_burst_s_table_is_reused(image_for):
    chip = Nucleo(image_for("g474"), "g474-inverting").boot()
    read_table = partial(chip.core.uc.mem_read, chip.eval("gd.bridge.port.timer.table_at"), 260 * 14)
    chip.exec("gd.arm(); gd.burst(60_000, wait=False)")
    pad, seen = chip._rig.pads["a_lo"], []  # boot.py takes this pin last
    configure = pad.configure

    def look(*arguments):
        seen.append(read_table())
        configure(*arguments)

    pad.configure = look
    before = read_table()
    chip.soft_reset()
    assert seen[0] == before
    Day(chip).assert_disabled()


@pytest.mark.parametrize(("part", "call"), [("ucc21220", "pwm(ramp_ms=500)"), ("ucc21756", "pwm()")])
def test_a_soft_reset_ends_all_dma_in_the_heap_that_it_frees(image_for, controller, part, call):
    """The firmware counts on MicroPython to stop each timer that has a `pyb.Timer`."""
    chip = Nucleo(image_for(controller), f"{controller}-{part}").boot()
    chip.exec(f"gd.arm(); gd.{call}")
    for sensor in chip.board.sensors:  # from a generator, since a driver falls silent when it is disabled
        chip.sim.square(sensor, 400_000, 0.6)
    assert chip.dma_uses_ram(20e6)
    chip.soft_reset()
    assert not chip.dma_uses_ram(20e6)
    Day(chip).assert_disabled()


def test_a_new_board_is_flashed_through_its_uart_and_then_updated(image_for, controller):
    first, second = load_board(controller + "-ucc21220"), load_board(controller + "-ucc20225")
    chip = Nucleo(image_for(controller), first.name).power_up()
    with plugged_in(chip):
        flashed = flash(first, PORT)
        assert (sorted(flashed.sent), flashed.state) == (sorted(device_files(first)), "off")
        chip.flash.erases.clear()
        assert flash(second, PORT).state == "off"
    assert max(chip.flash.erases.values()) <= 20  # of the 10,000 that a sector is rated for
    assert chip.uart.lost == 0
    chip.power_up().enter_raw_repl()
    assert chip.eval("repr(gd)") == f"<gatebench {second.name}: off>"
