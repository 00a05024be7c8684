"""What the host makes of a board file with unusual signals, or with a driver of its own."""

import ast
import json
from pathlib import Path

import pytest
from captures import FOREVER, vcd
from harness import board_file

from gatebench import resources
from gatebench.board import load_board, signals, wiring
from gatebench.board.compile import device_table
from gatebench.board.design.report import check
from gatebench.board.files import described_examples, find_board, shipped_examples
from gatebench.build.files import device_files
from gatebench.dashboard.advice import advise
from gatebench.dashboard.lamps import lamps
from gatebench.errors import InputError

TRIP = '\n[trips.{}]\npin = "GP13"\nactive = "high"\n'
FLT, RDY, LOW = 'flt = "GP11"', 'rdy = "GP12"', 'gates = "low"'
END = "deadtime_ns = 500\n"
SHEET = "[datasheet]\n"


@pytest.fixture
def edited(tmp_path):
    def edit(board, *changes):
        text = find_board(board).read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "mine.toml").write_text(text)
        return tmp_path / "mine.toml"

    return edit


@pytest.mark.parametrize(
    ("board", "changes", "message"),
    [
        ("pico-inverting", (RDY, ""), 'pins.rdy: missing.*write rdy = "none"'),
        ("pico-inverting", (FLT, ""), "pins.flt: missing.*pins.fault"),
        ("pico-inverting", (FLT, 'flt = "none"'), "pins.flt: 'none' is not a pin"),
        ("pico-inverting", (FLT, 'fault = "GP11"'), "pins.rdy: pins.fault carries"),
        ("pico-inverting", (FLT, 'flt_a_hi = "GP11"'), "pins.flt_a_lo: missing.*of the a_lo driver"),
        ("pico-inverting", (FLT, FLT + '\nflt_a_hi = "GP9"'), "pins.flt: .*its own FLT"),
        ("pico-inverting", ('a_hi = "GP2"', 'a_hi = "GP26"'), 'pins.a_hi: GP26 has a diode.*"GP22"'),
        ("pico-inverting", ('"GP10"', '"GP27"', LOW, 'en = "low"'), "pins.en: GP27 has a diode"),
        ("pico-inverting", (LOW, 'gate = "low"'), "active.gate: .*did you mean gates"),
        ("pico-inverting", (LOW, 'gates = "inverted"'), "active.gates: .*low, high"),
        ("pico-inverting", (END, END + TRIP.format("state")), "trips.state: .*uses that name"),
        ("pico-inverting", (END, END + TRIP.format("desat2")), "trips.desat2: .*uses that name"),
        ("pico-inverting", (END, END + TRIP.format("estop")), "trips.estop: .*pins.estop"),
        ("pico-inverting", (END, END + TRIP.format('"Over I"')), "name it with a small letter"),
        ("pico-inverting", (END, END + '[trips.oc]\npin = "GP13"'), "trips.oc.active: missing"),
        ("pico-inverting", (END, END + TRIP.format("oc"), '"GP12"', '"GP13"'), "trips.oc.pin: .*pins.rdy"),
        ("pico-inverting", (END, END + '[connector]\nfault = "J1"'), "connector.fault: .*did you mean flt"),
        ("pico-combined-fault", (END, END + "[driver]\nauto_reset = true"), "pins.fault: .*auto_reset"),
        ("pico-ucc21220", ("[pins]", '[pins]\nfault = "GP9"'), r"pins.fault: .*has no FLT.*\[trips"),
        ("pico-ucc21220", ("[pins]", '[pins]\nrst = "GP9"'), "pins.rst: .*latches no fault"),
        ("pico-ucc280x", ("[pins]", '[active]\nshutdown = "low"\n[pins]'), "active.shutdown: .*fixes"),
        ("pico-inverting", ('"UCC21756-Q1"', '"UCC21750"'), "part: .*the UCC21756-Q1.*described-ucc21750"),
        ("pico-inverting", ('"UCC21756-Q1"', '"UCC21520"'), "part: .*the UCC21220.*described-ucc21520"),
        ("pico-inverting", ('"UCC21756-Q1"', '"1ED3122"'), r"part: .*\[datasheet\].*UCC20225"),
        ("pico-inverting", ('"UCC21756-Q1"', '"UCC21220AD"'), "part: .*did you mean UCC21220A"),
        ("described-ucc21520", ("flt = false", ""), "datasheet.flt: missing"),
        ("described-ucc21520", ("flt = false", "flt = true"), "datasheet.mute_ns: the firmware needs it"),
        ("described-ucc21520", ("propagation_ns = 19", ""), "datasheet.propagation_ns: the firmware needs"),
        ("described-ucc21520", ("= 19", '= "19 ns"'), "datasheet.propagation_ns: .*no unit"),
        ("described-ucc21520", ("= 19", "= 19e-9"), "datasheet.propagation_ns: .*check its unit"),
        ("described-ucc21520", ("= 19", "= nan"), "datasheet.propagation_ns: .*out of range"),
        ("described-ucc21520", ("= 19", "= [30, 19, 14]"), "datasheet.propagation_ns: .*smallest first"),
        ("described-ucc21520", ("skew_ns", "skew"), "datasheet.skew: .*did you mean skew_ns"),
        ("described-ucc21520", ("skew_ns", "mute_ns"), "datasheet.mute_ns: .*no use for it"),
        ("described-ucc21520", (END, END + "[driver]\ndt_ohms = 2e4"), "driver.dt_ohms: .*ns_per_kohm"),
        (
            "described-ucc21750",
            ("# mute_ns = [0, 0, 0]", 'mute_ns = "unknown"'),
            "mute_ns: the firmware needs",
        ),
        ("described-ucc21750", ("# mute_ns", "mute_ns"), "datasheet.mute_ns: 0 is out of range"),
        ("described-ucc21750", ("# mute_ns = [0, 0, 0]", "mute_ns = 1"), "datasheet.mute_ns: .*its unit"),
        ("described-ucc21750", (END, END + '[active]\na_lo = "low"'), "datasheet.interlock: .*polarity"),
        ("described-ucc21750", ('like = "UCC21756-Q1"', 'like = "UCC2800"'), "datasheet.like: "),
        ("described-ucc21750", (SHEET, SHEET + 'enable = "none"\n', 'en = "GP10"', ""), "pins.rst: missing"),
    ],
)
def test_a_mistake_is_refused_with_its_key_and_its_remedy(edited, board, changes, message):
    with pytest.raises(InputError, match=message):
        load_board(edited(board, *changes))


def test_a_stored_file_with_a_described_driver_and_unusual_lines_means_the_same():
    table = device_table(load_board(Path(__file__).parents[1] / "formats/board-1-described.toml"))
    assert (table["part"], table["trips"]) == ("UCC21750", {"driver": "fault", "coolant": "coolant"})
    assert (table["inverted"], table["timing"]["mute_us"]) == (["a_hi", "a_lo", "coolant"], 1000)


def test_the_host_reserves_exactly_the_firmwares_causes():
    names = {}
    exec((resources.FIRMWARE / "gatedrive/causes.py").read_text(), names)
    assert sorted(signals.CAUSES) == sorted(names["CAUSES"])


def test_stating_the_usual_polarities_changes_nothing(tmp_path):
    usual = '[active]\ngates = "high"\nen = "high"\nflt = "low"\nrdy = "high"\n'
    assert device_table(load_board(board_file(tmp_path, append=usual))) == device_table(
        load_board(board_file(tmp_path))
    )


def test_boot_py_and_the_pull_resistors_hold_inverted_lines_off(edited):
    board = load_board(edited("pico-inverting", LOW, LOW + '\nen = "low"', FLT, FLT + '\nrst = "GP9"'))
    (line,) = [
        line for line in device_files(board)["boot.py"].decode().splitlines() if line.startswith("_SAFE")
    ]
    assert ast.literal_eval(line.rpartition(" = ")[2]) == ((10, 1), (2, 1), (3, 1), (9, 1))
    pulls = {wire.signal: wire.pull.text for wire in wiring.connections(board)}
    assert {pulls[name] for name in ("a_hi", "a_lo", "en", "rst")} == {"4.7 kohm to the drivers' 3.3 V"}


def test_a_described_driver_borrows_no_pin_number_and_shows_the_users_own(cli, edited):
    assert "(1" not in cli("pins", "described-ucc21750").out
    assert (
        "J1-5: the input of"
        in cli("pins", edited("described-ucc21750", END, END + '[connector]\na_hi = "J1-5"')).out
    )


def test_each_lamp_is_good_at_its_lines_own_healthy_level(edited):
    active = 'en = "low"\nfault = "high"'
    board = load_board(edited("pico-combined-fault", END, f"{END}{TRIP.format('coolant')}[active]\n{active}"))
    looks = {
        lamp["label"]: (lamp["line"], [look for look, _ in lamp["looks"]])
        for lamp in lamps(device_table(board))
    }
    assert looks == {
        "COOLANT": ("coolant", ["good", "bad"]),
        "FAULT": ("fault_line", ["good", "bad"]),
        "RST/EN": ("en", ["good", "dark"]),
    }
    assert "coolant input" in advise("coolant", board.scheme.trips.values()).likely
    assert "FAULT" in advise("driver", board.scheme.trips.values()).title


def by_rule(path):
    return {finding.rule: finding for finding in check(load_board(path)).findings}


@pytest.mark.parametrize("example", shipped_examples())
def test_a_driver_that_is_like_a_shipped_one_gets_its_results_and_a_warning(edited, example):
    board = load_board(example)
    changes = [f'part = "{board.part}"', f'part = "MINE"\ndatasheet = {{ like = "{board.part}" }}']
    if "en_a" in board.pins:
        changes += ["en_a =", "en =", "en_b =", "# "]
    mine = by_rule(edited(example, *changes))
    for rule, theirs in by_rule(example).items():
        if mine[rule].missing != ("datasheet.loss_watts",):  # A rating that the relative lacks is asked for.
            assert (mine[rule].value, mine[rule].status) == (theirs.value, theirs.status), rule
    assert mine["borrowed"].status == "warning"
    assert "propagation_ns" in mine["borrowed"].advice
    assert mine["vdd_range"].section.startswith(board.part)


def test_a_changed_figure_is_judged_and_an_unknown_one_is_not_checked(edited):
    sheet = 'datasheet = { like = "UCC21756-Q1", vdd_volts = [16, 30], desat_volts = "unknown" }'
    found = by_rule(edited("example-ucc21756", "\npart =", f"\n{sheet}\npart ="))
    assert (found["vdd_range"].status, found["vdd_range"].section) == ("broken", "board file")
    assert (found["desat_time"].status, found["desat_time"].advice) == (
        "not checked",
        "add datasheet.desat_volts",
    )
    assert " vdd_volts" not in found["borrowed"].advice


def test_no_rule_passes_on_a_figure_that_was_never_given(edited):
    sheet = (
        'datasheet = { inputs = "two", enable = "dis", interlock = "none", isolated = true, flt = false, '
        "rdy = false, input_filter_ns = 20, propagation_ns = 40 }"
    )
    found = by_rule(edited("example-ucc21220", "\npart =", f"\n{sheet}\npart ="))
    judged = {rule for rule, finding in found.items() if finding.status != "not checked"}
    assert judged == {
        "input_volts",
        "controller_volts",
        "gate_power",
        "quiescent_loss",
        "bootstrap_capacitor",
    }


def test_check_reports_the_gap_that_a_dead_time_resistor_leaves(edited):
    changes = SHEET, SHEET + "deadtime_ns_per_kohm = [8, 10, 12]\n", END, END + "[driver]\ndt_ohms = 55_000"
    found = by_rule(edited("described-ucc21520", *changes))
    assert (found["output_gap"].value, found["output_gap"].note[:13]) == (550, "500 to 660 ns")
    assert found["skew"].value == 440


@pytest.mark.parametrize("example", described_examples())
def test_an_example_can_be_copied_and_breaks_no_rule(cli, example):
    assert [cli(*words).status for words in (("new", example, "b.toml"), ("check", "b.toml"))] == [0, 0]


def broken_rules(cli, board, waveform):
    report = json.loads(cli("verify", vcd(waveform), "--board", board, "--json").out)
    return {rule["rule"]: rule["violations"][0]["text"] for rule in report["rules"] if rule["count"]}


def test_verify_takes_two_low_gates_for_an_overlap_on_an_inverting_board(cli):
    apart = {"a_hi": [(0, 1000), (3000, FOREVER)], "a_lo": [(0, 3500), (6000, FOREVER)]}
    assert broken_rules(cli, "pico-inverting", apart) == {}
    together = apart | {"a_lo": [(0, 2700), (6000, FOREVER)]}
    assert "300 ns" in broken_rules(cli, "pico-inverting", together)["overlap"]


def test_verify_times_a_named_trip_from_its_own_edge(cli, edited):
    board = edited("pico-combined-fault", END, END + TRIP.format("overcurrent"))
    found = broken_rules(cli, board, {"a_hi": [(1000, 5600)], "overcurrent": [(5000, 9000)]})
    assert found["OVERCURRENT to off"].startswith("a_hi is on until 600 ns after overcurrent rises")


@pytest.mark.parametrize("line", ["en", "rst"])
def test_verify_finds_a_reset_that_comes_within_the_mute_time(cli, edited, line):
    board = edited("pico-combined-fault", "[pins]", "[pins]" + '\nrst = "GP9"' * (line == "rst"))
    waveform = {"a_hi": [(100, 900)], "fault": [(0, 1000)], line: [(0, 5000), (9000, 20_000)]}
    assert broken_rules(cli, board, waveform)["reset"].startswith(f"{line} is low for 0 ns")
