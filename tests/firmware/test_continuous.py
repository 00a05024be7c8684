"""Ramps, the phase-shifted full bridge and sine modulation, measured at the pins."""

import cmath
import math
import random
from itertools import pairwise

import pytest
from harness import board_file, boards_with, duties, last_edge_ns, phasor, record_for

from gatebench.board import shipped_boards
from gatebench.capture.measure import periods_ns, times_ns, widths_ns

FULL_BRIDGES = [name for name in shipped_boards() if name.endswith("full-bridge")]
THREE_PHASE = [name for name in shipped_boards() if name.endswith("three-phase")]
IN_USE = {
    "pico": "len(sim._chip.memory.buffers), sim._chip.memory.buffers[-1][0]",
    "g474": "len(sim._chip.dma.enabled), [timer.read(0) & 1 for timer in sim._chip.timers.values()]",
}


@pytest.mark.parametrize("board", boards_with("ramp"))
def test_a_ramp_climbs_evenly_with_the_cpu_frozen_and_then_holds(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    bench.sim.record()
    report = bench.gd.pwm(freq_hz=5000, duty=0.4, ramp_ms=20)
    bench.sim.freeze(25)
    edges = bench.edges(*bench.outputs)
    start_ns = min(times_ns(each, 1)[0] for each in edges)
    samples = duties(edges[0], report)
    assert all(later >= earlier - 1e-6 for (_, earlier), (_, later) in pairwise(samples))
    for ns, duty in samples:
        assert duty == pytest.approx(0.4 * min(1, (ns - start_ns) / 20e6), abs=0.025)
    assert samples[0][1] < 0.03
    assert samples[-1][1] == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize("board", [name for name in boards_with("ramp") if name.endswith("ucc21756")])
def test_a_ramp_starts_from_wherever_the_duty_is_and_a_plain_call_ends_it(new_bench, board):
    bench = new_bench(board=board)
    report = bench.run(freq_hz=10_000, duty=0.8)
    bench.gd.pwm(duty=0.2, ramp_ms=60)
    bench.time.sleep_ms(30)
    bench.gd.pwm(duty=0.9, ramp_ms=5000)
    bench.time.sleep_ms(20)
    found = [duty for _, duty in duties(bench.edges("a_hi")[0], report)]
    assert max(abs(later - earlier) for earlier, later in pairwise(found)) < 0.025
    assert (found[0], found[-1]) == (pytest.approx(0.8, abs=1e-3), pytest.approx(0.5, abs=0.03))
    bench.gd.pwm(duty=0.1)
    [hi] = record_for(bench, 60, "a_hi")
    assert {round(duty, 3) for _, duty in duties(hi, report)} == {0.1}
    for bad in (-1, 1e6, "5"):
        with pytest.raises((ValueError, TypeError), match="ramp_ms"):
            bench.gd.pwm(duty=0.5, ramp_ms=bad)


@pytest.mark.parametrize("board", FULL_BRIDGES)
def test_leg_b_lags_by_the_phase_asked_for_after_any_change(new_bench, board):
    bench, rng = new_bench(board=board), random.Random(3)
    bench.gd.arm()
    steps = [(100e3, 90), (100e3, 180), (100e3, 0), (3000, 179), (1e6, 1), (1e6, 180), (3000, 2)]
    for freq_hz, phase_deg in steps + [(rng.uniform(5e3, 5e5), rng.uniform(0, 180)) for _ in range(8)]:
        report = bench.gd.pwm(freq_hz, 0.5, 50, phase_deg=phase_deg)
        bench.sim.record()
        bench.sim.freeze(3000 / freq_hz)
        a, b = (times_ns(edges, 1) for edges in bench.edges("a_hi", "b_hi"))
        period_ns = 1e9 / report["freq_hz"]
        lag_ns = (b[-1] - a[0] + 0.05) % period_ns
        assert lag_ns == pytest.approx(phase_deg / 360 * period_ns, abs=bench.tick_ns)
        assert lag_ns == pytest.approx(report["phase_deg"] / 360 * period_ns, abs=0.2)
    for bad in (-1, 181):
        with pytest.raises(ValueError, match="phase_deg"):
            bench.gd.pwm(phase_deg=bad)


@pytest.mark.parametrize("board", FULL_BRIDGES)
def test_a_change_of_phase_makes_no_runt(new_bench, board):
    bench, rng = new_bench(board=board, corner="max"), random.Random(4)
    report = bench.run(freq_hz=50_000, duty=0.5, phase_deg=180)
    for phase_deg in (0, 180, 1, 179, 0.2, 0, *(rng.uniform(0, 180) for _ in range(10))):
        bench.sim.freeze(rng.uniform(0, 0.02))
        bench.gd.pwm(phase_deg=phase_deg)
    if bench.board.controller != "pico":  # one timer stops both legs at once, in the middle of b's low pulse
        bench.gd.pwm(phase_deg=0)
    bench.gd.stop()
    for edges in bench.edges(*bench.outputs):
        assert report["high_ns"] - bench.tick_ns <= min(widths_ns(edges))
        assert max(widths_ns(edges)) <= 0.75 * 20_000


@pytest.mark.parametrize("board", THREE_PHASE)
@pytest.mark.parametrize(
    ("fundamental_hz", "index", "freq_hz", "modulation"),
    [
        (10, 0.5, 3000, "sine"),
        (1000, 1, 100_000, "sine"),
        (1000, 0.8, 20_000, "sine"),
        (400, 1.15, 40_000, "svpwm"),
        (200, 1.05, 20_000, "svpwm"),
    ],
)
def test_three_legs_are_centred_120_degrees_apart_at_the_index(
    new_bench, board, fundamental_hz, index, freq_hz, modulation
):
    bench = new_bench(board=board)
    bench.gd.arm()
    report = bench.gd.sine(fundamental_hz, index, freq_hz, modulation)
    assert report["fundamental_hz"] == pytest.approx(fundamental_hz, rel=0.002)
    edges = record_for(bench, 1000 / fundamental_hz + 4000 / freq_hz, "a_hi", "b_hi", "c_hi")
    legs = [duties(each, report) for each in edges]
    a, b, c = (phasor(leg, report["fundamental_hz"]) for leg in legs)
    assert [abs(a), abs(b), abs(c), report["index"]] == pytest.approx([index] * 4, abs=0.01)
    assert [math.degrees(cmath.phase(lead / lag)) for lead, lag in ((a, b), (b, c))] == pytest.approx(
        [120, 120], abs=1
    )
    third = abs(phasor(legs[0], report["fundamental_hz"], 3)) / index
    if not report["flat_topped"]:
        assert third == pytest.approx(0.207 if modulation == "svpwm" else 0, abs=0.01)
    period_ns = 1e9 / report["freq_hz"]
    offsets_ns = [(ns - legs[0][0][0] + period_ns / 2) % period_ns for leg in legs for ns, _ in leg]
    assert max(offsets_ns) - min(offsets_ns) <= bench.tick_ns


@pytest.mark.parametrize("board", THREE_PHASE)
def test_amplitude_and_frequency_change_with_no_jump_in_phase_and_no_python(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    report = bench.gd.sine(100, 0.8, 20_000)
    bench.sim.record()
    for change in ({"index": 0.4}, {"fundamental_hz": 200}, {"index": 0.9, "modulation": "svpwm"}):
        bench.sim.freeze(5.3)
        bench.gd.sine(**change)
    bench.sim.freeze(5)
    legs = [
        {round(ns / 1000): duty for ns, duty in duties(each, report)}
        for each in bench.edges("a_hi", "b_hi", "c_hi")
    ]
    turn = cmath.exp(2j * math.pi / 3)
    shared = sorted(set(legs[0]) & set(legs[1]) & set(legs[2]))
    vectors = [4 / 3 * sum(leg[us] * turn**at for at, leg in enumerate(legs)) for us in shared]
    advances = [math.degrees(cmath.phase(after / before)) for before, after in pairwise(vectors)]
    assert len(advances) > 400
    assert min(advances) >= 0 and max(advances) < 3.6 + 2  # a period at 200 Hz, and the table's steps
    assert sum(advances[:50]) / 50 == pytest.approx(1.8, abs=0.05)
    assert sum(advances[-50:]) / 50 == pytest.approx(3.6, abs=0.05)
    assert [abs(vectors[0]), abs(vectors[-1])] == pytest.approx([0.8, 0.9], abs=0.01)


@pytest.mark.parametrize(
    ("board", "arguments", "error"),
    [
        ("pico-ucc21756-three-phase", "50, 1.01", "full swing of sine"),
        ("pico-ucc21756-three-phase", "50, 1.16, modulation='svpwm'", "full swing of svpwm"),
        ("pico-ucc21756-three-phase", "50, 0.5, modulation='spwm'", "svpwm"),
        ("pico-ucc21756-three-phase", "1000, 0.5, 10_000", "15 periods"),
        ("pico-ucc21756-three-phase", "50, 1, 100_000, deadtime_ns=1500", "out of reach"),
        ("pico-ucc21756-three-phase", "9, 0.5", "fundamental_hz=9"),
        ("pico-ucc21756", "50, 0.5, modulation='svpwm'", "three legs"),
    ],
)
def test_a_sine_that_cannot_be_made_is_refused_and_changes_nothing(new_bench, board, arguments, error):
    bench = new_bench(board=board)
    before = bench.run()
    with pytest.raises(ValueError, match=error):
        bench.eval(f"gd.sine({arguments})")
    assert bench.gd.status()["waveform"] == before


def test_the_index_that_a_bootstraps_ceiling_allows_is_not_refused_for_a_rounding_error(new_bench, tmp_path):
    bootstrap = "[bootstrap]\nprecharge_us = 50\nmax_duty = 0.95\n"
    bench = new_bench(board=board_file(tmp_path, append=bootstrap, board="pico-ucc21220"))
    bench.gd.arm()
    assert bench.gd.sine(500, 0.9, 20_000)["index"] == pytest.approx(0.9, abs=0.003)


def test_a_sine_keeps_under_a_bootstraps_ceiling_and_drives_a_full_bridge_in_antiphase(new_bench, tmp_path):
    bootstrap = "[bootstrap]\nprecharge_us = 50\nmax_duty = 0.9\n"
    bench = new_bench(board=board_file(tmp_path, append=bootstrap, board="pico-ucc21220-full-bridge"))
    bench.gd.arm()
    with pytest.raises(ValueError, match=r"bootstrap\.max_duty"):
        bench.gd.sine(500, 0.81)
    report = bench.gd.sine(500, 0.8, 50_000)
    a, b = (phasor(duties(edges, report), 500) for edges in record_for(bench, 2.1, "a_hi", "b_hi"))
    assert (abs(a), abs(a + b)) == (pytest.approx(0.8, abs=0.01), pytest.approx(0, abs=0.01))


@pytest.mark.parametrize("board", THREE_PHASE)
@pytest.mark.parametrize("call", ["sine(1000, 0.9, 50_000)", "pwm(50_000, 0.7, ramp_ms=2)"])
def test_all_six_gates_are_off_within_48_ns_of_flt(new_bench, board, call):
    bench = new_bench(board=board)
    bench.gd.arm()
    for step in range(10):
        bench.exec(
            f"gd.{call}; sim.record(); sim.after({step * 2203}, sim.glitch, 'flt', 100); sim.freeze(0.1)"
        )
        gates = bench.edges(*bench.board.scheme.gates)
        assert last_edge_ns(*gates) <= times_ns(bench.edges("flt")[0], 0)[0] + 48
        assert (bench.all_off(), bench.gd.status()["fault"]["cause"], bench.gd.reset()) == (
            True,
            "desat",
            "armed",
        )


@pytest.mark.parametrize("board", THREE_PHASE)
@pytest.mark.parametrize("how", ["sim.soft_reset()", "sim.freeze(100)", "gd.stop()"])
def test_a_sine_ends_with_no_pulse_stretched(new_bench, board, how):
    bench = new_bench(board=board)
    bench.gd.arm()
    bench.gd.sine(100, 0.6, 3000)
    bench.sim.record()
    bench.exec("sim.freeze(2.37); " + how)
    assert bench.all_off()
    for edges in bench.edges(*bench.outputs):
        assert max(widths_ns(edges)) <= 0.8 * 1e9 / 3000


@pytest.mark.parametrize("index", range(6))
def test_an_aborted_dma_channel_leaves_no_gate_on_and_is_logged(new_bench, index):
    bench = new_bench(board="pico-ucc21756-three-phase")
    # Which channel has which job follows the heap's layout, so each of the feed's is found by its job.
    channel = bench.eval(f"(gd.bridge.port.feed.data + gd.bridge.port.feed.links)[{index}].channel")
    bench.gd.arm()
    bench.gd.sine(200, 0.8, 20_000)
    bench.exec(
        f"import machine; sim.record(); machine.mem32[0x50000010 + 0x40 * {channel}] = 0; sim.freeze(1)"
    )
    assert all(edges[-1][1] == 0 and max(widths_ns(edges)) <= 45_000 for edges in bench.edges(*bench.outputs))
    assert (bench.causes(), bench.gd.reset(), bench.gd.pwm()["mode"]) == (["starved"], "armed", "pwm")


@pytest.mark.parametrize("board", [*FULL_BRIDGES, *THREE_PHASE])
def test_a_hundred_changes_of_mode_leak_nothing_and_each_is_right(new_bench, board, tmp_path):
    quick = board_file(tmp_path, ("cooldown_ms = 100", "cooldown_ms = 1"), board=board)
    bench, rng = new_bench(board=quick), random.Random(6)
    phase = ", phase_deg=%d" if board in FULL_BRIDGES else " + 0 * %d"
    # Each with the period that it makes on a_hi.
    modes = {
        f"gd.pwm(40_000, 0.5{phase})": 25_000,
        f"gd.pwm(25_000, 0.3, ramp_ms=1{phase}); time.sleep_ms(1)": 40_000,
        "gd.sine(1000 + 0 * %d, 0, 20_000)": 50_000,
        "gd.stop(); sim.record(); gd.burst(2 + %d // 40, 50_000, 0.5)": 20_000,
        "gd.stop(); sim.record(); gd.double_pulse(3000, 2000, 100 + %d, 'a_hi')": 5000,
    }
    bench.gd.arm()
    used = []
    for _ in range(2):
        for call in [*modes, *rng.choices(list(modes), k=50)]:
            bench.exec(call % rng.randrange(180))
            if bench.state() == "running":
                bench.exec("sim.record(); sim.freeze(0.16)")
            found = periods_ns(bench.edges("a_hi")[0])
            assert found == pytest.approx([modes[call]] * max(1, len(found)), abs=bench.tick_ns)
        bench.gd.stop()
        used.append(bench.eval(IN_USE[bench.board.controller]))
    assert used[0] == used[1]
    assert (bench.causes(), bench.printed) == ([], [])
