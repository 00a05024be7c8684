import re

import pytest
from harness import Refused, board_file

from gatebench.board import shipped_boards

PROTECTED = [name for name in shipped_boards() if name.endswith("ucc21756")]


def selftest(bench):
    """The report, from a run in which no switch turned on."""
    bench.sim.record()
    report = bench.gd.selftest()
    assert all(edges[1:] == [] and edges[0][1] == 0 for edges in bench.edges(*bench.outputs))
    assert report["ok"] == (not report["findings"])
    return report


@pytest.mark.parametrize("board", shipped_boards())
def test_good_wiring_passes_and_is_left_as_it_was(new_bench, board):
    bench = new_bench(board=board, corner="max")
    for state in ("off", "armed"):
        report = selftest(bench)
        assert (report["findings"], report["state"], bench.all_off()) == ([], state, True)
        bench.gd.arm()
    supplies_known = bool({"uvlo", "driver"} & set(bench.board.scheme.trips))
    assert any("supplies" in line for line in report["not_checked"]) != supplies_known
    bench.gd.pwm()
    with pytest.raises(Refused, match=r"gd\.stop"):
        bench.gd.selftest()
    bench.time.sleep_ms(5)
    assert (bench.state(), bench.causes(), bench.printed) == ("running", [], [])


@pytest.mark.parametrize("board", PROTECTED)
@pytest.mark.parametrize(
    ("injection", "signals", "problem"),
    [
        ("short('a_hi', 'gnd')", ["a_hi"], "shorted to GND"),
        ("short('a_lo', '3v3')", ["a_lo"], "shorted to 3V3"),
        ("short('a_hi', 'a_lo')", ["a_hi", "a_lo"], "shorted to a_"),
        ("short('en', 'gnd')", ["en"], "shorted to GND"),
        ("short('en', '3v3')", ["en"], "shorted to 3V3"),
        ("unplug('en')", ["en"], "no driver answers"),
        ("supply('vcc', 0, 'a_lo')", ["apwm_vbus"], "no edges"),
        ("unplug('flt')", ["flt"], "unplugged"),
        ("unplug('rdy')", ["rdy"], "unplugged"),
        ("force('flt', 0)", ["flt"], "latched a fault"),
        ("supply('vdd', 0, 'a_lo')", ["rdy"], "supply is missing"),
        ("supply('vcc', 0)", ["flt", "rdy"], "VCC is missing"),
        ("unplug('apwm_temp')", ["apwm_temp"], "no edges"),
        ("square('vbus', 200e3, 0.5)", ["apwm_vbus"], "off-frequency"),
    ],
)
def test_each_wiring_error_is_found_and_named_with_its_pin(new_bench, board, injection, signals, problem):
    bench = new_bench(board=board)
    bench.exec(f"sim.{injection}; time.sleep_ms(5)")
    report = selftest(bench)
    assert [finding["signal"] for finding in report["findings"]] == signals
    for finding in report["findings"]:
        assert problem in finding["problem"]
        assert finding["pin"].startswith(
            bench.board.controller_facts.pin_name(bench.board.gpios[finding["signal"]])
        )
        assert finding["remedy"]
    if "apwm" not in signals[0]:
        assert any("APWM" in line for line in report["not_checked"])


@pytest.mark.parametrize("board", PROTECTED)
def test_the_trip_still_works_after_a_self_test_that_probed_its_line(new_bench, board):
    bench = new_bench(board=board)
    bench.sim.unplug("flt")
    selftest(bench)
    bench.sim.plug("flt")
    bench.gd.reset()
    bench.run(duty=1)
    bench.exec("sim.glitch('flt', 100); sim.freeze(0.001)")
    assert bench.sim.level("a_hi") == 0


@pytest.mark.parametrize("board", PROTECTED)
def test_a_gate_that_is_stuck_high_blocks_arming(new_bench, board):
    bench = new_bench(board=board)
    bench.sim.short("a_hi", "3v3")
    with pytest.raises(Refused, match="a_hi is high"):
        bench.gd.arm()
    bench.sim.short("a_hi", None)
    assert bench.gd.arm() == "armed"


@pytest.mark.parametrize(
    "board", ["f446-ucc21756", "g474-ucc21220", "pico-ucc20225", "pico-ucc27524", "pico-ucc280x"]
)
def test_each_open_or_shorted_wire_is_found_or_listed_as_not_checked(new_bench, tmp_path, board):
    optional = ("# estop", "estop"), ("# trigger", "trigger")
    bench = new_bench(board=board_file(tmp_path, *optional[: 1 + ("280x" not in board)], board=board))
    scheme = bench.board.scheme
    driven = [*scheme.gates, *scheme.enables, *filter(None, [scheme.inhibit])]
    for wire in bench.sim.can()["wires"]:
        errors = [(f"unplug({wire!r})", f"plug({wire!r})", "open")]
        if wire in scheme.trips.values():
            errors.append((f"force({wire!r}, 1)", f"force({wire!r}, None)", "3V3"))
        elif wire in driven:
            errors.append((f"short({wire!r}, '3v3')", f"short({wire!r}, None)", "3V3"))
        for make, mend, kind in errors:
            bench.exec(f"gd.disarm(); sim.{make}")
            report = bench.gd.selftest()
            name = "gate wires" if wire in scheme.gates and kind == "open" else wire
            listed = [line for line in report["not_checked"] if re.search(rf"\b{name}\b", line)]
            if wire not in ("interlock", "trigger", "brk", "out"):  # these are not checked for anything
                listed = [line for line in listed if kind in line]
            assert listed or wire in [finding["signal"] for finding in report["findings"]], make
            bench.exec(f"sim.{mend}; gd.reset()")


def test_with_one_sensor_its_silence_names_both_wires_that_could_cause_it(new_bench, tmp_path):
    text = shipped_boards()["pico-ucc21756"].read_text().partition("[sensors.vbus]")[0]
    (tmp_path / "mine.toml").write_text(text)
    bench = new_bench(board=tmp_path / "mine.toml")
    bench.sim.unplug("en")
    assert [finding["signal"] for finding in selftest(bench)["findings"]] == ["en", "apwm_temp"]


def test_a_driver_with_no_vcc_and_no_sensor_is_listed_as_not_checked(new_bench):
    bench = new_bench(board="pico-ucc21756-three-phase")
    bench.sim.supply("vcc", 0, "c_lo")
    report = selftest(bench)
    assert (report["findings"], bench.sim.level("rdy")) == ([], 1)
    assert any("one driver's VCC" in line for line in report["not_checked"])


def test_a_gate_next_to_the_enable_pin_is_never_raised(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, ('"GP10"', '"GP4"')))
    report = selftest(bench)
    assert [len(edges) for edges in bench.edges("a_hi", "a_lo")] == [3, 1]
    assert any("a_lo" in line and "next to en" in line for line in report["not_checked"])
