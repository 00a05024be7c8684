"""Pulses, double pulses, the short-circuit test and bursts, measured at the pins."""

import itertools
import random

import pytest
from harness import Refused, board_file, boards_with, last_edge_ns, pulses

from gatebench.board import shipped_boards
from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns

PULSING = boards_with("pulse")
PROTECTED = [name for name in PULSING if name.endswith("ucc21756")]
WITHSTAND = "[switch]\nwithstand_us = 3\n"
TRIGGER = ("# trigger =", "trigger =")


def armed(new_bench, **options):
    bench = new_bench(**options)
    bench.gd.arm()
    bench.sim.record()
    return bench


def mark_ns(bench, trigger):
    """A Pico's trigger lasts 1 us and falls with the first edge. A Nucleo's rises with it."""
    rise_ns, fall_ns = trigger
    if bench.board.controller_facts.port != "rp2":
        return rise_ns
    assert fall_ns - rise_ns == pytest.approx(1000, abs=0.01)
    return fall_ns


def spans_ns(edges):
    times = [ns for ns, _ in edges[1:]]
    return [end - start for start, end in itertools.pairwise(times)]


@pytest.mark.parametrize("board", PULSING)
def test_each_interval_of_a_double_pulse_is_within_a_step_and_no_other_gate_moves(new_bench, board):
    bench, rng = armed(new_bench, board=board), random.Random(1)
    gates = bench.board.scheme.gates
    asked = [(100, 100, 100), (500_000, 500_000, 500_000), (500_000, 100, 103), (101, 499_999, 100)]
    asked += [tuple(10 ** rng.uniform(2, 5.3) for _ in range(3)) for _ in range(4)]
    for index, times in enumerate(asked):
        gate = gates[index % len(gates)]
        bench.sim.record()
        report = bench.gd.double_pulse(*times, gate=gate)
        edges = dict(zip(gates, bench.edges(*gates), strict=True))
        measured = spans_ns(edges.pop(gate))
        assert measured == pytest.approx(times, abs=report["step_ns"])
        assert measured == pytest.approx(
            [report[key] for key in ("first_ns", "gap_ns", "second_ns")], abs=0.1
        )
        assert max(times) > 100_000 or report["step_ns"] == pytest.approx(bench.tick_ns)
        assert all(len(other) == 1 for other in edges.values())
        assert (bench.state(), bench.all_off()) == ("armed", True)


@pytest.mark.parametrize("board", PROTECTED)
@pytest.mark.parametrize(("gate", "other"), [("a_hi", "a_lo"), ("a_lo", "a_hi")])
def test_a_complementary_shot_freewheels_through_the_other_gate(new_bench, board, gate, other):
    bench = armed(new_bench, board=board, corner="max")
    report = bench.gd.double_pulse(5000, 2000, 1000, gate, complementary=True, deadtime_ns=300)
    main, second = bench.edges(gate + "_out", other + "_out")
    assert spans_ns(main) == pytest.approx([5000, 2000, 1000], abs=bench.tick_ns)
    assert len(pulses(second)) == 2
    assert 300 <= report["deadtime_ns"] < 300 + bench.tick_ns
    assert dead_times_ns(main, second) == pytest.approx([report["deadtime_ns"]] * 3, abs=0.01)
    bench.sim.record()
    bench.gd.pulse(800, gate, complementary=True)
    widths = [widths_ns(edges) for edges in bench.edges(gate, other)]
    assert widths == [[pytest.approx(800, abs=bench.tick_ns)]] * 2
    with pytest.raises(ValueError, match=r"gap_ns=600 .*two dead times"):
        bench.gd.double_pulse(5000, 600, 1000, gate, complementary=True, deadtime_ns=300)


def test_the_first_pulse_follows_from_the_load_and_the_peak_is_limited(bench):
    bench.gd.arm()
    bench.sim.record()
    load = {"bus_volts": 400, "inductance_uh": 100, "gap_ns": 2000}
    report = bench.gd.double_pulse(current_amps=10, second_ns=1000, **load)
    assert widths_ns(bench.edges("a_lo")[0]) == [pytest.approx(2500, abs=4), 1000]  # t = L I / V
    assert report["peak_amps"] == pytest.approx(14, abs=0.02)
    bench.sim.record()
    with pytest.raises(ValueError, match=r"peak_amps=21.9.* 20 \(pulse.max_current_amps"):
        bench.gd.double_pulse(current_amps=18, second_ns=1000, **load)
    with pytest.raises(ValueError, match="peak_amps=24"):
        bench.gd.pulse(6000, bus_volts=400, inductance_uh=100)
    with pytest.raises(ValueError, match=r"current_amps=10, width_ns=.*pulse.max_width_us"):
        bench.gd.pulse(current_amps=10, bus_volts=1, inductance_uh=100)
    assert bench.edges("a_lo")[0][1:] == []


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("pulse(99)", "under the limit of 100"),
        ("pulse(500_001)", "pulse.max_width_us"),
        ("pulse(float('nan'))", "NaN"),
        ("pulse('1000')", "must be a number"),
        ("pulse(1000, 'b_hi')", "use one of: a_hi, a_lo"),
        ("pulse(1000, complementary='yes')", "True or False"),
        ("pulse(1000, deadtime_ns=50)", "min_deadtime_ns"),
        ("pulse(1000, current_amps=1, bus_volts=1, inductance_uh=1)", "not both"),
        ("pulse(current_amps=1, bus_volts=100)", "inductance_uh must be a number"),
        ("pulse(current_amps=1, bus_volts=0, inductance_uh=1)", "bus_volts=0"),
        ("double_pulse(1000, 1000)", "second_ns must be a number"),
        ("burst(0)", "count=0"),
        ("burst(2.5)", "whole number"),
        ("burst(3, duty=2)", "duty=2"),
        ("pwm(phase_deg=90)", "full bridge"),
    ],
)
def test_a_bad_shot_makes_no_edge(bench, call, error):
    bench.time.sleep_ms(100)  # the cool-down from start-up
    bench.gd.arm()
    bench.sim.record()
    with pytest.raises((ValueError, TypeError), match=error):
        bench.eval("gd." + call)
    assert [len(edges) for edges in bench.edges("a_hi", "a_lo")] == [1, 1]
    assert (bench.state(), bench.gd.status()["cooldown_ms"]) == ("armed", 0)


def test_a_shot_needs_the_armed_state_and_leaves_pwm_running(bench):
    with pytest.raises(Refused, match=r"gd\.arm"):
        bench.gd.pulse(1000)
    bench.run()
    for call in (bench.gd.pulse, bench.gd.burst):
        with pytest.raises(Refused, match=r"gd\.stop"):
            call(1000)
    assert bench.gd.status()["waveform"]["mode"] == "pwm"


def test_a_repeat_waits_out_the_cool_down_unless_it_is_stopped(bench):
    bench.gd.arm()
    bench.sim.record()
    bench.gd.pulse(1000)
    assert 90 < bench.gd.status()["cooldown_ms"] <= 101
    bench.gd.pulse(1000)
    bench.exec("import machine; t = machine.Timer(-1, mode=0, period=20, callback=lambda _: gd.stop())")
    with pytest.raises(Refused, match="stopped"):
        bench.gd.pulse(1000)
    (_, first_ended_ns), (second_began_ns, _) = pulses(bench.edges("a_lo")[0])
    assert 100e6 <= second_began_ns - first_ended_ns < 112e6


@pytest.mark.parametrize("board", PROTECTED)
def test_the_short_circuit_test_is_bounded_and_says_whether_flt_fell(new_bench, board, tmp_path):
    with pytest.raises(Refused, match=r"switch\.withstand_us"):
        armed(new_bench, board=board).gd.short_circuit(1000)
    bench = armed(new_bench, board=board_file(tmp_path, append=WITHSTAND, board=board), corner="max")
    with pytest.raises(ValueError, match=r"3000 \(switch.withstand_us"):
        bench.gd.short_circuit(3001)
    assert bench.gd.short_circuit(3000)["flt_fell"] is False
    assert 3000 - bench.tick_ns <= widths_ns(bench.edges("a_lo_out")[0])[0] <= 3000.01
    bench.sim.desat("a_hi")
    assert bench.gd.short_circuit(gate="a_hi")["flt_fell"] is True
    assert widths_ns(bench.edges("a_hi_out")[0])[0] < 1000
    assert bench.gd.status()["fault"]["waveform"]["mode"] == "short_circuit"
    with pytest.raises(Refused, match="desat fault"):  # an old fault is no answer
        bench.gd.short_circuit()


@pytest.mark.parametrize("board", boards_with("burst"))
def test_a_burst_is_exactly_so_many_whole_periods(new_bench, board):
    bench = armed(new_bench, board=board)
    for count, freq_hz in ((1, 3000), (2, 500_000), (3, 100_000), (257, 400_000)):
        bench.sim.record()
        report = bench.gd.burst(count, freq_hz, 0.4)
        for edges in bench.edges(*bench.outputs):
            widths = widths_ns(edges)
            assert len(widths) == count
            # A UCC20225's first and last edges come from DIS, not from its dead-time circuit.
            assert max(widths) - min(widths) <= (
                report["deadtime_ns"] if bench.board.scheme.inhibit else 0.01
            )
            assert widths[1:-1] == pytest.approx(widths[1:2] * (count - 2), abs=0.01)
            assert widths[-1] > 0.4e9 / freq_hz - report["deadtime_ns"] - 2 * bench.tick_ns
            assert periods_ns(edges)[1:] == pytest.approx([1e9 / report["freq_hz"]] * (count - 2), abs=0.1)
        assert (bench.state(), bench.all_off(), report["count"]) == ("armed", True, count)


@pytest.mark.parametrize("board", [name for name in boards_with("burst") if name.endswith("ucc21220")])
def test_a_burst_of_65535(new_bench, board):
    bench = armed(new_bench, board=board)
    bench.gd.burst(65_535, 1e6, 1, 20)  # the high side is held on throughout, so its width is the count
    assert widths_ns(bench.edges("a_hi")[0]) == [pytest.approx(65_535_000 - 20, abs=bench.tick_ns)]


@pytest.mark.parametrize("board", PROTECTED)
def test_a_long_burst_can_be_watched_and_stopped_with_whole_pulses(new_bench, board):
    bench = armed(new_bench, board=board)
    report = bench.gd.burst(60_000, 2000, 0.3, wait=False)
    bench.time.sleep_ms(200)
    with pytest.raises(Refused, match="plays alone"):
        bench.gd.pwm()
    assert (bench.state(), bench.gd.stop(), bench.gd.status()["completed"]) == ("running", "armed", False)
    for edges, key in zip(bench.edges("a_hi", "a_lo"), ("high_ns", "low_ns"), strict=True):
        assert widths_ns(edges) == pytest.approx([report[key]] * len(pulses(edges)), abs=0.1)
    bench.gd.burst(10, 2000, wait=False)
    bench.time.sleep_ms(15)
    assert (bench.state(), bench.gd.status()["completed"], bench.causes()) == ("armed", True, [])


@pytest.mark.parametrize(
    "board", [name for name in PULSING if TRIGGER[0] in shipped_boards()[name].read_text()]
)
def test_the_trigger_marks_the_first_edge(new_bench, board, tmp_path):
    bench = armed(new_bench, board=board_file(tmp_path, TRIGGER, board=board))
    gates = bench.board.scheme.gates
    for call in (
        f"pulse(1000, {gates[-1]!r}, deadtime_ns=2000)",
        "burst(3, 50_000)",
        "burst(2, 5000, 0.2, 20 * 50)",
    ):
        bench.sim.record()
        bench.eval("gd." + call)
        first_ns = min(times_ns(edges, 1)[0] for edges in bench.edges(*gates) if len(edges) > 1)
        [pulse] = pulses(bench.edges("trigger")[0])
        assert mark_ns(bench, pulse) == pytest.approx(first_ns, abs=0.01)
    bench.sim.record()
    bench.gd.pwm()
    assert len(bench.edges("trigger")[0]) == 1


@pytest.mark.parametrize("board", [name for name in PULSING if name.endswith("ucc21220")])
def test_only_a_high_side_shot_is_precharged(new_bench, board, tmp_path):
    bootstrap = "[bootstrap]\nprecharge_us = 50\nmax_duty = 0.95\n"
    bench = armed(new_bench, board=board_file(tmp_path, TRIGGER, append=bootstrap, board=board))
    bench.gd.pulse(2000, "a_lo")
    assert widths_ns(bench.edges("a_lo")[0]) == [pytest.approx(2000, abs=bench.tick_ns)]
    bench.sim.record()
    bench.gd.pulse(2000, "a_hi")
    [hi], [lo], [trigger] = map(pulses, bench.edges("a_hi", "a_lo", "trigger"))
    assert (lo[1] - lo[0] >= 50_000, lo[1] < hi[0], mark_ns(bench, trigger)) == (
        True,
        True,
        pytest.approx(hi[0], abs=0.01),
    )


@pytest.mark.parametrize("board", PROTECTED)
@pytest.mark.parametrize(
    "call", ["double_pulse(3000, 2000, 3000, 'a_hi', complementary=True)", "burst(20, 500_000, 0.5, 100)"]
)
def test_a_trip_at_any_point_of_a_shot_ends_it(new_bench, board, call):
    bench = armed(new_bench, board=board)
    bench.exec("""
delays = []
def rose():
    if delays:
        sim.after(delays.pop(), sim.glitch, 'flt', 100)
sim._rig.nets['a_hi'].watchers.append(rose)""")
    for delay_ns in range(1, 9000, 701):
        bench.exec(f"sim.record(); delays.append({delay_ns})")
        with pytest.raises(Refused, match="desat fault"):
            bench.eval("gd." + call)
        assert last_edge_ns(*bench.edges("a_hi", "a_lo")) <= times_ns(bench.edges("flt")[0], 0)[0] + 48
        assert (bench.all_off(), bench.gd.reset()) == (True, "armed")


@pytest.mark.parametrize(
    ("board", "call", "why"),
    [
        ("pico-ucc20225", "pulse(1000)", "one PWM pin"),
        ("pico-ucc280x", "burst(3)", "its own pulses"),
        ("pico-ucc280x", "pwm(ramp_ms=5)", "its own pulses"),
        ("pico-ucc21220", "short_circuit()", "no short-circuit protection"),
        ("pico-ucc27524", "sine(50, 0.5)", "bridge leg"),
        ("pico-ucc27524", "pulse(1000, complementary=True)", "bridge leg"),
    ],
)
def test_what_a_part_cannot_do_is_refused_with_the_reason(new_bench, board, call, why):
    with pytest.raises(Refused, match=why):
        armed(new_bench, board=board).eval("gd." + call)
