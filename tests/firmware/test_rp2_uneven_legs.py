"""A dead time for each edge, and one side alone, on the RP2 port. A tick is 8 ns."""

import pytest
from harness import GATES, record_for, whole_periods
from test_rp2_port import FULL_BRIDGE, MULTI_CHAN_TRIGGER, THREE_PHASE, channels

from gatebench.capture.measure import periods_ns, times_ns, widths_ns

SIDES = [("high", 0), ("low", 1)]


def gaps_ns(hi, lo):
    """The gaps that were seen before the high side's turn-ons, and those before the low side's."""

    def before(gate, other):
        falls = times_ns(other, 0)
        return {on - max(off for off in falls if off <= on) for on in times_ns(gate, 1) if on >= falls[0]}

    return before(hi, lo), before(lo, hi)


@pytest.mark.parametrize(("asked", "made"), [([400, 100], (400, 104)), ([100, 2001], (104, 2008))])
def test_each_edge_gets_its_own_dead_time_rounded_up(bench, asked, made):
    bench.run(freq_hz=100_000, duty=0.4, deadtime_ns=asked)
    for duty in (0.4, 0.6):  # The second takes the quick way.
        bench.gd.adjust(duty=duty)
        high_ns = 10_000 * duty
        expected = made[0], high_ns - made[0], made[1], 10_000 - high_ns - made[1]
        assert set(whole_periods(*record_for(bench, 1, *GATES))) == {expected}


def test_a_pair_changes_between_whole_periods(bench):
    bench.run(freq_hz=100_000, duty=0.4, deadtime_ns=[400, 200])
    bench.exec(
        "time.sleep_us(50); gd.pwm(deadtime_ns=[200, 800]); gd.pwm(deadtime_ns=320); time.sleep_us(50)"
    )
    periods = set(whole_periods(*bench.edges(*GATES)))
    assert periods == {(400, 3600, 200, 5800), (200, 3800, 800, 5200), (320, 3680, 320, 5680)}


@pytest.mark.parametrize(
    ("board", "calls"),
    [
        (THREE_PHASE, "for duty in (0.5, 0, 1, 0, 0.5): gd.pwm(100_000, duty, GAPS)"),
        (THREE_PHASE, "gd.pwm(100_000, 0.2, GAPS); gd.pwm(duty=0.8, ramp_ms=2); time.sleep_ms(3)"),
        (THREE_PHASE, "gd.burst(5, 100_000, 0.4, GAPS)"),
        (FULL_BRIDGE, "for phase in (30, 120, 10): gd.pwm(100_000, 0.4, GAPS, phase)"),
    ],
    ids=["held", "ramp", "burst", "phase"],
)
def test_a_pair_holds_on_every_leg_in_every_kind_of_wave(new_bench, board, calls):
    bench = new_bench(board=board)
    bench.exec(f"GAPS = [240, 640]; gd.arm(); sim.record()\n{calls}")
    for leg in bench.board.legs.values():
        assert gaps_ns(*bench.edges(*leg)) == ({240}, {640})


@pytest.mark.parametrize(("side", "index"), SIDES)
def test_one_side_alone_has_its_exact_share_and_the_other_never_moves(new_bench, side, index):
    bench = new_bench(board=THREE_PHASE)
    bench.exec(f"gd.arm(); sim.record(); gd.pwm(100_000, 0.4, side={side!r})")
    bench.exec("gd.adjust(duty=0.8); gd.adjust(duty=0.008); gd.stop()")
    for leg in bench.board.legs.values():
        edges = bench.edges(*leg)
        assert (set(widths_ns(edges[index])), set(periods_ns(edges[index]))) == ({4000, 8000, 80}, {10_000})
        assert [level for _, level in edges[1 - index]] == [0]


@pytest.mark.parametrize(("side", "index"), SIDES)
def test_one_side_alone_bursts_ramps_and_rests(bench, side, index):
    bench.exec(f"gd.arm(); sim.record(); gd.burst(7, 100_000, 0.4, side={side!r})")
    bench.exec(f"gd.pwm(100_000, 0, side={side!r}); time.sleep_ms(5)")
    assert (widths_ns(bench.edges(*GATES)[index]), bench.state()) == ([4000] * 7, "running")
    bench.exec("gd.pwm(duty=0.6, ramp_ms=2); time.sleep_ms(3); gd.stop()")
    edges = bench.edges(*GATES)
    ramp = widths_ns(edges[index])[7:]
    assert ramp == sorted(ramp) and len(set(ramp)) > 20 and ramp[-1] == 6000
    assert [level for _, level in edges[1 - index]] == [0]


def with_stray_triggers(bench, start):
    """Start after a wave that leaves words for both gates behind, and trigger each channel out of turn."""
    bench.exec("gd.arm(); gd.pwm(100_000, 0.5, 100); gd.pwm(duty=0.3); gd.stop(); sim.record()")
    bench.exec(f"""
for channel in {channels(bench, "data") + channels(bench, "links")}:
    {start}
    for step in range(12):
        sim._chip.memory.write({MULTI_CHAN_TRIGGER}, 1 << channel)
        sim.freeze(0.0417)
    gd.stop()
    gd.reset()
""")
    return [bench.edges(*leg) for leg in bench.board.legs.values()]


def test_a_stray_trigger_shortens_neither_gap_of_a_pair(new_bench):
    for hi, lo in with_stray_triggers(new_bench(board=THREE_PHASE), "gd.pwm(100_000, 0.4, [240, 640])"):
        assert [min(gaps) for gaps in gaps_ns(hi, lo)] == [240, 640]


def test_a_stray_trigger_never_turns_on_the_side_that_is_held_off(new_bench):
    for hi, lo in with_stray_triggers(new_bench(board=THREE_PHASE), "gd.pwm(100_000, 0.4, side='high')"):
        assert len(hi) > 100 and [level for _, level in lo] == [0]
