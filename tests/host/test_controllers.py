"""Choosing a controller and its clock, moving a board between them, and what an RP2350 needs wired."""

import json
import re

import pytest
from harness import RP2_VARIANTS, SHIPPED, board_file

from gatebench.board import load_board, shipped_boards, wiring
from gatebench.board.catalogue import controller_for
from gatebench.board.compile import device_table
from gatebench.board.design.report import check
from gatebench.errors import InputError

PICOS = [name for name in shipped_boards() if name.startswith("pico-")]
PINS = '["GP2", "GP3", "GP10", "GP11", "GP12", "GP14", "GP15"]'


def controller(folder, text, *edits, **options):
    return load_board(board_file(folder, ('controller = "pico"', f"controller = {text}"), *edits, **options))


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("Pico 2", "pico2"), ("PicoW", "pico-w"), ("pico_2_w", "pico2-w"), ("PICO", "pico")],
)
def test_a_controller_may_be_spelt_as_on_the_board(tmp_path, spelling, name):
    assert controller(tmp_path, f'"{spelling}"').controller == name


@pytest.mark.parametrize(
    ("text", "edits", "message"),
    [
        ('"pico"\nclock_mhz = 133', (), "clock_mhz: 133 is not supported; use 125 or 200"),
        ('"pico"\nclock_mhz = 0', (), "clock_mhz: 0 is not supported"),
        ('"pico"\nclock_mhz = "200 MHz"', (), "clock_mhz: .*no quotes and no unit"),
        ('"pico2"\nclock_mhz = 200', (), "Pico 2 runs at 125 MHz only"),
        (
            '"pico"\nclock_mhz = 200',
            [("width_us = 500", "width_us = 700")],
            "max_width_us: 700 .* 650 or less",
        ),
        ('"pico"\nclock_mhz = 200', [("freq_hz = 20_000", "freq_hz = 1000")], "pwm.freq_hz: .* 1530 to"),
        ('"pico-w"', [('"GP10"', '"GP25"')], "GP25 belongs to the radio"),
        (f'"pico"\nusable_pins = {PINS}', (), "usable_pins: the pins of the Raspberry Pi Pico are known"),
        ('"rp2040"', (), "usable_pins: missing"),
        ('"rp2040"\nusable_pins = [2, 3]', (), 'usable_pins: 2 could be .* write "GP2"'),
        ('"rp2350"\nusable_pins = ["GP40"]', (), "GP40 is out of reach"),
        ('"rp2350"\nusable_pins = ["GP2", "GP3"]', (), "usable_pins: too few; this board needs 7"),
        (f'"rp2040"\nusable_pins = {PINS}', [('en = "GP10"', 'en = "GP9"')], 'GP9 is not among .* "GP10"'),
    ],
)
def test_a_controller_that_cannot_do_it_is_refused_with_the_remedy(tmp_path, text, edits, message):
    with pytest.raises(InputError, match=message):
        controller(tmp_path, text, *edits)


def test_200_mhz_is_refused_for_a_supervised_part_too_slow_for_its_capture(tmp_path):
    """A UCC2805 with these parts puts out as little as 2.1 kHz, which is 93,000 ticks of 5 ns."""
    text = shipped_boards()["pico-ucc280x"].read_text().replace('part = "UCC2802"', 'part = "UCC2805"')
    for key, value in (("rt_ohms", 200_000), ("ct_pf", 1000), ("freq_hz", 6200)):
        text = re.sub(rf"^{key} = \S+", f"{key} = {value}", text, flags=re.MULTILINE)
    path = tmp_path / "slow.toml"
    path.write_text(text)
    assert load_board(path).scheme.table["out_hz"][0] == pytest.approx(2145, abs=1)
    path.write_text(text.replace(*RP2_VARIANTS["pico-200mhz"]))
    with pytest.raises(InputError, match="clock_mhz: at this clock, OUT's period is too long"):
        load_board(path)


def test_an_rp2350_adds_no_resistor_to_a_divider(tmp_path):
    wires = controller(tmp_path, '"pico2"', board="pico-ucc280x").scheme.wires
    assert wires["ref"].pull.text.startswith("the divider's own resistor")


def test_another_board_may_use_a_pin_that_a_pico_keeps(tmp_path):
    pins = PINS.replace("GP10", "GP25")
    assert (
        controller(tmp_path, f'"rp2350"\nusable_pins = {pins}', ('en = "GP10"', 'en = "GP25"')).gpios["en"]
        == 25
    )


def test_stating_the_usual_clock_changes_nothing(tmp_path):
    stated = controller(tmp_path, '"pico"\nclock_mhz = 125').named(SHIPPED)
    assert device_table(stated) == device_table(load_board(SHIPPED))


@pytest.mark.parametrize(
    ("machine", "name"),
    [
        ("Raspberry Pi Pico with RP2040", "pico"),
        ("Raspberry Pi Pico W with RP2040", "pico-w"),
        ("Raspberry Pi Pico2 with RP2350-RISCV", "pico2"),
        ("Raspberry Pi Pico 2 W with RP2350", "pico2-w"),
        ("Adafruit Feather RP2040 with RP2040", "rp2040"),
        ("Seeed XIAO RP2350 with RP2350", "rp2350"),
    ],
)
def test_each_board_is_told_its_own_controller(machine, name):
    assert controller_for(machine).name == name


@pytest.mark.parametrize("name", PICOS)
def test_new_moves_a_board_through_its_family_and_back_with_nothing_lost(cli, tmp_path, name):
    source = name
    for step, target in enumerate(["Pico 2 W", "rp2350", "rp2040", "pico2", "pico"]):
        source, result = tmp_path / f"{step}.toml", cli("new", source, f"{step}.toml", "--controller", target)
        assert (result.status, load_board(source).gpios) == (0, load_board(name).gpios)
    assert source.read_text().split() == shipped_boards()[name].read_text().split()


@pytest.mark.parametrize(
    ("board", "target", "message"),
    [
        (SHIPPED, "pcio2", "did you mean pico2?"),
        (SHIPPED, "g474", "use one of pico, pico-w, rp2040, pico2"),
        ("g474-ucc21756-three-phase", "f446", "g474-ucc21756-three-phase on the "),
        ("mine.toml", "pico2", "clock_mhz: the Raspberry Pi Pico 2 runs at 125 MHz only"),
    ],
)
def test_new_writes_nothing_if_the_board_cannot_move(cli, tmp_path, board, target, message):
    board_file(tmp_path, RP2_VARIANTS["pico-200mhz"])
    result = cli("new", board, "moved.toml", "--controller", target)
    assert (result.status, message in result.err, (tmp_path / "moved.toml").exists()) == (2, True, False)


def test_the_shipped_pico_2_board_is_the_picos_moved():
    pico, pico2 = (load_board(name).model_dump() for name in (SHIPPED, "pico2-ucc21756"))
    assert {key for key in pico if pico[key] != pico2[key]} == {"controller", "description"}


@pytest.mark.parametrize("name", PICOS)
def test_on_an_rp2350_no_line_rests_on_a_pull_down_over_8_2_kohm(tmp_path, name):
    board = controller(tmp_path, '"pico2"', board=name)
    pulls = {wire.signal: wire.pull for wire in wiring.connections(board)}
    for signal, pull in pulls.items():
        if pull and not pull.level and signal != "ref":
            assert float(pull.text.split()[0]) <= 8.2, signal
    for line in set(board.scheme.trips.values()) - set(board.scheme.inverted):
        assert "to GND" in pulls[line].text and "at the controller" in pulls[line].text


@pytest.mark.parametrize(
    ("up", "down", "statuses", "volts"),
    [
        (2200, 6800, ["pass", "pass"], 2.383),  # 6.8 kohm beside 36 is 5.72
        (5000, 6800, ["pass", "broken"], 1.761),
        (2200, 10_000, ["broken", "pass"], 2.576),
    ],
)
def test_check_judges_the_resistors_of_an_rp2350s_trip_lines(tmp_path, up, down, statuses, volts):
    facts = f"[trip_lines]\npull_up_ohms = {up}\npull_down_ohms = {down}\n"
    found = {each.rule: each for each in check(controller(tmp_path, '"pico2"', append=facts)).findings}
    assert [found["broken_wire"].status, found["healthy_level"].status] == statuses
    assert found["healthy_level"].value == pytest.approx(volts, abs=0.001)


def test_check_asks_for_those_resistors_on_an_rp2350_only(cli):
    assert "trip_lines.pull_down_ohms" in json.dumps(json.loads(cli("check", "pico2-ucc21756", "--json").out))
    assert "trip_lines" not in cli("check", SHIPPED, "--json").out
