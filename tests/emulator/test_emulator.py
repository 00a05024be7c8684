"""The bench itself. Driver figures are from sections 6.8 and 6.9 of the UCC21756-Q1 data sheet."""

import pytest
from harness import GATES, OUTPUTS, BenchFailed

from gatebench.capture.measure import times_ns, widths_ns


@pytest.fixture
def by_hand(new_bench):
    """The drivers alone: the test forces their inputs, and the firmware's core never runs."""

    def make(corner="typ"):
        bench = new_bench(corner=corner)
        bench.sim.force("en", 1)
        bench.sim.freeze(0.01)
        bench.sim.record()
        return bench

    return make


def hold(bench, signal, level, ns):
    start_ns = bench.sim.now_ns()
    bench.sim.force(signal, level)
    bench.sim.freeze(ns / 1e6)
    return start_ns


@pytest.mark.parametrize(
    ("corner", "filter_ns", "delay_ns"), [("min", 28, 60), ("typ", 40, 90), ("max", 60, 130)]
)
def test_a_pulse_passes_after_the_propagation_delay_unless_the_filter_takes_it(
    by_hand, corner, filter_ns, delay_ns
):
    bench = by_hand(corner)
    for width_ns in (filter_ns - 1, filter_ns + 1):
        start_ns = hold(bench, "a_hi", 1, width_ns)
        hold(bench, "a_hi", 0, 1000)
    (out,) = bench.edges("a_hi_out")
    assert (times_ns(out, 1), widths_ns(out)) == ([start_ns + delay_ns], [filter_ns + 1])


def test_the_interlock_turns_both_outputs_off_when_both_inputs_are_high(by_hand):
    bench = by_hand()
    hold(bench, "a_hi", 1, 1000)
    assert [bench.sim.level(out) for out in OUTPUTS] == [1, 0]
    hold(bench, "a_lo", 1, 1000)
    assert [bench.sim.level(out) for out in OUTPUTS] == [0, 0]


def test_an_overlap_fails_the_run_and_cannot_be_caught(by_hand):
    bench = by_hand()
    bench.sim.force("interlock", 0)
    hold(bench, "a_hi", 1, 1000)
    bench.sim.force("a_lo", 1)
    with pytest.raises(BenchFailed, match="overlap: a_lo_out turned on while a_hi_out was on"):
        bench.exec("try:\n    time.sleep_ms(1)\nexcept BaseException:\n    pass\ntime.sleep_ms(1)")


def test_a_gap_under_the_boards_minimum_fails_the_run(by_hand):
    bench = by_hand()
    hold(bench, "a_hi", 1, 1000)
    hold(bench, "a_hi", 0, 99)
    with pytest.raises(BenchFailed, match=r"short dead time.*99\.0 ns"):
        hold(bench, "a_lo", 1, 1000)


@pytest.mark.parametrize(
    ("corner", "on_ns", "to_flt_ns"), [("min", 150 + 150, 150 + 400), ("max", 450 + 300, 450 + 750)]
)
def test_desat_is_blanked_then_turns_the_output_off_and_pulls_flt_low(by_hand, corner, on_ns, to_flt_ns):
    bench = by_hand(corner)
    bench.sim.desat("a_lo")
    bench.sim.freeze(0.01)
    assert bench.sim.level("flt") == 1  # an output that is off does not watch DESAT
    hold(bench, "a_lo", 1, 5000)
    out, flt = bench.edges("a_lo_out", "flt")
    assert widths_ns(out) == [on_ns]
    assert times_ns(flt, 0) == [times_ns(out, 1)[0] + to_flt_ns]


@pytest.mark.parametrize(("corner", "mute_ns", "filter_ns"), [("min", 550_000, 500), ("max", 1_000_000, 800)])
def test_only_a_long_enough_reset_pulse_after_the_mute_time_releases_flt(by_hand, corner, mute_ns, filter_ns):
    bench = by_hand(corner)
    bench.sim.desat()
    hold(bench, "a_hi", 1, 2000)
    hold(bench, "a_hi", 0, mute_ns - 20_000)
    released = []
    for low_ns in (10_000, filter_ns - 10, filter_ns + 10):
        hold(bench, "en", 0, low_ns)
        hold(bench, "en", 1, 20_000)
        released.append(bench.sim.level("flt"))
    assert released == [0, 0, 1]


@pytest.mark.parametrize(
    ("corner", "to_rdy_ns", "hold_ns"), [("min", 10_000, 550_000), ("max", 15_000, 1_000_000)]
)
def test_a_vdd_dip_turns_the_output_off_and_holds_rdy_low(by_hand, corner, to_rdy_ns, hold_ns):
    bench = by_hand(corner)
    hold(bench, "a_hi", 1, 1000)
    bench.sim.dip("vdd", 4, 9)  # under the 5 us filter
    bench.sim.freeze(0.1)
    start_ns = bench.sim.now_ns()
    bench.sim.dip("vdd", 50, 9)
    bench.sim.freeze(2)
    rdy, out = bench.edges("rdy", "a_hi_out")
    assert (times_ns(rdy, 0), widths_ns(rdy, 0)) == ([start_ns + to_rdy_ns], [hold_ns])
    assert len(times_ns(out, 0)) == 1


def test_apwm_is_held_low_while_the_driver_is_disabled_or_locked_out(by_hand):
    bench = by_hand()

    def levels():
        bench.sim.freeze(0.1)
        return set(bench.eval("[sim.freeze(0.0003) or sim.level('apwm_temp') for _ in range(20)]"))

    assert levels() == {0, 1}
    bench.sim.supply("vdd", 9)
    assert levels() == {0}
    bench.sim.supply("vdd", 15)
    bench.sim.force("en", 0)
    assert levels() == {0}


@pytest.mark.parametrize(
    ("code", "what"),
    [
        ("machine.mem32[0x40050000]", "reading address 0x40050000"),
        ("machine.mem32[0x50200008] = 1", "writing 0x1 to address 0x50200008"),
        ("machine.mem32[0x502000E0] = 2 << 16", "writing 0x20000"),  # a clock divider
        ("machine.mem32[0x502000F0] = 0x2080", "the PIO instruction 0x2080"),  # WAIT
        ("machine.ADC(0)", "machine.ADC"),
    ],
)
def test_what_is_not_modelled_is_an_error(new_bench, code, what):
    with pytest.raises(BenchFailed, match="does not model " + what):
        new_bench().exec("import machine; " + code)


def test_skipping_a_steady_state_changes_no_edge(new_bench):
    found = []
    for record_early in (False, True):
        bench = new_bench()
        if record_early:
            bench.sim.record()  # which turns skipping off
        bench.gd.arm()
        bench.gd.pwm(freq_hz=123_456, duty=0.37, deadtime_ns=170)
        bench.time.sleep_ms(30)
        bench.sim.record()
        bench.exec("sim.after(33_333, sim.desat); time.sleep_ms(1)")
        found.append((bench.edges(*GATES, *OUTPUTS, "flt"), bench.gd.faults()))
    assert len(found[0][0][0]) > 8
    assert found[0] == found[1]


def test_several_legs_are_skipped_too_but_not_through_a_change_of_phase(new_bench):
    found = []
    for record_early in (False, True):
        bench = new_bench(board="pico-ucc21220-full-bridge")
        if record_early:
            bench.sim.record()
        bench.exec("gd.arm(); gd.pwm(22_501, 0.3, 100, 38); gd.pwm(234_459, phase_deg=159); sim.freeze(0.2)")
        assert bench.eval("bool(sim._kernel._sleepers)") != record_early
        bench.exec("sim.record(); sim.freeze(0.05)")
        found.append(bench.edges("a_hi", "a_lo", "b_hi", "b_lo"))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "call",
    ["set('tmp', 25)", "set('temp', 900)", "desat('b_hi')", "unplug('FLT')", "freeze(-1)", "edges('flt')"],
)
def test_a_slip_in_a_sim_call_is_a_value_error(bench, call):
    with pytest.raises(ValueError):
        bench.eval("sim." + call)
