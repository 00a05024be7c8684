"""A dead time for each edge, and one side alone, on the G474. 100 ns is 17 of its ticks."""

import random

import pytest
from harness import GATES, board_file, whole_periods

from gatebench.capture.measure import periods_ns, times_ns, widths_ns

HALF_BRIDGE, THREE_PHASE = "g474-ucc21220", "g474-ucc21756-three-phase"
SIDES = [("high", 0), ("low", 1)]


def rounded(values_ns):
    return [round(ns) for ns in values_ns]


def gaps_before(gate, other):
    falls = times_ns(other, 0)
    rises = [on for on in times_ns(gate, 1) if on >= falls[0]]
    return set(rounded(on - max(off for off in falls if off <= on) for on in rises))


def test_a_pair_changes_between_whole_periods(new_bench):
    bench = new_bench(board=HALF_BRIDGE)
    bench.run(freq_hz=100_000, duty=0.4, deadtime_ns=[400, 200])
    for gaps in ([200, 800], [300, 800], [300, 100], 500):
        bench.exec(f"sim.freeze(0.03); gd.pwm(deadtime_ns={gaps}); sim.freeze(0.03)")
    periods = {tuple(rounded(period)) for period in whole_periods(*bench.edges(*GATES))}
    pairs = (400, 200), (200, 800), (300, 800), (300, 100), (500, 500)
    assert periods == {(high, 4000 - high, low, 6000 - low) for high, low in pairs}


@pytest.mark.parametrize(
    ("board", "calls"),
    [
        (THREE_PHASE, "for duty in (0.5, 0, 1, 0.031, 1, 0.93, 0, 0.93, 0.5): gd.pwm(100_000, duty, GAPS)"),
        (HALF_BRIDGE, "gd.pwm(100_000, 0, GAPS); gd.pwm(duty=1, ramp_ms=4); time.sleep_ms(5)"),
        (HALF_BRIDGE, "gd.burst(5, 100_000, 0.4, GAPS)"),
        ("g474-ucc21220-full-bridge", "for phase in (30, 120, 10): gd.pwm(100_000, 0.4, GAPS, phase)"),
    ],
    ids=["held", "ramp", "burst", "phase"],
)
def test_a_pair_holds_on_every_leg_in_every_kind_of_wave(new_bench, board, calls):
    bench = new_bench(board=board)
    bench.exec(f"GAPS = [300, 700]; gd.arm(); sim.record()\n{calls}\ngd.stop()")
    for leg in bench.board.legs.values():
        hi, lo = bench.edges(*leg)
        assert (min(gaps_before(hi, lo)), min(gaps_before(lo, hi))) == (300, 700)
        assert min(widths_ns(hi) + widths_ns(lo)) >= 20


@pytest.mark.parametrize("gaps", [[100, 2000], [2000, 100]])
def test_beside_a_dropped_pulse_the_other_gate_is_on_for_as_long_as_reported(new_bench, gaps):
    bench, rng = new_bench(board="g474-combined-fault"), random.Random(2)
    bench.run(freq_hz=50_000, deadtime_ns=gaps)
    for _ in range(12):
        dropped = rng.randrange(2)
        share = rng.choice([rng.uniform(10, gaps[dropped]), gaps[dropped] + rng.uniform(0, 50)]) / 20_000
        achieved = bench.gd.pwm(duty=1 - share if dropped else share)
        bench.exec("sim.record(); sim.freeze(0.045)")
        edges = bench.edges(*GATES)
        assert [level for _, level in edges[dropped]] == [0]
        on_ns = achieved["high_ns" if dropped else "low_ns"]
        assert (widths_ns(edges[1 - dropped]) or [20_000])[0] == pytest.approx(on_ns, abs=0.01)


def test_a_sine_and_a_shot_after_a_pair_use_the_longer_gap_for_both_edges(new_bench):
    bench = new_bench(board=HALF_BRIDGE)
    bench.run(deadtime_ns=[100, 400])
    for call in ("sine(200, 0.5, 20_000)", "double_pulse(2000, 2000, 2000, complementary=True)"):
        bench.exec(f"gd.stop(); sim.freeze(60); time.sleep_ms(60); sim.record(); gd.{call}; sim.freeze(0.2)")
        hi, lo = bench.edges(*GATES)
        assert gaps_before(hi, lo) | gaps_before(lo, hi) == {400}


@pytest.mark.parametrize(("side", "index"), SIDES)
def test_one_side_alone_has_its_exact_share_and_the_other_never_moves(new_bench, side, index):
    bench = new_bench(board=THREE_PHASE)
    bench.exec(f"gd.arm(); sim.record(); gd.pwm(100_000, 0.4, side={side!r})")
    bench.exec("gd.adjust(duty=0.8); gd.adjust(duty=0.01); gd.stop()")
    for leg in bench.board.legs.values():
        edges = bench.edges(*leg)
        assert set(rounded(widths_ns(edges[index]))) == {4000, 8000, 100}
        assert set(rounded(periods_ns(edges[index]))) == {10_000}
        assert [level for _, level in edges[1 - index]] == [0]


@pytest.mark.parametrize(("side", "index"), SIDES)
def test_one_inverted_side_alone_bursts_ramps_and_trips(new_bench, side, index):
    bench = new_bench(board="g474-inverting")
    bench.exec(f"gd.arm(); sim.record(); gd.burst(7, 100_000, 0.4, side={side!r})")
    bench.exec(f"gd.pwm(100_000, 0, side={side!r}); time.sleep_ms(5)")
    assert rounded(widths_ns(bench.edges(*GATES)[index])) == [4000] * 7
    bench.exec("gd.pwm(duty=0.6, ramp_ms=2); time.sleep_ms(3)")
    ramp = rounded(widths_ns(bench.edges(*GATES)[index]))[7:]
    assert (ramp, ramp[-1]) == (sorted(ramp), 6000)
    assert len(set(ramp)) > 20
    assert ramp[0] >= 60  # The driver's filter may swallow a shorter pulse.
    bench.exec("sim.glitch('rdy', 50); sim.freeze(0.01)")
    assert bench.all_off()
    assert [level for _, level in bench.edges(*GATES)[1 - index]] == [0]


@pytest.mark.parametrize(
    ("request_", "gate"),
    [("0.4, [300, 700]", "a_hi"), ("0.02, [300, 700]", "a_lo"), ("0.4, side='low'", "a_lo")],
)
def test_a_burst_s_trigger_rises_with_its_first_edge(new_bench, tmp_path, request_, gate):
    bench = new_bench(board=board_file(tmp_path, ("# trigger", "trigger"), board="g474-ucc21756"))
    bench.exec(f"gd.arm(); sim.record(); gd.burst(3, 100_000, {request_})")
    trigger, first = (times_ns(edges, 1)[0] for edges in bench.edges("trigger", gate))
    assert trigger == pytest.approx(first, abs=0.01)


def test_the_f446_refuses_both_by_name(new_bench):
    bench = new_bench(board="f446-ucc21220")
    bench.gd.arm()
    with pytest.raises(ValueError, match="one dead time for both edges"):
        bench.gd.pwm(deadtime_ns=[200, 400])
    with pytest.raises(ValueError, match="side cannot be set"):
        bench.gd.pwm(duty=0.3, side="high")
