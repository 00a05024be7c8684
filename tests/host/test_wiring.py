"""What `gatebench pins` tells a user to build, and what the outputs do when one of its wires comes off."""

import re

import pytest
from harness import board_file

from gatebench.board import load_board, shipped_boards, wiring
from gatebench.cli import main

# Each output that stays on or switching once the wire is pulled: the table in docs/guides/wiring.md.
LEFT_ON = {
    "pico-ucc21756": {
        "a_hi": {"a_lo_out": "switching"},
        "a_lo": {"a_hi_out": "switching"},
        **{wire: {} for wire in ("en", "flt", "rdy", "interlock", "apwm_temp", "apwm_vbus")},
    },
    "pico-ucc21220": {"a_hi": {"a_lo_out": "switching"}, "a_lo": {"a_hi_out": "switching"}, "dis": {}},
    "pico-ucc20225": {"pwm": {"a_lo_out": "on"}, "dis": {}},
    "pico-ucc27524": {
        **{wire: {"ch_b_out": "switching"} for wire in ("ch_a", "en_a")},
        **{wire: {"ch_a_out": "switching"} for wire in ("ch_b", "en_b")},
    },
    "pico-ucc280x": {"sync": {"gate_out": "switching"}, "shutdown": {}, "ref": {}, "out": {}},
}


def active_outputs(bench):
    bench.sim.record()
    bench.sim.freeze(0.2)
    recorded = zip(bench.outputs, bench.edges(*bench.outputs), strict=True)
    return {name: "switching" if edges[1:] else "on" for name, edges in recorded if edges[1:] or edges[0][1]}


def printed(capsys, command, board):
    assert main([command, str(board)]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("board", LEFT_ON)
def test_a_pulled_wire_leaves_on_only_what_the_docs_say_and_a_stop_ends_that(new_bench, board):
    bench = new_bench(board=board)
    assert set(bench.sim.can()["wires"]) == set(LEFT_ON[board])
    for wire, expected in LEFT_ON[board].items():
        bench.run()
        bench.time.sleep_ms(15)
        assert len(active_outputs(bench)) == len(bench.outputs)
        bench.sim.unplug(wire)
        bench.time.sleep_ms(15)
        assert active_outputs(bench) == expected, wire
        bench.gd.stop()
        bench.time.sleep_ms(1)
        assert active_outputs(bench) == {}, wire
        bench.sim.plug(wire)
        bench.gd.reset()


def test_a_ucc21756_whose_in_minus_is_tied_low_still_switches(new_bench):
    bench = new_bench()
    bench.sim.force("interlock", 0)
    bench.run()
    assert active_outputs(bench) == {"a_hi_out": "switching", "a_lo_out": "switching"}


def test_one_ucc21756_with_no_vcc_stops_alone_and_trips_nothing(new_bench):
    bench = new_bench(board="pico-ucc21756-three-phase")
    bench.run()
    bench.sim.supply("vcc", 0, "b_hi")
    bench.time.sleep_ms(15)
    assert (set(bench.outputs) - set(active_outputs(bench)), bench.state()) == ({"b_hi_out"}, "running")


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ("pico-ucc20225", "the low side stays on"),
        ("pico-ucc280x", "runs on at its own frequency"),
        ("pico-ucc280x", "10 kohm to REF, before the 4.7 kohm"),
        ("pico-ucc21220-full-bridge", "pull-up at each driver"),
        ("pico-ucc21756", "does not pull the shared RDY low"),
        ("example-ucc21756", "AIN (1) to COM (3) on each driver that has no sensor: a_hi, a_lo."),
        ("g474-ucc21756-three-phase", "no sensor: b_hi, b_lo, c_hi, c_lo."),
    ],
)
def test_pins_names_each_trap(capsys, board, words):
    assert words in printed(capsys, "pins", board)


def test_pins_ties_down_no_ain_that_has_a_sensor(capsys):
    assert "Tie AIN" not in printed(capsys, "pins", "pico-ucc21756")


@pytest.mark.parametrize(
    ("part", "supplies", "running_volts", "peak_volts"),
    [
        ("UCC2802", "", 12, 13.5),
        ("UCC2802", "vcc_volts = 10\ncurrent_limited = true", 10, 13.5),  # it may start only at 13.5 V
        ("UCC2800", "", 10, 12),
        ("UCC2800", "vcc_volts = 8", 8, 8),
        ("UCC2801", "vcc_volts = 11", 11, 11),
        ("UCC2803", "vcc_volts = 5", 5, 5),
    ],
)
def test_outs_divider_gives_a_high_level_that_is_seen_and_harmless(
    capsys, tmp_path, part, supplies, running_volts, peak_volts
):
    edits = [('part = "UCC2802"', f'part = "{part}"')] + [("56_000", "38_000")] * (part == "UCC2803")
    path = board_file(tmp_path, *edits, append=f"[supplies]\n{supplies}", board="pico-ucc280x")
    resistors = re.search(r"OUT \(6\), through (\S+) kohm over (\S+) kohm", printed(capsys, "pins", path))
    top, bottom = map(float, resistors.groups())
    assert (running_volts - 0.4) * bottom / (top + bottom) >= 0.7 * 3.3
    assert peak_volts * bottom / (top + bottom) <= 3.3001


@pytest.mark.parametrize(
    ("board", "signal", "old", "new", "warns"),
    [
        ("pico-ucc280x", "shutdown", "GP3", "GP26", True),
        ("pico-ucc20225", "dis", "GP3", "GP27", True),
        ("pico-ucc21220", "dis", "GP10", "GP28", True),
        ("pico-ucc21220", "dis", "GP10", "GP22", False),
        ("pico-ucc21220", "a_hi", "GP2", "GP26", False),
        ("pico-ucc27524", "en_a", "GP10", "GP26", False),
        ("pico-ucc21756", "flt", "GP11", "GP26", False),
    ],
)
def test_only_a_line_that_is_off_when_high_earns_a_warning_on_an_adc_pin(
    capsys, tmp_path, board, signal, old, new, warns
):
    path = board_file(tmp_path, (f'{signal} = "{old}"', f'{signal} = "{new}"'), board=board)
    for command in ("pins", "check"):
        assert (f"{signal} is on {new}, whose diode" in printed(capsys, command, path)) == warns


def test_no_shipped_board_is_released_by_a_power_loss():
    assert not any(wiring.power_loss_hazards(load_board(name)) for name in shipped_boards())
