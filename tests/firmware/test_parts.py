"""What is special to each part, on every controller that has a board for it. Figures are the data sheets'."""

import re

import pytest
from harness import Refused

from gatebench.board import load_board, shipped_boards
from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns
from gatebench.errors import InputError

NO_SENSORS = r"(?s)\[sensors.*", ""
NO_DEADTIME = r"(?m)^(min_)?deadtime_ns.*", ""
AUTO_RESET = NO_SENSORS, (r"(?m)^en = .*", ""), (r"\[pins\]", "[driver]\nauto_reset = true\n[pins]")
SINGLE = (
    NO_SENSORS,
    NO_DEADTIME,
    (r"(?m)^a_lo = .*", ""),
    (r"(?m)^(topology.*\n)?part = ", 'topology = "single"\npart = '),
)
INDEPENDENT = NO_DEADTIME, (r"(?m)^topology.*", 'topology = "independent"')


def boards_of(part):
    return pytest.mark.parametrize("board", [name for name in shipped_boards() if name.endswith(part)])


@pytest.fixture
def edited(tmp_path):
    def edit(board, *patterns):
        text = shipped_boards()[board].read_text()
        for pattern, new in patterns:
            text, count = re.subn(pattern, new, text)
            assert count, pattern
        (tmp_path / "mine.toml").write_text(text)
        return tmp_path / "mine.toml"

    return edit


def recorded(bench, *signals, us=60):
    bench.sim.record()
    bench.sim.freeze(us / 1000)
    return bench.edges(*signals)


@boards_of("ucc21220")
def test_a_ucc21220_gets_20_ns_of_dead_time(new_bench, board):
    bench = new_bench(board=board)
    bench.run(freq_hz=1e6, deadtime_ns=20)
    gaps_ns = dead_times_ns(*recorded(bench, *bench.outputs, us=5))
    assert 20 <= min(gaps_ns) <= max(gaps_ns) < 20 + bench.tick_ns


@pytest.mark.parametrize(("part", "volts", "works"), [("UCC21220", 7, False), ("UCC21220A", 7, True)])
def test_only_the_ucc21220a_runs_from_7_volts(new_bench, edited, part, volts, works):
    bench = new_bench(board=edited("pico-ucc21220", (r'part = "UCC21220"', f'part = "{part}"')))
    bench.sim.supply("vdd", volts)
    bench.run(duty=1)
    assert bench.sim.level("a_hi_out") == works


def test_a_ucc21220_follows_its_input_only_after_the_power_up_delay(new_bench):
    bench = new_bench(board="pico-ucc21220", corner="max")
    bench.run(duty=1)
    start_ns = bench.sim.now_ns()
    bench.sim.dip("vcc", 10)
    bench.sim.freeze(0.1)
    assert times_ns(bench.edges("a_hi_out")[0], 1) == [start_ns + 10_000 + 59_000]


@pytest.mark.parametrize(
    "board", [name for name in shipped_boards() if re.search("ucc27524|pico-ucc21220$", name)]
)
def test_independent_channels_have_their_own_duty_and_may_overlap(new_bench, edited, board):
    rename = [("a_hi =", "ch_a ="), ("a_lo =", "ch_b =")] if "21220" in board else []
    bench = new_bench(board=edited(board, *INDEPENDENT, *rename))
    bench.run(freq_hz=33_000, duty=0.9)
    assert bench.gd.pwm(freq_hz=100_000, duty=[0.2, 0.7])["duty"] == pytest.approx([0.2, 0.7])
    a, b = recorded(bench, "ch_a_out", "ch_b_out")
    assert (widths_ns(a)[0], widths_ns(b)[0]) == pytest.approx((2000, 7000), abs=0.01)
    assert times_ns(a, 1) == times_ns(b, 1)
    for arguments, words in (({"deadtime_ns": 100}, "no pair of switches"), ({"duty": [0.1]}, "ch_a, ch_b")):
        with pytest.raises(ValueError, match=words):
            bench.gd.pwm(**arguments)
    bench.gd.pwm(duty=[1, 0])
    assert [bench.sim.level(output) for output in bench.outputs] == [1, 0]
    assert (bench.gd.stop(), bench.all_off()) == ("armed", True)


@boards_of("ucc27524")
def test_paralleled_channels_share_one_pin(new_bench, edited, board):
    edits = (
        NO_DEADTIME,
        ("(?m)^topology.*", 'topology = "paralleled"'),
        ("(?m)^(ch|en)_b.*", ""),
        ("en_a =", "en ="),
    )
    bench = new_bench(board=edited(board, *edits))
    bench.run(duty=0.8)
    a, b = recorded(bench, "ch_a_out", "ch_b_out")
    assert (a, widths_ns(a)[0]) == (b, pytest.approx(8000, abs=0.01))


@boards_of("ucc27524")
def test_push_pull_keeps_its_on_times_equal_at_every_change(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    bench.sim.record()
    for freq_hz, duty, deadtime_ns in (
        (1000, 0.01, 20),
        (777_777, 0.5, 20),
        (99_999, 0, 50),
        (33_333, 0.5, 70),
    ):
        bench.gd.pwm(freq_hz, duty, deadtime_ns)
    with pytest.raises(ValueError, match="half the period"):
        bench.gd.pwm(duty=0.51)
    bench.gd.stop()
    a, b = bench.edges(*bench.outputs)
    assert widths_ns(a) == pytest.approx(widths_ns(b), abs=0.01)
    assert 20 <= min(dead_times_ns(a, b)) < 20 + 2 * bench.tick_ns


@boards_of("ucc20225")
def test_a_ucc20225s_dis_is_high_in_every_state_but_running(new_bench, board):
    bench = new_bench(board=board)
    levels = [bench.sim.level("dis")]
    for call in (
        "gd.arm()",
        "gd.pwm(duty=0)",
        "gd.stop()",
        "gd.pwm()",
        "sim.freeze(110)",
        "gd.reset()",
        "gd.disarm()",
    ):
        bench.exec(call)
        levels.append(bench.sim.level("dis"))
        assert bench.sim.level("a_lo_out") != levels[-1]
    assert levels == [1, 1, 0, 1, 0, 1, 1, 1]


@boards_of("ucc20225")
def test_a_ucc20225s_dead_time_is_its_resistors(new_bench, board):
    bench = new_bench(board=board, corner="min")
    achieved = bench.run(deadtime_ns=200)
    assert [achieved[f"deadtime{end}_ns"] for end in ("_min", "", "_max")] == [160, 200, 240]
    assert dead_times_ns(*recorded(bench, *bench.outputs))[0] == pytest.approx(160)
    with pytest.raises(ValueError, match="fit 35000 ohm"):
        bench.gd.pwm(deadtime_ns=350)


def test_a_ucc20225_that_is_twice_as_slow_to_wake_as_typical_is_allowed_for(new_bench):
    bench = new_bench(board="pico-ucc20225", corner="max")
    bench.run(duty=1)
    start_ns = bench.sim.now_ns()
    bench.sim.dip("vdd", 10)
    bench.sim.freeze(0.2)
    assert times_ns(bench.edges("a_hi_out")[0], 1) == [start_ns + 10_000 + 2 * 50_000]
    assert bench.board.scheme.timing["power_up_us"] == 2 * 50


@boards_of("ucc280x")
@pytest.mark.parametrize(
    ("part", "sync_hz", "divider"), [("UCC2802", 56_000, 1), ("UCC2801", 60_000, 2), ("UCC2805", 38_000, 2)]
)
def test_a_ucc280x_follows_the_sync_pulses_and_its_out_is_measured(
    new_bench, edited, board, part, sync_hz, divider
):
    bench = new_bench(board=edited(board, ('part = "UCC2802"', f'part = "{part}"'), ("56_000", str(sync_hz))))
    assert bench.run()["out_freq_hz"] == pytest.approx(sync_hz / divider, rel=0.001)
    bench.time.sleep_ms(20)
    sync, gate = recorded(bench, "sync", "gate_out", us=200)
    assert 100 <= widths_ns(sync)[0] < 100 + bench.tick_ns
    assert periods_ns(gate)[0] == pytest.approx(divider * periods_ns(sync)[0], abs=0.01)
    readings = bench.gd.read()
    assert readings["out_freq"]["value"] == pytest.approx(sync_hz / divider / 1000, rel=0.001)
    assert readings["out_duty"]["value"] == pytest.approx(
        100 * widths_ns(gate)[0] / periods_ns(gate)[0], abs=0.15
    )
    for arguments in ({"freq_hz": sync_hz * 0.8}, {"freq_hz": sync_hz * 1.3}, {"duty": 0.3}):
        with pytest.raises(ValueError, match=r"RT and CT|feedback loop"):
            bench.gd.pwm(**arguments)


@boards_of("ucc280x")
def test_a_ucc280xs_hiccup_is_an_overcurrent_and_its_soft_start_is_not(new_bench, board):
    bench = new_bench(board=board, corner="max")
    bench.sim.supply("vcc", 8)
    with pytest.raises(Refused, match="REF did not stay high"):
        bench.gd.arm()
    bench.sim.force("shutdown", 0)  # or the ramp would be over before OUT is let go
    bench.sim.record()
    bench.sim.supply("vcc", 14)
    bench.gd.arm()
    bench.gd.pwm()
    bench.sim.force("shutdown", None)
    bench.time.sleep_ms(30)
    pulses_ns = widths_ns(bench.edges("gate_out")[0])
    assert pulses_ns[0] < pulses_ns[-1] / 5
    assert bench.state() == "running"
    bench.sim.record()
    bench.sim.desat()
    bench.sim.stall(40)
    tries_ns = periods_ns(bench.edges("gate_out")[0])
    assert len(tries_ns) >= 2
    assert min(tries_ns) > 3e6
    bench.time.sleep_ms(15)
    assert (bench.gd.status()["fault"]["cause"], bench.sim.level("shutdown")) == ("overcurrent", 1)


@boards_of("ucc21756")
def test_a_single_switch_has_no_dead_time_and_keeps_its_trip(new_bench, edited, board):
    bench = new_bench(board=edited(board, *SINGLE))
    bench.run(freq_hz=100_000, duty=0.3)
    assert widths_ns(recorded(bench, "a_hi_out")[0])[0] == pytest.approx(3000, abs=0.01)
    bench.sim.desat()
    bench.time.sleep_ms(1)
    assert (bench.causes(), bench.gd.reset(), bench.all_off()) == (["desat"], "armed", True)


@boards_of("ucc21756")
@pytest.mark.parametrize(("gate", "edits"), [("a_lo", AUTO_RESET), ("a_hi", AUTO_RESET + SINGLE[1:])])
def test_with_automatic_reset_the_controller_alone_latches_flt(new_bench, edited, board, gate, edits):
    bench = new_bench(board=edited(board, *edits), corner="max")
    bench.run()
    bench.sim.desat(gate)
    bench.sim.freeze(5)  # long past the mute time, after which any pulse would fire into the short
    assert len(times_ns(bench.edges("flt")[0], 0)) == 1
    bench.sim.record()
    assert (bench.causes(), bench.gd.reset(), bench.gd.status()["flt"]) == (["desat"], "armed", 0)
    assert all(len(edges) == 1 for edges in bench.edges(*bench.outputs))

    with pytest.raises(Refused, match="desat"):  # the short is still there
        bench.gd.pwm()
    assert widths_ns(bench.edges(gate)[0])[0] < 150  # the pulse that released FLT is inside the blanking time
    bench.sim.desat(gate, False)
    bench.gd.reset()
    bench.gd.pwm()
    assert (bench.state(), bench.sim.level("flt"), bench.causes()) == ("running", 1, ["desat", "desat"])


@pytest.mark.parametrize(
    ("board", "edits", "message"),
    [
        (
            "pico-ucc20225",
            [("20_000", "10_000")],
            "driver.dt_ohms: can give as little as 80 ns.*fit 12500 ohm",
        ),
        ("pico-ucc20225", [("dt_ohms = 20_000", "")], "driver.dt_ohms: give the resistor"),
        (
            "pico-ucc20225",
            [("duty = 0.5", "duty = 0.5\ndeadtime_ns = 200")],
            "pwm.deadtime_ns: driver.dt_ohms sets",
        ),
        ("pico-ucc21220", [('"half-bridge"', '"push-pull"')], "topology: the UCC21220 cannot be 'push-pull'"),
        ("pico-ucc21220", [("dis =", "en =")], "pins.en: unknown key"),
        (
            "pico-ucc21220",
            [(r"\[pins\]", "[driver]\ndt_ohms = 1e4\n[pins]")],
            "driver.dt_ohms: the UCC21220 has no",
        ),
        ("pico-ucc280x", [("330", "33")], "driver.ct_pf: give the value on the RC pin, 100 to 1000"),
        ("pico-ucc280x", [("56_000", "45_000")], "pwm.freq_hz: 45000 is out of range.*free-run at 45455 Hz"),
        ("pico-ucc21756", AUTO_RESET[1:], "sensors.temp: APWM stops whenever IN"),
        ("pico-ucc21756", [('# estop = "GP13"', 'estop = "GP20"')], 'pins.estop: .*use "GP13"'),
        (
            "pico-ucc27524",
            [(r"\Z", "[bootstrap]\nprecharge_us = 9\nmax_duty = 0.4")],
            "bootstrap: .*no high side",
        ),
    ],
)
def test_a_board_file_that_does_not_suit_its_part_says_why(edited, board, edits, message):
    with pytest.raises(InputError, match=message):
        load_board(edited(board, *edits))
