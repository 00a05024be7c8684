import ast
import random
from itertools import groupby

import pytest
from harness import GATES, OUTPUTS, TICK_NS, Refused, board_file, whole_periods

from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns
from gatebench.resources import FIRMWARE


@pytest.mark.parametrize(
    ("freq_hz", "duty", "deadtime_ns"),
    [
        (1000, 0.5, 5000),
        (1000, 0.98, 16_000),
        (1001.7, 0.01, 101),
        (33_333, 0.7, 700),
        (100_000, 0.3, 104),
        (777_777, 0.4, 100.5),
        (1_000_000, 0.5, 100),
        (1_000_000, 0.5, 430),
    ],
)
def test_the_pins_carry_what_was_asked_and_what_was_reported(bench, freq_hz, duty, deadtime_ns):
    achieved = bench.run(freq_hz=freq_hz, duty=duty, deadtime_ns=deadtime_ns)
    bench.time.sleep_us(int(5e6 / freq_hz))
    hi, lo = bench.edges(*GATES)
    (period_ns,) = set(periods_ns(hi))
    (gap_ns,) = set(dead_times_ns(hi, lo))
    assert abs(period_ns - 1e9 / freq_hz) < TICK_NS
    assert deadtime_ns <= gap_ns < deadtime_ns + TICK_NS
    assert widths_ns(hi)[0] == pytest.approx(duty * period_ns - gap_ns, abs=TICK_NS / 2)
    assert achieved["freq_hz"] == pytest.approx(1e9 / period_ns)
    assert set(whole_periods(hi, lo)) == {
        (achieved["deadtime_ns"], achieved["high_ns"], achieved["deadtime_ns"], achieved["low_ns"])
    }
    assert bench.gd.status()["waveform"] == achieved


def test_the_leg_program_makes_the_20_ns_that_fast_drivers_want(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, ("min_deadtime_ns = 100", "min_deadtime_ns = 20")))
    bench.run(freq_hz=1e6, duty=0.5, deadtime_ns=20)
    bench.time.sleep_us(5)
    assert set(dead_times_ns(*bench.edges(*GATES))) == {24}


def test_gates_work_on_pins_that_are_apart_and_in_either_order(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, ('"GP2"', '"GP28"'), ('"GP3"', '"GP0"')))
    bench.run(freq_hz=100_000, duty=0.3, deadtime_ns=200)
    bench.time.sleep_us(50)
    assert set(whole_periods(*bench.edges(*GATES))) == {(200, 2800, 200, 6800)}
    bench.sim.glitch("flt", 100)
    bench.sim.freeze(0.1)
    assert [edges[-1][1] for edges in bench.edges(*GATES, "en")] == [0, 0, 1]


def test_each_period_is_wholly_old_or_wholly_new_at_any_phase(bench):
    rng = random.Random(1)
    achieved = [bench.run(freq_hz=50_000, duty=0.5, deadtime_ns=300)]
    bench.time.sleep_us(50)
    for _ in range(60):
        bench.sim.freeze(rng.uniform(0, 0.02))
        achieved.append(
            bench.gd.pwm(
                freq_hz=rng.uniform(20e3, 300e3),
                duty=rng.uniform(0.3, 0.7),
                deadtime_ns=rng.uniform(100, 800),
            )
        )
    bench.time.sleep_us(100)
    seen = [period for period, _ in groupby(whole_periods(*bench.edges(*GATES)))]
    assert seen == [(a["deadtime_ns"], a["high_ns"], a["deadtime_ns"], a["low_ns"]) for a in achieved]


def test_pwm_returns_only_once_the_new_waveform_is_on_the_pins(bench):
    bench.gd.arm()
    for phase_ms in (0, 0.2, 0.45, 0.7, 0.95):
        bench.gd.pwm(freq_hz=1000, duty=0.05)
        bench.sim.freeze(phase_ms)
        bench.gd.pwm(freq_hz=100_000, duty=0.5)
        bench.sim.record()
        bench.sim.freeze(0.03)
        assert set(periods_ns(bench.edges("a_hi")[0])) == {10_000}


@pytest.mark.parametrize(("duty", "levels"), [(0, [0, 1]), (1, [1, 0])])
def test_duty_0_and_1_hold_one_gate_on_with_no_edge(bench, duty, levels):
    bench.run(freq_hz=100_000, duty=duty)
    bench.gd.pwm(freq_hz=1000, deadtime_ns=3000)
    bench.time.sleep_ms(5)
    assert [[level for _, level in edges] for edges in bench.edges(*OUTPUTS)] == [[level] for level in levels]


def test_on_time_is_monotonic_over_every_count_and_no_pulse_is_a_runt(bench):
    bench.run(freq_hz=1e6, duty=0, deadtime_ns=100)
    shares = []
    for count in range(126):
        achieved = bench.gd.pwm(duty=count / 125)
        bench.sim.record()
        bench.sim.freeze(0.003)
        on_ns = [
            widths_ns(edges)[0] if len(edges) > 1 else 1000 * edges[0][1] for edges in bench.edges(*GATES)
        ]
        assert on_ns == [achieved["high_ns"], achieved["low_ns"]]
        shares.append(on_ns)
    highs, lows = map(list, zip(*shares, strict=True))
    assert highs == sorted(highs) == lows[::-1]
    # 104 ns of dead time and the driver's 60 ns filter first fit in 21 counts.
    assert highs[:22] == [0] * 21 + [64]
    assert highs[-1] == 1000


@pytest.mark.parametrize("corner", ["min", "max"])
def test_changes_between_held_dropped_and_normal_pulses_make_no_runt_or_short_gap(new_bench, corner):
    bench = new_bench(corner=corner)
    duties = (0, 0.02, 0.5, 0.98, 1)
    bench.run(freq_hz=200_000, duty=0.5, deadtime_ns=200)
    for before in duties:
        for after in duties:
            bench.gd.pwm(duty=before)
            bench.gd.pwm(duty=after)
    for pair in (GATES, OUTPUTS):
        hi, lo = bench.edges(*pair)
        assert min(dead_times_ns(hi, lo)) == 200
        assert min(widths_ns(hi) + widths_ns(lo)) == 2296  # half of 625 cycles, rounded down, less the gap


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ("duty=float('nan')", ValueError, "duty.*NaN"),
        ("freq_hz=float('inf')", ValueError, "freq_hz=inf is over the limit of 1000000"),
        ("freq_hz=1_000_001", ValueError, "1000001.*1000000.*limits.max_freq_hz in the board file"),
        ("freq_hz=999.9", ValueError, "999.9 is under the limit of 1000"),
        ("freq_hz=0", ValueError, "under the limit"),
        ("duty=50", ValueError, "duty=50 is over the limit of 1"),
        ("duty=-0.01", ValueError, "under the limit of 0"),
        ("duty=0.1, deadtime_ns=99.9", ValueError, "99.9.*100.*limits.min_deadtime_ns in the board file"),
        ("freq_hz=1000, deadtime_ns=16_001", ValueError, "over the limit of 16000"),
        ("freq_hz=1e6, deadtime_ns=700", ValueError, "deadtime_ns=700 is over the limit of 432"),
        ("deadtime_ns=10**30", ValueError, "over the limit"),
        ("duty='0.5'", TypeError, "duty must be a number"),
        ("duty=True", TypeError, "duty must be a number"),
        ("freq_hz=[1000]", TypeError, "freq_hz must be a number"),
        ("frequency=1000", TypeError, "frequency"),
    ],
)
def test_a_bad_request_raises_and_changes_nothing(bench, arguments, error, words):
    achieved = bench.run(freq_hz=100_000, duty=0.3, deadtime_ns=200)
    with pytest.raises(error, match=words):
        bench.eval(f"gd.pwm({arguments})")
    assert bench.gd.pwm() == achieved
    assert set(whole_periods(*bench.edges(*GATES))) == {(200, 2800, 200, 6800)}


def test_omitted_arguments_take_the_boards_default_and_then_keep_their_value(bench):
    def request(achieved):
        return achieved["freq_hz"], achieved["duty"], achieved["deadtime_ns"]

    assert request(bench.run()) == (20_000, 0.5, 504)
    bench.gd.pwm(duty=0.2)
    bench.gd.stop()
    assert request(bench.gd.pwm(freq_hz=50_000)) == (50_000, 0.2, 504)


def test_the_states_follow_the_calls(bench):
    assert (bench.state(), bench.sim.level("en")) == ("off", 0)
    with pytest.raises(Refused, match=r"gd\.arm\(\)"):
        bench.gd.pwm()
    assert (bench.gd.stop(), bench.gd.reset()) == ("off", "off")
    assert (bench.gd.arm(), bench.sim.level("en"), bench.all_off()) == ("armed", 1, True)
    bench.gd.pwm()
    assert (bench.gd.arm(), bench.gd.reset()) == ("running", "running")
    assert (bench.gd.disarm(), bench.sim.level("en"), bench.all_off()) == ("off", 0, True)
    assert bench.gd.status()["waveform"] is None


@pytest.mark.parametrize("freq_hz", [1000, 250_000])
def test_a_hundred_starts_and_stops_make_only_whole_periods_and_leak_nothing(bench, freq_hz):
    rng = random.Random(2)
    bench.gd.arm()
    for _ in range(100 if freq_hz > 1000 else 5):
        bench.sim.record()
        achieved = bench.gd.pwm(freq_hz=freq_hz, duty=rng.uniform(0.2, 0.8))
        bench.sim.freeze(rng.uniform(0, 1000 / freq_hz))
        assert bench.gd.stop() == "armed"
        hi, lo = bench.edges(*GATES)
        assert (set(widths_ns(hi)), set(widths_ns(lo))) == ({achieved["high_ns"]}, {achieved["low_ns"]})
        assert len(times_ns(hi, 1)) == len(times_ns(lo, 1))
        assert bench.all_off()
    assert bench.eval("len(__import__('rp2').DMA.claimed)") == 8


@pytest.mark.parametrize("duty", [0, 1])
def test_stop_turns_a_held_gate_off(bench, duty):
    bench.run(duty=duty)
    bench.gd.stop()
    assert bench.all_off()


def test_no_data_word_can_turn_both_gates_on(new_bench, tmp_path):
    # The monitor fails the run on an overlap, or on a gap under the program's own 24 ns.
    bench = new_bench(board=board_file(tmp_path, ("min_deadtime_ns = 100", "min_deadtime_ns = 24")))
    bench.run(freq_hz=1e6, deadtime_ns=100)
    rng = random.Random(3)
    for first in range(4):
        for second in range(4):
            for noise in (0, 0xC000603C, 0xC000603C, 0xC007FFFC):
                words = [entry | rng.getrandbits(32) & noise for entry in (first, second)]
                bench.exec(
                    f"gd.bridge.port.feed.load_row({words}); time.sleep_us({9000 if noise >> 18 & 1 else 20})"
                )
    assert min(dead_times_ns(*bench.edges(*GATES))) == 24


def test_a_starved_leg_turns_its_gate_off(bench):
    bench.run(freq_hz=100_000, duty=1)
    # This clears EN in the data channel's AL1_CTRL. An abort would fire its chain, and the feed would go on.
    ctrl = 0x5000_0010 + 0x40 * bench.eval("gd.bridge.port.feed.data[0].channel")
    bench.exec(f"import machine; machine.mem32[{ctrl}] &= ~1")
    bench.time.sleep_us(30)
    assert bench.all_off()


@pytest.mark.parametrize("call", ["pwm", "adjust"])
def test_a_change_of_duty_ignores_no_other_argument_of_the_signature(bench, call):
    tree = ast.parse((FIRMWARE / "gatedrive/controller.py").read_text())
    [method] = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name == call]
    others = {each.arg for each in method.args.args} - {"self", "duty"}
    assert "ramp_ms" in others
    bench.run(duty=0.5)
    for name in sorted(others):
        with pytest.raises((TypeError, ValueError), match=name):
            getattr(bench.gd, call)(duty=0.4, **{name: "nonsense"})
    assert bench.gd.status()["waveform"]["duty"] == 0.5
