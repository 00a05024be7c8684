"""The design check. Expected values are the data sheets' worked examples, or arithmetic on their figures."""

import json
import math
import re
import tomllib

import pytest

from gatebench.board import Board, load_board, shipped_boards
from gatebench.board.design.report import check
from gatebench.board.files import find_board, shipped_examples
from gatebench.build.flash import flash
from gatebench.cli import main
from gatebench.errors import Refused

IGBT, ONE_PIN, DUAL, LOW_SIDE = (f"example-ucc{number}" for number in (21756, 20225, 21220, 27524))
SENSING, SUPERVISED = "pico-ucc21756", "pico-ucc280x"
FACT_TABLES = ("supplies", "switch", "gate", "desat", "conditions", "bootstrap")
STARVED = {"bootstrap.resistor_ohms": 10, "bootstrap.max_duty": 0.95}
FLYBACK = {
    "supplies.vcc_volts": 10,
    "supplies.current_limited": True,
    "switch.gate_charge_nc": 50,
    "conditions.board_celsius": 85,
}


def tables(name):
    return tomllib.loads(find_board(name).read_text())


def changed(name, changes):
    """A shipped file with dotted keys set, or removed by None."""
    data = tables(name)
    for key, value in ((FLYBACK if name == SUPERVISED else {}) | changes).items():
        *path, last = key.split(".")
        table = data
        for step in path:
            table = table.setdefault(step, {})
        if value is None:
            del table[last]
        else:
            table[last] = value
    return Board.model_validate(data)


def findings(name, changes=None):
    return {finding.rule: finding for finding in check(changed(name, changes or {})).findings}


def edited(folder, name, old, new):
    text = find_board(name).read_text()
    assert old in text
    (folder / "mine.toml").write_text(text.replace(old, new))
    return str(folder / "mine.toml")


@pytest.mark.parametrize(
    ("example", "rule", "printed"),
    [
        (IGBT, "source_current", "5.88"),
        (IGBT, "sink_current", "6.67"),
        (IGBT, "switching_loss", "0.505"),
        (IGBT, "driver_loss", "0.605"),
        (IGBT, "junction", "144.5"),
        (ONE_PIN, "source_current", "2.48"),
        (ONE_PIN, "sink_current", "5.49"),
        (ONE_PIN, "quiescent_loss", "0.046"),
        (ONE_PIN, "switching_loss", "0.121"),
        (ONE_PIN, "driver_loss", "0.167"),
        (DUAL, "source_current", "2.48"),
        (DUAL, "sink_current", "5.44"),
        (DUAL, "quiescent_loss", "0.0485"),
        (DUAL, "switching_loss", "0.060"),
        (DUAL, "driver_loss", "0.109"),
        (LOW_SIDE, "gate_power", "0.432"),
        (LOW_SIDE, "quiescent_loss", "0.0072"),
    ],
)
def test_the_worked_examples_give_their_figures(example, rule, printed):
    places = len(printed.partition(".")[2])
    assert f"{findings(example)[rule].value:.{places}f}" == printed


@pytest.mark.parametrize(("example", "least_nf"), [(ONE_PIN, 215), (DUAL, 230)])
def test_the_worked_examples_give_their_bootstrap_capacitors(example, least_nf):
    capacitor = findings(example)["bootstrap_capacitor"]
    assert (capacitor.low, capacitor.margin) == pytest.approx((least_nf, 1000 - least_nf))
    assert "3750 Hz" in capacitor.advice  # 1.5 mA / (1 uF x 0.5 V - 100 nC)


# Each case: the rule, the change, and then the value, the limit that it passes, and the result.
BREAKS = [
    ("vcc_range", IGBT, {"supplies.vcc_volts": 6}, 6, 5.5, "broken"),
    ("vcc_range", ONE_PIN, {"supplies.vcc_volts": 2.9}, 2.9, 3, "broken"),
    ("vcc_uvlo", DUAL, {"supplies.vcc_volts": 2.8}, 2.8, 2.85, "broken"),
    ("vdd_range", IGBT, {"supplies.vdd_volts": 12.9}, 12.9, 13, "broken"),
    ("vdd_range", DUAL, {"supplies.vdd_volts": 15, "supplies.vee_volts": -4}, 19, 18, "broken"),
    ("vdd_range", DUAL, {"part": "UCC21220A", "supplies.vdd_volts": 5.95}, 5.95, 6, "broken"),
    ("vdd_range", ONE_PIN, {"supplies.vdd_volts": 26}, 26, 25, "broken"),
    ("vdd_uvlo", IGBT, {"supplies.vdd_volts": 12}, 12, 12.8, "broken"),
    ("vdd_uvlo", LOW_SIDE, {"supplies.vdd_volts": 4.6}, 4.6, 4.65, "broken"),
    ("vee_range", IGBT, {"supplies.vee_volts": -17}, -17, -16, "broken"),
    ("swing", IGBT, {"supplies.vdd_volts": 20, "supplies.vee_volts": -15}, 35, 33, "broken"),
    ("logic_high", IGBT, {"supplies.vcc_volts": 5}, 3.3, 3.5, "broken"),
    ("input_volts", DUAL, {"supplies.vcc_volts": 3}, 3.3, 3, "broken"),
    ("controller_volts", IGBT, {"supplies.vcc_volts": 4}, 4, 3.6, "broken"),
    ("controller_volts", ONE_PIN, {}, 5, 3.6, "warning"),
    ("controller_volts", ONE_PIN, {"supplies.vcc_volts": 12}, 12, 3.6, "broken"),
    ("working_volts", IGBT, {"conditions.bus_volts": 2200}, 2200, 2121, "broken"),
    ("working_volts", DUAL, {"conditions.bus_volts": 1000}, 1000, 990, "broken"),
    ("channel_volts", ONE_PIN, {"conditions.bus_volts": 750}, 750, 700, "broken"),
    ("source_current", IGBT, {"gate.on_ohms": 0, "switch.internal_ohms": 0.3}, 20, 10, "warning"),
    ("sink_current", DUAL, {"switch.internal_ohms": 0.45}, 11.15, 6, "warning"),
    ("driver_loss", IGBT, {"switch.gate_charge_nc": 6600}, 0.1 + 2 * 0.5047, 0.985, "broken"),
    ("junction", IGBT, {"conditions.board_celsius": 135}, 154.53, 150, "broken"),
    ("junction", ONE_PIN, {"conditions.case_celsius": 127}, 127 + 26.2 * 0.1668, 130, "broken"),
    ("junction", ONE_PIN, {"conditions.board_celsius": 120}, 120 + 76.8 * 0.1668, 130, "broken"),
    ("max_frequency", IGBT, {"limits.max_freq_hz": 70e3}, 70e3, 50e3 * (25 / 32.3 - 0.1) / 0.5047, "broken"),
    (
        "max_frequency",
        IGBT,
        {"limits.max_freq_hz": 90e3, "conditions.board_celsius": 25},
        90e3,
        50e3 * (0.985 - 0.1) / 0.5047,
        "broken",
    ),
    ("max_frequency", IGBT, {"conditions.board_celsius": 149}, 50e3, 0, "broken"),
    ("skew", SENSING, {"limits.min_deadtime_ns": 50}, 50, 60, "broken"),
    ("dead_time", IGBT, {"limits.min_deadtime_ns": 1600}, 1600, 300 + 700 + 800 - 200 + 60, "broken"),
    ("dead_time", ONE_PIN, {"gate.gap_ns": 60}, 0.8 * 250, 60 + 25 + 120 - 12 + 11, "broken"),
    ("dt_tolerance", ONE_PIN, {}, 25, 20, "warning"),
    ("dead_time", DUAL, {"gate.gap_ns": 170, "switch.turn_on_delay_ns": 500}, 200, 170 + 30 + 10.5, "broken"),
    ("desat_time", IGBT, {"switch.withstand_us": 2}, 0.45 + 100 * 5.47 / 430 + 0.3, 2, "broken"),
    ("soft_turn_off", IGBT, {"switch.withstand_us": 6}, 2.022 + 3.3 / 0.5, 6, "warning"),
    ("bootstrap_capacitor", DUAL, {"bootstrap.capacitor_nf": 220}, 220, 230, "broken"),
    ("bootstrap_uvlo", ONE_PIN, {"supplies.vdd_volts": 10}, 8.7, 9.2, "broken"),
    # 115 nC in 300 ns loses 3.83 V in 10 ohm, and the lowest point is half the droop under that mean.
    ("bootstrap_recharge", DUAL, STARVED, 11.2 - 3.833 - 0.0575, 9, "broken"),
    # The precharge is twice the typical 50 us, and RC x ln(11.2 / 2).
    ("precharge", ONE_PIN, {"bootstrap.precharge_us": 100}, 100, 100 + 2.7 * 1.7228, "warning"),
    ("power_loss", SUPERVISED, {"pins.shutdown": "GP26"}, 1, 0, "warning"),
    ("out_level", SUPERVISED, {"supplies.vcc_volts": 9.4}, 9 * 2.2 / 9, 0.7 * 3.3, "warning"),
    # The corner that reads lowest gives this AIN at 125.5 V; the line through the corners adds 0.3 V.
    ("sensors.vbus.limit", SENSING, {"sensors.vbus.max_volts": 60}, 65.8, 6, "warning"),
    ("sensors.vbus.ain", SENSING, {"conditions.bus_volts": 1500}, 1810.4 * 4747 / 1_489_747, 5, "broken"),
    ("vcc_range", SUPERVISED, {"supplies.vcc_volts": 13}, 13, 12, "broken"),
    (
        "vcc_range",
        SUPERVISED,
        {"supplies.vcc_volts": 12, "supplies.current_limited": False},
        12,
        11,
        "broken",
    ),
    ("vcc_uvlo", SUPERVISED, {"supplies.vcc_volts": 8.5}, 8.5, 9, "broken"),
    ("vcc_uvlo", SUPERVISED, {"supplies.current_limited": False}, 10, 13.5, "broken"),
    ("sync_lead", SUPERVISED, {"pwm.freq_hz": 65_000}, 100 - 100 * 45_454.5 / 65_000, 25, "warning"),
    ("out_current", SUPERVISED, {"switch.gate_charge_nc": 400}, 22.4, 20, "broken"),
    ("out_current", SUPERVISED, {"part": "UCC2804", "switch.gate_charge_nc": 800}, 22.4, 20, "broken"),
    ("junction", SUPERVISED, {"conditions.board_celsius": 149}, 149 + 61.7 * 0.038, 150, "broken"),
    ("max_frequency", SUPERVISED, {"switch.gate_charge_nc": 320}, 65_806, 0.02 / 320e-9, "broken"),
]


@pytest.mark.parametrize(("rule", "name", "changes", "value", "limit", "status"), BREAKS)
def test_a_design_past_a_limit_fails_that_rule(rule, name, changes, value, limit, status):
    finding = findings(name, changes)[rule]
    passed = finding.low if value < limit else finding.high
    assert (finding.value, passed) == pytest.approx((value, limit), rel=1e-3)
    assert finding.margin == -abs(finding.value - passed)
    assert finding.status == status
    assert finding.advice


def test_every_rule_has_a_case_that_breaks_it():
    boards = [*shipped_examples(), SENSING, SUPERVISED]
    rules = {rule for name in boards for rule, finding in findings(name).items() if not finding.is_figure}
    assert rules - {case[0] for case in BREAKS} == {"sync_range", "sensors.temp.limit"}  # both are below


def test_the_oscillator_and_its_sync_range_follow_rt_and_ct(tmp_path, capsys):
    found = findings(SUPERVISED)
    assert found["oscillator"].value == pytest.approx(45_455, abs=1)
    assert (found["sync_range"].low, found["sync_range"].high) == (52_000, int(40_000 / (1 - 1 / 2.55)))
    four_volts = findings(SUPERVISED, {"part": "UCC2803", "pwm.freq_hz": 38_000})
    assert (four_volts["oscillator"].value, four_volts["sync_range"].low) == pytest.approx(
        (30_303, 36_000), abs=1
    )
    assert main(["check", edited(tmp_path, SUPERVISED, "56_000", "51_900")]) == 2
    assert "pwm.freq_hz: 51900 is out of range; use 52000 to" in capsys.readouterr().err


def test_the_data_sheets_thermistor_is_nearly_blind_at_85_c_and_not_at_25_c():
    hot = findings(SENSING)["sensors.temp.limit"]
    assert hot.status == "warning"
    assert re.search(r"nearly blind: .* anything over 52\.\d* C;", hot.advice)
    mild = findings(SENSING, {"sensors.temp.max_celsius": 25})["sensors.temp.limit"]
    assert (mild.status, mild.value) == ("pass", pytest.approx(32.6 - 25, abs=1))


def test_a_dividers_range_ends_where_it_could_be_an_open_input():
    top_volts = 4.35 + (4.35 / 4700 - 203e-6) * 1.5e6  # 3 points of duty under 4.5 V
    assert findings(SENSING)["sensors.vbus.highest"].value == pytest.approx(top_volts, abs=0.5)


def test_a_design_exactly_at_a_limit_passes():
    capacitor = findings(DUAL, {"bootstrap.capacitor_nf": 230})["bootstrap_capacitor"]
    assert (capacitor.status, capacitor.margin) == ("pass", 0)


@pytest.mark.parametrize(
    ("rule", "name", "changes"),
    [
        ("max_frequency", IGBT, {"limits.max_freq_hz": 1e6}),
        ("dead_time", IGBT, {"limits.min_deadtime_ns": 100, "gate.gap_ns": 0.5}),
        ("dead_time", ONE_PIN, {"gate.gap_ns": 333}),
    ],
)
def test_following_the_advice_makes_the_rule_pass(rule, name, changes):
    key, number = re.search(r"(\S+) to (\d+) or", findings(name, changes)[rule].advice).groups()
    assert findings(name, changes | {key: int(number)})[rule].status == "pass"


@pytest.mark.parametrize(
    ("name", "changes", "period_ns", "low_ns", "ohms"),
    [
        (DUAL, {}, 10_000, 1000 - 200, 2.7),
        (DUAL, {"limits.max_duty": 0.8}, 10_000, 2000 - 200, 2.7),
        (DUAL, {"pwm.deadtime_ns": 700}, 10_000, 1000 - 700, 2.7),
        (DUAL, {"limits.max_freq_hz": 250_000}, 4000, 400 - 200, 2.7),
        (DUAL, {"limits.max_freq_hz": 1_000_000}, 1000, 20, 2.7),  # the shortest pulse
        (DUAL, {"pwm.freq_hz": 1000}, 1_000_000, 100_000 - 200, 2.7),
        (DUAL, {"bootstrap.resistor_ohms": 0}, 10_000, 800, 1e-6),
        (ONE_PIN, {}, 5000, 500 - 1.2 * 250, 2.7),
    ],
)
def test_the_bootstraps_lowest_voltage_is_that_of_a_stepped_circuit(name, changes, period_ns, low_ns, ohms):
    volts = lowest = 11.2
    for _ in range(3000):
        lowest = volts - (100 + 1.5e-3 * period_ns) / 1000
        volts = 11.2 - (11.2 - lowest) * math.exp(-low_ns / (ohms * 1000))
    assert findings(name, changes)["bootstrap_recharge"].value == pytest.approx(lowest, abs=1e-3)


@pytest.mark.parametrize(
    ("rule", "name", "changes", "words"),
    [
        ("precharge", ONE_PIN, {}, "is typical, so twice it is assumed"),
        ("dt_tolerance", ONE_PIN, {}, "only at 20 kohm"),
        ("quiescent_loss", DUAL, {"supplies.vdd_ma": None}, "typical, at 500 kHz; give your own in"),
        ("quiescent_loss", LOW_SIDE, {"supplies.vdd_ma": None}, "typical curve"),
        ("oscillator", SUPERVISED, {"driver.rt_ohms": 95_000}, "only for 100 kohm and 330 pF"),
    ],
)
def test_a_figure_with_no_worst_case_in_the_data_sheet_says_so(rule, name, changes, words):
    assert words in findings(name, changes)[rule].advice


def test_the_tested_dt_resistor_earns_no_warning():
    assert findings("pico-ucc20225")["dt_tolerance"].status == "pass"


def test_a_saturated_driver_takes_the_voltage_that_the_resistors_do_not():
    """Against a stepped charge of the gate through a current-limited resistance."""

    def driver_joules(inside_ohms, outside_ohms=1.0, steps=10_000):
        volts_left = (20 * (step + 0.5) / steps for step in range(steps))
        drops = (left - outside_ohms * min(10, left / (inside_ohms + outside_ohms)) for left in volts_left)
        return sum(drops) * 3300e-9 / steps

    loss = findings(IGBT, {"switch.internal_ohms": 0})["switching_loss"]
    assert loss.value == pytest.approx((driver_joules(0.7) + driver_joules(0.3)) * 50e3, rel=1e-4)


def test_paralleled_channels_drive_one_gate_with_half_the_resistance():
    pins = {"ch_a": "GP2", "en": "GP10"}
    found = findings(LOW_SIDE, {"topology": "paralleled", "pins": pins})
    assert (found["source_current"].value, found["source_current"].high) == pytest.approx((12 / 3.575, 10))
    assert found["gate_power"].value == pytest.approx(0.216)


def test_an_off_resistor_behind_a_diode_lies_across_the_on_resistor():
    sink = findings(DUAL, {"gate.off_ohms": 2.2})["sink_current"]
    assert sink.value == pytest.approx((12 - 0.85) / (0.55 + 1.1 + 1.5))


@pytest.mark.parametrize("example", shipped_examples())
def test_a_missing_fact_is_named_and_changes_no_number_that_is_still_shown(example):
    whole = {rule: finding.as_json() for rule, finding in findings(example).items()}
    assert not any(finding["missing"] for finding in whole.values())
    keys = {f"{table}.{key}" for table in FACT_TABLES for key in tables(example).get(table, ())}
    for key in keys - {"supplies.vcc_ma", "supplies.vdd_ma", "bootstrap.precharge_us", "bootstrap.max_duty"}:
        found = {rule: finding.as_json() for rule, finding in findings(example, {key: None}).items()}
        unchecked = [rule for rule in whole if found[rule] != whole[rule]]
        assert unchecked, key
        for rule in unchecked:
            now, before = found[rule], whole[rule]
            assert (now["status"], now["margin"]) == ("not checked", None)
            assert now["missing"] == (key.replace("case_", "board_"),)
            assert now["value"] in (None, before["value"])
            assert all(now["limit"][end] in (None, before["limit"][end]) for end in ("min", "max"))


def test_supply_currents_default_to_the_data_sheets():
    quiescent = findings(IGBT, {"supplies.vcc_ma": None, "supplies.vdd_ma": None})["quiescent_loss"]
    assert quiescent.value == pytest.approx(3.3 * 0.004 + 20 * 0.0059)


def test_a_fact_that_no_rule_reads_is_reported():
    assert check(changed(DUAL, {"switch.withstand_us": 3})).unused == ["switch.withstand_us"]


@pytest.mark.parametrize("name", shipped_boards() | shipped_examples())
def test_no_shipped_file_breaks_a_rule_even_with_its_commented_facts(name, tmp_path):
    text = find_board(name).read_text()
    head, table, facts = text.partition("# [supplies]")
    (tmp_path / "mine.toml").write_text(head + re.sub(r"(?m)^# (?=\[|\w+ = )", "", table + facts))
    for board in (name, tmp_path / "mine.toml"):
        report = check(load_board(board))
        assert report.findings
        assert (report.broken, report.unused) == ([], [])


def test_the_command_prints_value_limit_margin_and_section(capsys):
    assert main(["check", IGBT]) == 0
    assert re.search(r"junction temperature +144.5 C +<= 150 C +5.468 C +6.3 +pass", capsys.readouterr().out)
    assert main(["check", SENSING]) == 0
    assert re.search(r"working voltage .* not checked: add conditions.bus_volts\n", capsys.readouterr().out)


def test_a_broken_rule_gives_status_1_and_strict_json(tmp_path, capsys):
    path = edited(tmp_path, SENSING, "[limits]", "[conditions]\nbus_volts = 2500\n[limits]")
    assert main(["check", path, "--json"]) == 1
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    rule = report["rules"]["working_volts"]
    assert (rule["status"], rule["value"], rule["margin"], rule["section"]) == ("broken", 2500, -379, "6.6")
    assert rule["limit"] == {"min": None, "max": 2121}
    assert report["counts"]["broken"] == 2  # the divider's AIN too


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gate_charge_nc = 3300", "gate_charge_nc = 3.3e-6", "switch.gate_charge_nc: should be greater"),
        ("blanking_pf = 100", "blanking_pf = 1e-10", "desat.blanking_pf: should be greater"),
        ("withstand_us = 10", "withstand_us = 3000", "switch.withstand_us: should be less"),
        ("vee_volts = -5", "vee_volts = 5", "supplies.vee_volts: should be less than or equal to 0"),
        ("bus_volts", "bus_voltage", "conditions.bus_voltage: unknown key; did you mean bus_volts?"),
    ],
)
def test_a_fact_in_the_wrong_unit_is_bad_input(tmp_path, capsys, old, new, message):
    assert main(["check", edited(tmp_path, IGBT, old, new)]) == 2
    assert message in capsys.readouterr().err


def test_flash_refuses_a_broken_design_before_it_touches_anything(tmp_path, capsys):
    path, port = edited(tmp_path, IGBT, "vdd_volts = 15", "vdd_volts = 12"), str(tmp_path / "no-port")
    assert main(["flash", path, "--port", port, "--runtime", str(tmp_path / "no.uf2")]) == 1
    assert "VDD is 12 V (limit 13 to 33 V)" in capsys.readouterr().err
    with pytest.raises(Refused, match="VDD over UVLO"):
        flash(load_board(path), port)
