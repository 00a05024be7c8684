"""One-shots, bursts, ramps, the full bridge and sine on the stock image."""

import cmath
import math
from itertools import pairwise

import pytest
from harness import duties, last_edge_ns, phasor, pulses

from gatebench.capture.measure import dead_times_ns, times_ns, widths_ns

SWEEPS = ["ramp", "sine"]


@pytest.fixture(scope="module")
def full_bridge(variant):
    edits = ("# trigger =", "trigger ="), ("cooldown_ms = 100", "cooldown_ms = 1")
    pico = variant.rig(*edits, board="pico-ucc21220-full-bridge", preload=["pulse", "burst", *SWEEPS])
    pico.exec("gd.arm()")
    return pico


@pytest.fixture(scope="module")
def three_phase(variant):
    pico = variant.rig(board="pico-ucc21756-three-phase", preload=SWEEPS)
    pico.exec("gd.arm()")
    return pico


def test_a_double_pulse_is_exact_and_follows_its_trigger(full_bridge):
    *others, gate, trigger = full_bridge.watch("a_hi", "a_lo", "b_hi", "b_lo", "trigger")
    full_bridge.exec("gd.double_pulse(500_000, 120, 2000, 'b_lo')")
    start_ns = gate[1][0]
    assert [ns - start_ns for ns, _ in gate[1:]] == [0, 500_000, 500_120, 502_120]
    assert pulses(trigger) == [(start_ns - 1000, start_ns)]
    assert [len(edges) for edges in others] == [1, 1, 1]


def test_a_complementary_shot_is_worked_out_from_the_current(full_bridge):
    hi, lo = full_bridge.watch("a_hi", "a_lo")
    load = "current_amps=10, bus_volts=400, inductance_uh=160"
    full_bridge.exec(f"gd.double_pulse(None, 2000, 1000, complementary=True, {load})")
    assert (widths_ns(lo), widths_ns(hi), set(dead_times_ns(hi, lo))) == ([4000, 1000], [1600] * 2, {200})


def test_a_burst_has_its_count_on_every_gate(full_bridge):
    gates = full_bridge.watch()
    full_bridge.exec("gd.burst(1001, 1e6, 0.4, 40, phase_deg=144)")
    assert [widths_ns(edges) for edges in gates] == [[360] * 1001, [560] * 1001] * 2
    assert times_ns(gates[2], 1)[-1] - times_ns(gates[0], 1)[-1] == 400


def test_the_phase_changes_with_no_runt(full_bridge):
    gates = full_bridge.watch()
    for phase_deg, lag_ns in ((180, 4000), (18, 400), (144, 3200), (0, 0)):
        full_bridge.exec(f"gd.pwm(125_000, 0.5, 200, phase_deg={phase_deg})")
        assert (times_ns(gates[2], 1)[-1] - times_ns(gates[0], 1)[-1]) % 8000 == lag_ns
    full_bridge.exec("gd.stop()")
    for edges in gates:
        assert min(widths_ns(edges)) == 3800
        assert max(widths_ns(edges)) <= 5800


def test_a_ramp_climbs_in_its_time(full_bridge):
    [hi] = full_bridge.watch("a_hi")
    report = full_bridge.eval("gd.pwm(20_000, 0.6, 40, phase_deg=0, ramp_ms=10)")
    full_bridge.run(12e6, frozen=True)
    full_bridge.exec("gd.stop()")
    samples = duties(hi, report)
    assert all(later >= earlier for (_, earlier), (_, later) in pairwise(samples))
    reached_ns = [next(ns for ns, duty in samples if duty >= level - 1e-6) for level in (0.12, 0.6)]
    assert (samples[0][1] < 0.01, reached_ns[1] - reached_ns[0]) == (True, pytest.approx(8e6, abs=1e5))


def test_a_sine_has_its_index_and_phases_before_and_after_a_change(three_phase):
    for arguments, index, hz in (
        ("1000, 0.8, 100_000", 0.8, 1000),
        ("500, 1.05, modulation='svpwm'", 1.05, 500),
    ):
        began_ns = three_phase.now_ns
        report = three_phase.eval(f"gd.sine({arguments})")
        print(f"\nsine: the call took {(three_phase.now_ns - began_ns) / 1e6:.0f} ms")
        highs = three_phase.watch("a_hi", "b_hi", "c_hi")
        three_phase.run(2.1e6, frozen=True)
        a, b, c = (phasor(duties(edges, report), hz) for edges in highs)
        assert [abs(a), abs(b), abs(c)] == pytest.approx([index] * 3, abs=0.01)
        assert [math.degrees(cmath.phase(ratio)) for ratio in (a / b, b / c)] == pytest.approx(
            [120] * 2, abs=1
        )


def test_six_gates_of_a_sine_are_off_within_six_ticks_of_flt(three_phase):
    three_phase.exec("gd.sine(1000, 0.8, 100_000)")
    gates = three_phase.watch()
    fell_ns = three_phase.pulse_low("flt", 100)
    assert fell_ns < last_edge_ns(*gates) <= fell_ns + 4 * three_phase.cycle_ns  # The synchroniser adds two.
    assert three_phase.gates_low()
    assert three_phase.eval("[gd.status()['fault']['cause'], gd.reset()]") == ["desat", "armed"]


def test_an_aborted_channel_leaves_no_gate_on(three_phase):
    three_phase.exec("gd.pwm(100_000, 1.0)")
    three_phase.exec("gd.bridge.port.feed.links[1].ctrl = 0")
    three_phase.run(100_000, frozen=True)
    assert three_phase.gates_low()
    assert three_phase.eval("[gd.status()['fault']['cause'], gd.reset()]") == ["starved", "armed"]


def test_a_soft_reset_stretches_no_pulse_of_a_sine(three_phase):
    three_phase.exec("gd.sine(1000, 0.6, 100_000, 'sine')")
    gates = three_phase.watch()
    three_phase.soft_reset()
    assert three_phase.gates_low()
    assert max(max(widths_ns(edges)) for edges in gates) <= 8000
