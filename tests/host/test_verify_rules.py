import re
from pathlib import Path

import pytest
from captures import FOREVER, half_bridge, refusal, saleae, sampled, scope, session, vcd, verify
from harness import SHIPPED

from gatebench.board import load_board, shipped_boards

BOARD = ("--board", SHIPPED)  # UCC21756-Q1, with at least 100 ns of dead time
MAP = ("--map", "a_hi=a_hi,a_lo=a_lo")
WITH_ESTOP = [name for name, path in shipped_boards().items() if "# estop" in path.read_text()]
FAULT_NS, MUTE_NS, END_NS = 41_000, 1_000_000, 1_200_000


def rule(report, name, of=None):
    return next(each for each in report["rules"] if (each["rule"], each["of"]) == (name, of))


def broken(report):
    """{rule: [(ns, length in ns), ...]}"""
    return {
        each["rule"]: [
            (round((one["time_s"] - report["start_s"]) * 1e9), one["length_ns"]) for one in each["violations"]
        ]
        for each in report["rules"]
        if each["verdict"] == "broken"
    }


def fault(line="flt", off_ns=40, en_low=(100_000, FAULT_NS + MUTE_NS + 1500)):
    """The line falls during a high-side pulse, and the reset clears it."""
    waveform = half_bridge(periods=3)
    waveform["a_hi"].append((40_200, FAULT_NS + off_ns))
    return waveform | {
        line: [(0, FAULT_NS), (en_low[1] + 40, FOREVER)],
        "en": [(0, en_low[0]), (en_low[1], FOREVER)],
    }


def emulated(cli, board, script):
    Path("script.py").write_text(script)
    result = cli("sim", board, "--run", "script.py", "--vcd", "run.vcd")
    assert result.status == 0, result.err
    report = verify(cli, "run.vcd", "--board", board)
    assert report["verdict"] == "pass", report["rules"]
    return report


def auto_reset():
    text = shipped_boards()[SHIPPED].read_text().partition("[sensors")[0]
    Path("mine.toml").write_text(re.sub(r"(?m)^en = .*", "", text) + "\n[driver]\nauto_reset = true\n")
    return "mine.toml"


def edited(board, *replacements):
    text = shipped_boards()[board].read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    Path("mine.toml").write_text(text)
    return "mine.toml"


@pytest.mark.parametrize("save", [vcd, saleae, session])
def test_a_clean_bridge_passes_with_its_figures(cli, save):
    waveform = half_bridge()
    waveform["a_lo"][1] = (23_160, 29_950)
    report = verify(cli, save(waveform), *BOARD)
    assert report["verdict"] == "pass"
    assert report["legs"] == {"a": {"overlaps": 0, "deadtime_ns": {"least": 160, "median": 200, "most": 250}}}
    assert (report["channels"]["a_hi"]["freq_hz"], report["channels"]["a_hi"]["duty"]) == (100_000, 0.28)


@pytest.mark.parametrize("save", [vcd, saleae, session])
def test_each_overlap_is_counted_with_its_time(cli, save):
    waveform = half_bridge()
    waveform["a_hi"][1] = (20_200, 23_500)
    waveform["a_lo"][3] = (43_200, 50_280)
    report = verify(cli, save(waveform), *MAP)
    assert report["legs"]["a"]["overlaps"] == 2
    assert broken(report) == {"overlap": [(23_200, 300), (50_200, 80)]}


def test_gates_that_rise_together_or_start_high_overlap_once(cli):
    both = [(0, 500), (1000, 2000), (79_000, FOREVER)]
    report = verify(cli, vcd({"a_hi": both, "a_lo": both}), *MAP)
    assert broken(report) == {"overlap": [(0, 500), (1000, 1000), (79_000, 1000)]}


def test_an_overlap_is_found_in_any_leg_and_at_the_outputs(cli):
    waveform = {"c_hi_out": [(100, 900)], "c_lo_out": [(700, 1500)]} | half_bridge()
    legs = verify(cli, vcd(waveform), *MAP)["legs"]
    assert {leg: each["overlaps"] for leg, each in legs.items()} == {"a": 0, "c_out": 1}


@pytest.mark.parametrize(("dead_ns", "verdict"), [(100, "pass"), (99, "broken"), (0, "broken")])
def test_dead_time_is_held_to_the_boards_minimum(cli, dead_ns, verdict):
    waveform = half_bridge()
    waveform["a_lo"][2] = (33_000 + dead_ns, 40_000)
    report = verify(cli, vcd(waveform), *BOARD)
    assert report["verdict"] == verdict
    assert broken(report) == ({"dead time": [(33_000, dead_ns)]} if verdict == "broken" else {})


def test_without_a_board_dead_time_is_measured_but_not_judged(cli):
    report = verify(cli, vcd(half_bridge(dead_ns=30)), *MAP)
    assert report["legs"]["a"]["deadtime_ns"]["least"] == 30
    assert rule(report, "dead time", "a")["verdict"] == "not checked"


def test_a_pause_is_not_a_dead_time(cli):
    waveform = {name: pulses[:2] + pulses[4:] for name, pulses in half_bridge().items()}
    assert verify(cli, vcd(waveform), *BOARD)["legs"]["a"]["deadtime_ns"]["most"] == 200


@pytest.mark.parametrize(
    "pulses", [[(30_200, 30_245)], [(30_200, 31_000), (31_045, 33_000)]], ids=["high", "low"]
)
def test_a_pulse_under_the_input_filter_is_a_runt(cli, pulses):
    waveform = half_bridge()
    waveform["a_hi"][2:3] = pulses
    assert [length for _, length in broken(verify(cli, vcd(waveform), *BOARD))["runt"]] == [45]


def test_a_pulse_that_a_trip_cuts_short_is_no_runt(cli):
    waveform = fault()
    waveform["a_hi"][-1] = (FAULT_NS + 10, FAULT_NS + 40)
    assert verify(cli, vcd(waveform, END_NS), *BOARD)["verdict"] == "pass"


@pytest.mark.parametrize("save", [session, saleae])
def test_one_sample_glitches_are_counted_apart(cli, save):
    waveform = half_bridge()
    waveform["a_lo"] += [(11_000, 11_010), (21_000, 21_010)]
    waveform["a_hi"][2:3] = [(30_200, 31_000), (31_010, 33_000)]
    report = verify(cli, save(waveform), *BOARD)
    assert report["verdict"] == "pass"
    assert [(each["glitches"], each["edges"]) for each in report["channels"].values()] == [(1, 12), (2, 12)]


def test_two_samples_are_no_glitch(cli):
    waveform = half_bridge()
    waveform["a_lo"].append((11_000, 11_020))
    assert broken(verify(cli, session(waveform), *BOARD)) == {
        "overlap": [(11_000, 20)],
        "runt": [(11_000, 20)],
    }


def test_a_glitch_long_enough_to_be_a_pulse_leaves_overlap_unproved(cli):
    waveform = half_bridge()
    waveform["a_lo"].append((11_000, 11_050))
    assert rule(verify(cli, session(waveform, step_ns=50), *BOARD), "overlap", "a")["verdict"] == "not proved"


def test_a_gate_that_is_lifted_past_half_way_while_the_other_is_on_leaves_overlap_unproved(cli):
    times_ns, (hi, lo) = sampled(half_bridge(periods=2), 10, 32_000)
    capture = scope(times_ns, hi * 15, lo * 15 + 9 * (abs(times_ns - 20_330) < 30))
    found = rule(verify(cli, capture, *BOARD, "--map", "a_hi=CH1,a_lo=CH2"), "overlap", "a")
    assert (found["verdict"], "first at 0.000020310 s" in found["doubts"][0]) == ("not proved", True)


def test_a_coarse_capture_proves_nothing_and_says_so(cli):
    capture = session(half_bridge(), step_ns=500)
    report = verify(cli, capture, *BOARD)
    assert report["verdict"] == "not proved"
    assert (rule(report, "dead time", "a")["verdict"], rule(report, "runt", "a_hi")["verdict"]) == (
        "not proved",
    ) * 2
    result = cli("verify", capture, *BOARD)
    assert (result.status, "too coarse" in result.out, "not a pass" in result.out) == (0, True, True)


def test_gates_that_change_in_one_sample_may_hide_an_overlap(cli):
    report = verify(cli, session(half_bridge(dead_ns=0), step_ns=500), *MAP)
    assert rule(report, "overlap", "a")["verdict"] == "not proved"


@pytest.mark.parametrize("off_ns", [0, 40])
def test_a_trip_and_a_reset_by_the_data_sheet_pass(cli, off_ns):
    report = verify(cli, vcd(fault(off_ns=off_ns), END_NS), *BOARD)
    assert report["verdict"] == rule(report, "reset")["verdict"] == "pass"
    trip = rule(report, "FLT to off")
    assert (trip["verdict"], trip["worst_ns"] or 0) == ("pass", off_ns)


@pytest.mark.parametrize("line", ["flt", "rdy"])
def test_a_slow_trip_is_broken(cli, line):
    report = verify(cli, vcd(fault(line, off_ns=1500), END_NS), *BOARD)
    assert broken(report) == {f"{line.upper()} to off": [(FAULT_NS, 1500)]}


def test_switching_again_before_the_reset_is_broken_even_if_flt_recovered(cli):
    waveform = fault() | {"flt": [(0, FAULT_NS), (FAULT_NS + 500, FOREVER)]}
    waveform["a_lo"].append((50_000, 55_000))
    assert broken(verify(cli, vcd(waveform, END_NS), *BOARD)) == {"FLT to off": [(FAULT_NS, 14_000)]}


@pytest.mark.parametrize(("gate", "verdict"), [("a_lo", "pass"), ("a_lo_out", "broken")])
def test_in_a_fault_a_pin_may_rise_while_the_drivers_are_disabled_but_an_output_may_not(cli, gate, verdict):
    waveform = fault()
    waveform.setdefault(gate, []).append((200_000, 205_000))
    assert verify(cli, vcd(waveform, END_NS), *BOARD)["verdict"] == verdict


def test_switching_after_the_reset_is_fine(cli):
    waveform = fault()
    waveform["a_lo"].append((1_100_000, 1_105_000))
    assert verify(cli, vcd(waveform, END_NS), *BOARD)["verdict"] == "pass"


@pytest.mark.parametrize(
    ("en_low", "counted_ns"),
    [((100_000, 600_000), 0), ((100_000, FAULT_NS + MUTE_NS + 900), 900), ((1_100_000, 1_100_700), 700)],
    ids=["within the mute time", "too soon after it", "too short"],
)
def test_a_reset_needs_a_microsecond_low_after_the_mute_time(cli, en_low, counted_ns):
    report = verify(cli, vcd(fault(en_low=en_low), END_NS), *BOARD)
    assert broken(report) == {"reset": [(en_low[1] - counted_ns, counted_ns)]}


def test_enabling_with_a_gate_high_is_broken(cli):
    report = verify(cli, vcd(half_bridge() | {"en": [(11_000, FOREVER)]}), *BOARD)
    assert broken(report) == {"reset": [(11_000, 0)]}


def test_a_reset_whose_fault_is_not_in_the_capture_is_not_proved(cli):
    waveform = {"flt": [(5040, FOREVER)], "en": [(0, 2000), (5000, FOREVER)]}
    assert rule(verify(cli, vcd(waveform), *BOARD), "reset")["verdict"] == "not proved"


def test_what_the_capture_lacks_is_not_checked(cli):
    report = verify(cli, vcd({"a_hi": [], "a_lo": [], "flt": [(0, FOREVER)]}), *BOARD)
    assert {each["verdict"] for each in report["rules"]} == {report["verdict"]} == {"not checked"}


def test_a_scope_capture_is_judged_through_the_map(cli):
    times_ns, (hi, lo) = sampled(half_bridge(periods=2, dead_ns=60), 10, 32_000)
    report = verify(cli, scope(times_ns, hi * 20 - 5, lo * 3.3), *BOARD, "--map", "A_HI = ch1, a_lo=CH2")
    assert [length for _, length in broken(report)["dead time"]] == pytest.approx([60] * 3, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (BOARD, "--map a_hi=CH1"),
        (("--map", "a_hi=D7"), "'D0', 'D1'"),
        (("--map", "a_high=D0"), "no signal 'a_high'"),
        (("--map", "a_hi=D0,a_lo=D0"), "both a_hi and a_lo"),
        (("--map", "a_hi=D0,a_hi=D1"), "twice"),
        (("--map", "D0"), "SIGNAL=CHANNEL"),
        (("--plot", "capture"), ".png"),
    ],
)
def test_a_wrong_option_is_explained(cli, options, message):
    assert message in refusal(cli, vcd({"D0": [(1, 2)], "D1": []}), *options)


def test_the_text_and_the_plot_show_the_worst_edge(cli):
    waveform = half_bridge()
    waveform["a_hi"][1:3] = [(20_200, 23_300), (30_200, 33_600)]
    result = cli("verify", vcd(waveform), *BOARD, "--plot", "worst.svg")
    assert result.status == 1
    assert "at 0.000023200 s: a_hi and a_lo are both on for 100 ns" in result.out
    assert "At 0.000033200 s: a_hi and a_lo are both on for 400 ns" in Path("worst.svg").read_text()


def test_a_channels_name_stays_text(cli):
    result = cli("verify", saleae({"$\\x^$\x1b[2J": [(100, 200)]}), "--plot", "worst.png")
    assert (result.status, "\x1b" in result.out) == (0, False)
    assert Path("worst.png").read_bytes().startswith(b"\x89PNG")


def test_the_emulators_capture_of_a_fault_and_a_reset_verifies_clean(cli):
    story = (
        "gd.arm()\ngd.pwm(freq_hz=50_000, duty=0.3, deadtime_ns=200)\n"
        "sim.desat('a_hi')\ntime.sleep_ms(1)\nsim.desat('a_hi', False)\ngd.reset()\n"
        "gd.pwm()\nsim.dip('vdd', 50)\ntime.sleep_ms(1)\ngd.reset()\ngd.pwm()\ngd.stop()\n"
    )
    report = emulated(cli, SHIPPED, story)
    assert {(each["rule"], each["verdict"]) for each in report["rules"]} == {
        (name, "pass") for name in ("overlap", "dead time", "runt", "FLT to off", "RDY to off", "reset")
    }
    assert (
        report["legs"]["a"]["deadtime_ns"]["median"]
        == report["legs"]["a_out"]["deadtime_ns"]["median"]
        == 200
    )
    assert report["channels"]["a_hi"]["freq_hz"] == 50_000


@pytest.mark.parametrize("board", shipped_boards())
def test_every_shipped_board_verifies_clean_on_the_emulator(cli, board):
    report = emulated(cli, board, "gd.arm()\ngd.pwm()\ntime.sleep_us(200)\ngd.stop()\ngd.disarm()\n")
    for leg in load_board(board).legs:
        assert report["legs"][leg]["overlaps"] == 0
        assert rule(report, "dead time", leg)["verdict"] == "pass"


@pytest.mark.parametrize("board", WITH_ESTOP)
def test_an_emergency_stop_and_a_restart_verify_clean(cli, board):
    script = (
        "gd.arm()\ngd.pwm()\nsim.glitch('estop', 5000)\ntime.sleep_ms(1)\ngd.reset()\ngd.pwm()\ngd.stop()\n"
    )
    report = emulated(cli, edited(board, ("# estop", "estop")), script)
    assert rule(report, "ESTOP to off")["verdict"] == "pass"


def test_a_ucc20225s_leg_is_its_outputs(cli):
    waveform = half_bridge()
    waveform["a_hi"][1] = (20_200, 23_500)
    capture = vcd({"CH1": waveform["a_hi"], "CH2": waveform["a_lo"]})
    report = verify(cli, capture, "--board", "pico-ucc20225", "--map", "a_hi=CH1,a_lo_out=CH2")
    assert (report["legs"]["a"]["overlaps"], broken(report)) == (1, {"overlap": [(23_200, 300)]})


def test_a_ucc20225_is_not_off_until_dis_is_high(cli):
    waveform = {"pwm": [(1000, 5040)], "estop": [(0, 5000)], "dis": [(9000, FOREVER)]}
    report = verify(cli, vcd(waveform), "--board", edited("pico-ucc20225", ("# estop", "estop")))
    assert broken(report) == {"ESTOP to off": [(5000, 4000)]}


def test_a_ucc280x_must_be_shut_down_when_ref_falls(cli):
    waveform = {"ref": [(0, 5000)], "shutdown": [(6000, FOREVER)], "gate_out": [(100, 150)]}
    assert broken(verify(cli, vcd(waveform), "--board", "pico-ucc280x")) == {"REF to off": [(5000, 1000)]}


def test_push_pull_channels_are_a_leg_with_their_own_parts_limits(cli):
    waveform = {"ch_a": [(1000, 1030), (2000, 4000)], "ch_b": [(4010, 6000), (7000, 7020)]}
    report = verify(cli, vcd(waveform), "--board", "pico-ucc27524")
    assert broken(report) == {"dead time": [(4000, 10)], "runt": [(7000, 20)]}


@pytest.mark.parametrize(
    ("after_ns", "width_ns", "verdict"),
    [(MUTE_NS + 5000, 104, "pass"), (MUTE_NS + 5000, 400, "broken"), (5000, 104, "broken")],
)
def test_with_no_enable_wire_only_a_short_pulse_after_the_mute_time_may_reset(
    cli, after_ns, width_ns, verdict
):
    pulse = (FAULT_NS + after_ns, FAULT_NS + after_ns + width_ns)
    waveform = {"a_hi": [(1000, FAULT_NS + 40), pulse], "flt": [(0, FAULT_NS), (pulse[0] + 3000, FOREVER)]}
    assert (
        rule(verify(cli, vcd(waveform, END_NS), "--board", auto_reset()), "FLT to off")["verdict"] == verdict
    )


def test_the_emulators_reset_with_no_enable_wire_verifies_clean(cli):
    script = (
        "gd.arm()\ngd.pwm()\nsim.desat('a_hi')\ntime.sleep_ms(1)\nsim.desat('a_hi', False)\n"
        "gd.reset()\ngd.pwm()\ngd.stop()\n"
    )
    assert rule(emulated(cli, auto_reset(), script), "FLT to off")["verdict"] == "pass"


def test_a_low_too_brief_for_the_trip_is_reported_but_not_judged(cli):
    report = verify(cli, vcd(half_bridge() | {"rdy": [(0, 11_000), (11_030, FOREVER)]}), *BOARD)
    assert report["verdict"] == "pass"
    assert rule(report, "RDY to off")["summary"].endswith("not judged: 1")


def test_a_leg_that_the_capture_lacks_is_named(cli):
    found = rule(verify(cli, vcd({"a_hi": half_bridge()["a_hi"]}), *BOARD), "overlap", "a")
    assert (found["verdict"], found["summary"]) == ("not checked", "needs a_hi and a_lo")
