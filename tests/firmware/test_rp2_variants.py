"""What the Pico 2, the boards with a radio and the 200 MHz clock do unlike a Pico.

test_every_board.py and the random walk show what they do alike.
"""

import pytest
from harness import GATES, RP2_VARIANTS, Refused, board_file, last_edge_ns, whole_periods
from serial_bench import put_files

from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.capture.measure import times_ns, widths_ns

PICO2, FAST = "pico2-ucc21756", RP2_VARIANTS["pico-200mhz"]
VREG, AT_1V10, AT_1V15 = 0x40064000, 0xB1, 0xC1
CLOCK = f"[__import__('machine').freq(), sim._chip.memory.read({VREG}), sim._chip.regulator.overclocked]"
NO_RESISTORS = "pads = sim._chip.pads_bank; pads.grounded.clear(); pads.enable_inputs(True)"


def on(controller, folder):
    return board_file(folder, ('controller = "pico"', f'controller = "{controller}"'))


def test_at_200_mhz_dead_time_and_duty_move_in_steps_of_5_ns(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, FAST, ("min_deadtime_ns = 100", "min_deadtime_ns = 15")))
    for duty, asked_ns, dead_ns in ((0.5, 15, 15), (0.505, 16, 20), (0.51, 101, 105)):
        bench.run(freq_hz=1e6, duty=duty, deadtime_ns=asked_ns)
        bench.sim.record()
        bench.sim.freeze(0.01)
        high_ns = round(1000 * duty) - dead_ns
        assert set(whole_periods(*bench.edges(*GATES))) == {
            (dead_ns, high_ns, dead_ns, 1000 - high_ns - 2 * dead_ns)
        }
        bench.gd.stop()


def test_at_200_mhz_the_gates_are_off_within_25_ns_of_flt(new_bench, tmp_path):
    bench, latencies_ns = new_bench(board=board_file(tmp_path, FAST)), []
    for phase_ns in range(12):
        bench.run(freq_hz=100_000, duty=1)
        bench.exec(
            f"sim.after({1000 + phase_ns} - sim.now_ns() % 60, sim.glitch, 'flt', 50); sim.freeze(0.01)"
        )
        latencies_ns.append(last_edge_ns(*bench.edges(*GATES)) - times_ns(bench.edges("flt")[0], 0)[0])
        bench.gd.reset()
    assert 20 < max(latencies_ns) <= 25


def test_at_200_mhz_the_longest_intervals_fit_their_counters(new_bench, tmp_path):
    widest = ("max_width_us = 500", "max_width_us = 650")
    bootstrap = "[bootstrap]\nprecharge_us = 650\nmax_duty = 0.99\n"
    bench = new_bench(board=board_file(tmp_path, FAST, widest, append=bootstrap))
    bench.sim.record()
    bench.gd.arm()
    bench.gd.pulse(650_000, "a_lo")
    assert widths_ns(bench.edges("a_lo")[0]) == [650_000]
    for duty, dead_ns in ((0.001, 100), (0.5, 10_200)):
        bench.sim.record()
        bench.gd.pwm(freq_hz=1530, duty=duty, deadtime_ns=dead_ns)
        bench.time.sleep_ms(3)
        assert widths_ns(bench.edges("a_lo")[0])[0] >= 650_000
        gap_ns, *_ = period = whole_periods(*bench.edges(*GATES))[-1]
        assert (gap_ns, sum(period)) == (dead_ns, pytest.approx(1e9 / 1530, abs=5))
        bench.gd.stop()
    for arguments in ({"freq_hz": 1529}, {"deadtime_ns": 10_201}):
        with pytest.raises(ValueError, match="the Raspberry Pi Pico counts"):
            bench.gd.pwm(**arguments)


def test_the_clock_is_never_too_fast_for_the_voltage_as_builds_replace_each_other(new_bench, tmp_path):
    fast = board_file(tmp_path, FAST)
    bench = new_bench(board=fast)
    for restart in ("sim.soft_reset()", "sim.reboot()"):
        bench.exec(restart)
        assert bench.eval(CLOCK) == [200_000_000, AT_1V15, False]
    for board, expected in (("pico-ucc21756", [125_000_000, AT_1V10]), (fast, [200_000_000, AT_1V15])):
        put_files(bench, device_files(load_board(board)))
        bench.sim.soft_reset()
        assert (bench.eval(CLOCK), bench.gd.arm()) == ([*expected, False], "armed")


def test_a_pico_2_is_slowed_to_125_mhz_with_either_kind_of_core(new_bench):
    bench = new_bench(board=PICO2)
    bench.exec("import os, machine; os.machine = 'Raspberry Pi Pico2 with RP2350-RISCV'")
    assert bench.eval("sim._chip.reset() or machine.freq()") == 150_000_000
    bench.sim.reboot()
    bench.run(freq_hz=100_000, duty=0.3, deadtime_ns=200)
    bench.sim.freeze(0.05)
    assert set(whole_periods(*bench.edges(*GATES))) == {(200, 2800, 200, 6800)}
    bench.sim.soft_reset(run_main=False)
    assert (bench.all_off(), bench.sim.level("en")) == (True, 0)


def test_a_pico_2_with_its_resistors_trips_as_soon_as_a_wire_breaks(new_bench):
    bench = new_bench(board=PICO2)
    bench.run()
    bench.sim.unplug("rdy")
    bench.sim.freeze(0.001)
    assert (bench.all_off(), bench.causes()) == (True, ["uvlo"])


@pytest.mark.parametrize("start", ["gd.pwm()", "gd.pulse(2000)", "gd.burst(3)"])
def test_a_pico_2_with_no_resistors_finds_a_broken_wire_before_the_first_edge(new_bench, start):
    bench = new_bench(board=PICO2)
    bench.exec(f"{NO_RESISTORS}; gd.arm(); sim.unplug('flt'); time.sleep_ms(110); sim.record()")
    assert (bench.sim.level("flt"), bench.state()) == (1, "armed")  # the erratum
    with pytest.raises(Refused, match="desat"):
        bench.exec(start)
    assert [len(edges) for edges in bench.edges(*GATES)] == [1, 1]


def test_a_pico_2_takes_a_sensor_wire_that_sticks_high_for_a_lost_sensor(new_bench):
    bench = new_bench(board=PICO2)
    bench.run()
    bench.exec("while not sim.level('apwm_vbus'): sim.freeze(0.0001)\nsim.unplug('apwm_vbus')")
    bench.time.sleep_ms(10)
    assert (bench.sim.level("apwm_vbus"), bench.causes()) == (1, ["sensor_lost"])


@pytest.mark.parametrize(("controller", "blocks"), [("pico-w", 2), ("pico2-w", 3)])
def test_a_radio_finds_no_room_for_its_program_even_on_a_board_with_no_sensors(
    new_bench, tmp_path, controller, blocks
):
    edit = ('controller = "pico"', f'controller = "{controller}"')
    bench = new_bench(board=board_file(tmp_path, edit, board="pico-ucc21220"))
    assert bench.eval("[block.used_words for block in sim._chip.pio]") == [32] * blocks


@pytest.mark.parametrize(("controller", "pio"), [("pico-w", 7), ("pico2-w", 8)])
def test_a_radio_that_was_started_first_is_refused_until_a_hard_reset(new_bench, tmp_path, controller, pio):
    bench = new_bench(board=on(controller, tmp_path))
    bench.sim.soft_reset(run_main=False)
    bench.exec(f"sim._chip.gpio.write(8 * 24 + 4, {pio}); sim.soft_reset()")  # its data pin's function
    with pytest.raises(Refused, match=r"radio.*machine\.reset"):
        bench.gd.arm()
    assert bench.eval("[block.used_words for block in sim._chip.pio if block.used_words]") == []
    bench.sim.reboot()
    assert bench.run()["mode"] == "pwm"
    bench.time.sleep_ms(10)
    assert bench.gd.read()["vbus"]["valid"]
