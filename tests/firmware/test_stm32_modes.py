"""Where TIM1 makes a mode in its own way. test_shots.py and test_continuous.py have what all chips share."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest
from harness import GATES, Refused, board_file, duties, last_edge_ns, phasor, pulses, record_for

from gatebench.capture.measure import times_ns, widths_ns

FULL_BRIDGE = "g474-ucc21220-full-bridge"
THREE_PHASE = "g474-ucc21756-three-phase"
BOOTSTRAP = "[bootstrap]\nprecharge_us = 1000\nmax_duty = 0.95\n"


@pytest.fixture(params=["g474", "f446"])
def chip(request):
    return request.param


def armed(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    bench.sim.record()
    return bench


@pytest.mark.parametrize(("count", "freq_hz"), [(65_535, 1e6), (258, 1e6), (4001, 333_333), (777, 5000)])
def test_a_long_burst_has_its_count(new_bench, chip, count, freq_hz):
    bench = new_bench(board=chip + "-ucc21220")
    # A recording would keep the emulator from skipping, so the count follows from the first and last edges.
    bench.exec("seen = []; sim._rig.nets['a_hi'].watchers.append(lambda: seen.append(sim._chip.kernel.now))")
    bench.gd.arm()
    report = bench.gd.burst(count, freq_hz, 0.5)
    period_ps = bench.eval("seen[2] - seen[0]")
    assert period_ps == pytest.approx(1e12 / report["freq_hz"], abs=1)
    assert bench.eval("seen[-2] - seen[0]") * report["freq_hz"] / 1e12 == pytest.approx(count - 1, abs=1e-3)


@pytest.mark.parametrize("call", ["burst(60_000, 20_000, 0.3, wait=False)", "pwm(20_000, 0.3, ramp_ms=20)"])
def test_a_soft_reset_stops_dma_from_the_heap_and_stretches_no_pulse(new_bench, chip, call):
    bench = armed(new_bench, chip + "-ucc21220")
    bench.exec(f"gd.{call}; time.sleep_ms(5); sim.soft_reset(run_main=False); time.sleep_ms(10)")
    [hi] = bench.edges("a_hi")
    assert (max(widths_ns(hi)) <= 15_000, len(pulses(hi)) > 50, bench.all_off()) == (True, True, True)


def test_a_complementary_shot_leaves_dma_a_microsecond_for_each_pulse(new_bench, chip):
    bench = armed(new_bench, chip + "-ucc21220")
    with pytest.raises(ValueError, match=r"pulse_and_gap_ns=999 .*DMA must reload TIM1"):
        bench.gd.double_pulse(5000, 899, 100, complementary=True, deadtime_ns=20)
    for shot, widths in (("double_pulse(100, 900, 100", [100, 100]), ("pulse(100", [100])):
        bench.sim.record()
        bench.eval(f"gd.{shot}, complementary=True, deadtime_ns=20)")
        assert widths_ns(bench.edges("a_lo")[0]) == pytest.approx(widths, abs=bench.tick_ns)
    bench.sim.record()
    report = bench.gd.double_pulse(500_000, 400_000, 333, "a_hi", complementary=True, deadtime_ns=123)
    assert widths_ns(bench.edges("a_hi")[0]) == pytest.approx(
        [report["first_ns"], report["second_ns"]], abs=0.1
    )


def test_the_longest_precharge_is_one_pulse_before_a_shot_or_a_ramp(new_bench, chip, tmp_path):
    bench = armed(new_bench, board_file(tmp_path, append=BOOTSTRAP, board=chip + "-ucc21220"))
    bench.gd.double_pulse(100, 100, 100, "a_hi", deadtime_ns=5000)
    hi, [(lo_rose_ns, lo_fell_ns)] = map(pulses, bench.edges(*GATES))
    assert (len(hi), hi[0][0] - lo_fell_ns >= 5000) == (2, True)
    assert 1e6 <= lo_fell_ns - lo_rose_ns < 1e6 + 50
    bench.exec("sim.record(); gd.pwm(ramp_ms=1); sim.freeze(1.2)")
    hi, lo = map(widths_ns, bench.edges(*GATES))
    assert (lo[0] >= 1e6, hi[0] < 500, hi[-1]) == (True, True, pytest.approx(4800, abs=bench.tick_ns))


def test_independent_channels_ramp_each_to_its_own_duty(new_bench, chip, tmp_path):
    changes = ('y = "half-bridge"', 'y = "independent"'), ("a_hi", "ch_a"), ('a_lo = "PB13"', 'ch_b = "PA9"')
    bench = armed(
        new_bench,
        board_file(
            tmp_path, *changes, ("\ndeadtime_ns = 200", ""), ("min_dead", "# "), board=chip + "-ucc21220"
        ),
    )
    bench.gd.pwm(10_000, [0.2, 0.8])
    bench.gd.pwm(duty=[0.6, 0.1], ramp_ms=10)
    bench.sim.freeze(11)
    up, down = map(widths_ns, bench.edges("ch_a", "ch_b"))
    assert [round(ns) for ns in up] == sorted(round(ns) for ns in up)
    assert min(len(set(up)), len(set(down))) > 90
    assert [up[-1], down[-1]] == pytest.approx([60_000, 10_000], abs=0.01)


def test_the_slowest_ramp_makes_no_runt_and_stops_within_a_few_periods(new_bench, chip):
    bench = armed(new_bench, chip + "-ucc21220")
    bench.gd.pwm(200_000, 0.05, 100, ramp_ms=3)  # through the shares whose pulse is dropped
    bench.time.sleep_ms(8)
    bench.gd.pwm(duty=0.9, ramp_ms=60_000)
    bench.gd.pwm(deadtime_ns=30, duty=0.05)
    assert max(widths_ns(bench.edges("a_hi")[0])) < 250  # never the 0.9 that it was bound for
    bench.gd.pwm(duty=0.9, ramp_ms=60_000)
    start_ns = bench.sim.now_ns()
    bench.gd.stop()
    assert last_edge_ns(*bench.edges(*GATES)) - start_ns < 1e6
    assert min(widths_ns(bench.edges("a_hi")[0])) >= 20


def test_a_ramp_outlives_no_stop_from_a_callback(new_bench, chip):
    bench, calls = armed(new_bench, chip + "-ucc21220"), "gd.pwm(20_000, 0.4, ramp_ms=4); gd.stop()"
    bench.exec(f"import micropython; start = sim.now_ns(); {calls}; took = sim.now_ns() - start")
    for at_ns in range(900_000, round(bench.eval("took")), 39_900):
        bench.exec(f"sim.record(); sim.after({at_ns}, micropython.schedule, lambda _: gd.stop(), None)")
        with suppress(Refused):
            bench.exec(calls)
        assert max([0, *widths_ns(bench.edges("a_hi")[0])]) < 20_000, at_ns
        bench.exec("time.sleep_us(300); gd.pwm(duty=0.5); sim.record(); sim.freeze(0.2); gd.stop()")
        assert {round(ns, -1) for ns in widths_ns(bench.edges("a_hi")[0])} == {24_800}, at_ns


def test_a_full_bridge_makes_no_runt_whatever_changes_with_the_phase(new_bench):
    bench, rng = armed(new_bench, FULL_BRIDGE), random.Random(2)
    for _ in range(80):
        freq_hz, dead_ns = rng.choice([20e3, 50e3, 200e3]), rng.choice([20, 200, 900])
        near = (dead_ns + rng.uniform(-20, 40)) * freq_hz / 1e9
        duty = rng.choice([0, near, 1 - near, 1, 0.5, 0.5, 0.25])
        most_deg = min(180, int(360 * (1 - duty)))
        bench.gd.pwm(freq_hz, duty, dead_ns, rng.choice([0, most_deg, rng.uniform(0, most_deg)]))
        if rng.random() < 0.15:
            bench.gd.stop()
    bench.gd.stop()
    assert min(width for edges in bench.edges(*bench.board.scheme.gates) for width in widths_ns(edges)) >= 20
    with pytest.raises(ValueError, match=r"duty=0.6 \+ phase_deg=150.0 / 360 is over the limit of 1 \(TIM1"):
        bench.gd.pwm(duty=0.6, phase_deg=150)
    bench.gd.pwm(duty=0.5, phase_deg=150)
    with pytest.raises(ValueError, match="over the limit of 1"):
        bench.gd.pwm(duty=0.6)


@pytest.mark.parametrize(
    "calls",
    [
        "gd.pwm(20_000, 0.5, phase_deg=5); gd.pwm(phase_deg=170); gd.stop()",
        "gd.burst(300, 20_000, 0.5, phase_deg=5, wait=False); gd.stop()",
    ],
)
def test_a_stop_from_a_callback_cuts_only_the_last_low_pulse_of_leg_b(new_bench, calls):
    bench = armed(new_bench, FULL_BRIDGE)
    bench.exec(f"import micropython; start = sim.now_ns(); {calls}; took = sim.now_ns() - start")
    for at_ns in range(0, min(round(bench.eval("took")), 6_000_000), 59_900):
        bench.exec(f"sim.record(); sim.after({at_ns}, micropython.schedule, lambda _: gd.stop(), None)")
        with suppress(Refused):
            bench.exec(calls)
        *others, b_lo = bench.edges(*bench.board.scheme.gates)
        # A stop between two calls ends one run, and the second call begins another a millisecond later.
        b_widths = [fall - rise for (rise, fall), (again, _) in pairwise(pulses(b_lo)) if again - fall < 1e6]
        widths = b_widths + [width for edges in others for width in widths_ns(edges)]
        assert all(24_700 < width <= 50_000 for width in widths), at_ns


def test_a_stop_at_any_phase_stretches_no_pulse_and_leaves_no_runt(new_bench):
    bench = armed(new_bench, FULL_BRIDGE)
    for lag_ticks in (1, 400, *range(796, 820, 3), 850):  # of 1700, where 34 are dead
        report = bench.gd.pwm(100_000, 0.5, 200, lag_ticks * 360 / 1700)
        bench.exec("sim.record(); gd.stop()")
        widths = [width for edges in bench.edges(*bench.board.scheme.gates) for width in widths_ns(edges)]
        assert 20 <= min(widths) <= max(widths) <= report["high_ns"] + 0.01


def test_a_shifted_burst_waits_with_the_low_sides_on(new_bench):
    bench = armed(new_bench, FULL_BRIDGE)
    for count in (1, 2, 7):
        bench.sim.record()
        report = bench.gd.burst(count, 100_000, 0.5, phase_deg=90)
        a_hi, a_lo, b_hi, b_lo = bench.edges(*bench.board.scheme.gates)
        assert widths_ns(a_hi) + widths_ns(b_hi) == pytest.approx([report["high_ns"]] * 2 * count, abs=0.01)
        assert times_ns(b_hi, 1) == pytest.approx([ns + 2500 for ns in times_ns(a_hi, 1)], abs=0.01)
        assert min(widths_ns(a_lo) + widths_ns(b_lo)) >= report["low_ns"] - 0.01
        assert (a_lo[1], a_lo[-1]) == (b_lo[1], b_lo[-1])


def test_a_sine_takes_a_new_carrier_and_dead_time_with_every_pulse_whole(new_bench):
    bench = armed(new_bench, THREE_PHASE)
    bench.gd.sine(200, 1, 20_000)
    for freq_hz, dead_ns in ((100_000, 100), (4000, 3000), (50_000, 300)):
        bench.sim.freeze(0.7)
        report = bench.gd.sine(freq_hz=freq_hz, deadtime_ns=dead_ns)
    bench.sim.freeze(0.3)
    bench.gd.stop()
    assert min(width for edges in bench.edges(*bench.board.scheme.gates) for width in widths_ns(edges)) >= 60
    bench.gd.sine()
    [hi] = record_for(bench, 5.1, "a_hi")
    assert abs(phasor(duties(hi, report), 200)) == pytest.approx(1, abs=0.01)


def test_a_sine_drives_a_full_bridge_in_antiphase_and_a_half_bridge_alone(new_bench):
    bench = armed(new_bench, FULL_BRIDGE)
    report = bench.gd.sine(500, 0.8, 50_000)
    a, b = (phasor(duties(edges, report), 500) for edges in record_for(bench, 2.1, "a_hi", "b_hi"))
    assert (abs(a), abs(a + b)) == (pytest.approx(0.8, abs=0.01), pytest.approx(0, abs=0.01))
    bench = armed(new_bench, "g474-ucc21220")
    report = bench.gd.sine(50, 0.5, 1500)  # with the prescaler
    [hi] = record_for(bench, 22, "a_hi")
    assert abs(phasor(duties(hi, report), 50)) == pytest.approx(0.5, abs=0.01)
    with pytest.raises(Refused, match="no room"):
        armed(new_bench, "f446-ucc21220").gd.sine(50, 0.5)


@pytest.mark.parametrize("channel", [3, 5])
def test_an_aborted_dma_channel_repeats_whole_periods_until_the_tick_trips(new_bench, channel):
    bench = armed(new_bench, THREE_PHASE)
    bench.gd.sine(200, 0.8, 20_000)
    bench.exec(f"import machine; sim.record(); machine.mem32[0x40020008 + 0x14 * {channel}] = 0")
    bench.time.sleep_ms(5)
    assert all(edges[-1][1] == 0 and max(widths_ns(edges)) <= 45_000 for edges in bench.edges(*bench.outputs))
    assert (bench.causes(), bench.gd.reset(), bench.gd.sine()["mode"]) == (["starved"], "armed", "sine")
