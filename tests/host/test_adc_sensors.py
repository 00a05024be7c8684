"""A board file's sensors on the ADC: what is refused, and bounds that hold the true value.

Each circuit is solved here by nodal analysis, with the allowances that docs/reference/sensors.md lists.
"""

import math
import random

import pytest
from harness import board_file

from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.board.design.report import check
from gatebench.board.scale import Scale
from gatebench.board.wiring import connections, notes
from gatebench.errors import InputError

HALL = 'kind = "current"\nmillivolts_per_amp = 40\noffset_volts = 1.65\n'
DIVIDER = 'kind = "divider"\ntop_ohms = 1e6\nbottom_ohms = 4700\n'
NTC = 'kind = "ntc"\nr25_ohms = 10000\nbeta_kelvin = 3500\n'
FILTERED = 'kind = "divider"\ndriver = "a_lo"\ntop_ohms = 1.5e6\nbottom_ohms = 4700\n'


def board_with(folder, keys, pin="GP26", board="pico-ucc21220", name="x"):
    return load_board(board_file(folder, append=f'\n[sensors.{name}]\npin = "{pin}"\n{keys}', board=board))


def node(at, volts, ohms, pull_up_ohms=100e3, filter_ohms=0):
    """The pin's voltage, from a source behind `ohms`. `at` has each tolerance, from -1 to 1."""
    ohms = max(ohms + filter_ohms * (1 + 0.01 * at["filter"]), 1e-3)
    pull_up_ohms *= 1 + 0.01 * at["pull"]
    return (volts / ohms + at["rail"] / pull_up_ohms + 1e-6 * at["leak"]) / (1 / ohms + 1 / pull_up_ohms)


def hall(amps, at, supply=1):
    volts = 1.65 + 0.02 * at["a"] + amps * 0.04 * (1 + 0.02 * at["b"])
    return node(at, volts * supply, 0, filter_ohms=1000)


def divided(at, top_ohms):
    top, bottom = top_ohms * (1 + 0.01 * at["a"]), 4700 * (1 + 0.01 * at["b"])
    return bottom / (top + bottom), top * bottom / (top + bottom)


def divider(volts, at):
    ratio, ohms = divided(at, 1e6)
    return node(at, volts * ratio, ohms)


def amplified(volts, at):
    return node(at, volts * divided(at, 1e6)[0] * 0.8 * (1 + 0.01 * at["c"]) + 0.01 * at["d"], 0)


def ntc(celsius, at):
    exponent = 3500 * (1 + 0.02 * at["a"]) * (1 / (celsius + 273.15) - 1 / 298.15)
    return node(at, 0, 10e3 * (1 + 0.05 * at["b"]) * math.exp(exponent), 4700)


def filtered(volts, at):
    ratio, ohms = divided(at, 1.5e6)
    duty = 1 - (volts * ratio + (202.5e-6 + 6.5e-6 * at["c"]) * ohms) / 5 + 0.03 * at["d"]
    return node(at, duty * at["rail"], 0, filter_ohms=4700)


CIRCUITS = {
    "hall": (HALL + "filter_ohms = 1000", hall, (-35, 35)),
    "ratiometric": (
        HALL + "filter_ohms = 1000\nratiometric = true",
        lambda amps, at: hall(amps, at, at["rail"] / 3.3),
        (-35, 35),
    ),
    "divider": (DIVIDER, divider, (0, 600)),
    "amplified": (DIVIDER + "amplifier_gain = 0.8", amplified, (0, 750)),
    "ntc": (NTC + "pull_up_ohms = 4700", ntc, (-10, 150)),
    "filtered": (FILTERED + "filter_ohms = 4700\nfilter_nf = 100", filtered, (0, 900)),
}


@pytest.mark.parametrize("kind", CIRCUITS)
def test_the_true_value_is_within_the_bounds_at_every_corner(tmp_path, kind):
    keys, pin_volts, (least, most) = CIRCUITS[kind]
    board = board_with(tmp_path, keys, board="pico-inverting" if kind == "filtered" else "pico-ucc21220")
    table, rng = device_table(board)["sensors"][0], random.Random(12)
    adc, names = table["adc"], ("a", "b", "c", "d", "filter", "pull", "leak", "tracking", "offset")

    def raw_bp(true, parts, reference, noise_volts):
        at = parts | {"rail": reference * (1 + 0.015 * parts["tracking"])}
        share = (pin_volts(true, at) + 0.02 * parts["offset"] + noise_volts) / reference
        count = round(min(max(share, 0), 1) * 16383)
        is_valid = adc["valid_counts"][0] <= count <= adc["valid_counts"][1]
        return (count - adc["zero_count"]) * 10_000 // adc["span_counts"] if is_valid else None

    shares_used = []
    for trial in range(3000):
        parts, side = {name: rng.choice((-1, 1)) for name in names}, rng.choice((-1, 1))
        points = []
        for place in (0.3, 0.7)[: trial % 3]:  # The reference has drifted by 1 % since.
            stated = least + place * (most - least)
            true = stated + rng.choice((-1, 1)) * (2 if kind == "ntc" else 0.01 * stated)
            measured_bp = raw_bp(true, parts, 3.3 * (1 + 0.02 * side), rng.choice((-0.012, 0.012)))
            points.append([measured_bp, board.curve("x").duty_beyond(stated, 1)])
        true, scale = rng.uniform(least, most), Scale(table, points)
        found_bp = raw_bp(true, parts, 3.3 * (1 + 0.03 * side), rng.choice((-0.012, 0.012)))
        if found_bp is None:
            continue
        low, value, high = scale.low(found_bp), scale.value(scale.corrected(found_bp)), scale.high(found_bp)
        assert (low is None or low <= true + 0.05) and (high is None or true - 0.05 <= high), (parts, points)
        if not points and None not in (low, high):
            shares_used.append((true - value) / ((high if true > value else low) - value))
    assert len(shares_used) > 500 and max(shares_used) > 0.8  # The bounds are not idly wide.


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (HALL + "max_amps = 20", "x.min_amps: missing; this sensor reads both ways, so add min_amps = -20"),
        (HALL + "min_amps = -20", "x.max_amps: missing"),
        (HALL + "max_amps = 40\nmin_amps = -20", "x.max_amps: 40 is outside the -38.7. to 36.2. A"),
        (HALL + "max_amps = 20\nmin_amps = -40", "x.min_amps: -40 is outside"),
        (HALL + "max_amps = 30\nmin_amps = -20\nrange_amps = 30", "x.max_amps: 30 is outside"),
        (HALL + "max_amps = 20\nmin_amps = 5", "x.min_amps: should be less than 0"),
        (HALL.replace("40", "0.04"), "it is in mV, not V"),
        (HALL + 'driver = "a_hi"', "x.driver: this kind of sensor goes to the controller's ADC"),
        (DIVIDER + "max_volts = 700", "x.max_volts: 700 is outside"),
        (DIVIDER + "warn_above_volts = 700", "x.warn_above_volts: 700 is outside"),
        (DIVIDER + "max_volts = 400\nwarn_above_volts = 450", "400 is not over warn_above_volts"),
        (DIVIDER + "max_volts = 400\nmin_volts = 400", "400 is not over min_volts"),
        (DIVIDER + "amplifier_offset_volts = 1", "x.amplifier_gain: missing"),
        (DIVIDER + "bias_drift_percent = 1", "only a driver's AIN has a bias current"),
        (NTC, "x.pull_up_ohms: missing"),
        ('kind = "diode"\nvolts_at_25c = 0.6\nmillivolts_per_kelvin = -2.0', "x.driver: missing"),
        (FILTERED + "filter_nf = 100", "x.filter_ohms: APWM's filter needs 1000 to 10000"),
        (
            FILTERED + "filter_ohms = 1000\nfilter_nf = 1",
            "x.filter_nf: the filter's time constant is 0.00099",
        ),
        (FILTERED + "pull_up_ohms = 1000", "only an ADC pin has a pull-up"),
        (FILTERED + "amplifier_gain = 2", "it is for a sensor on the controller's ADC"),
    ],
)
def test_a_sensor_that_could_not_do_its_job_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        board_with(tmp_path, keys, board="pico-inverting")


@pytest.mark.parametrize(
    ("board", "pin", "keys", "words"),
    [
        ("pico-ucc21220", "GP14", DIVIDER, 'GP14 is not an ADC pin; use "GP26" or .*, or add `driver`'),
        ("g474-ucc21220", "PB0", HALL, 'PB0 is not an ADC pin; use "PA1" or "PC0" or "PC1"$'),
        ("pico-current-trip", "GP22", HALL, "reads 3 sensors at most on its ADC"),
        ("f446-ucc21220", "PC0", HALL, "Nucleo-F446RE has no room for sensors on its ADC"),
    ],
)
def test_what_the_controller_cannot_read_is_refused_by_name(tmp_path, board, pin, keys, words):
    with pytest.raises(InputError, match=words):
        board_with(tmp_path, keys, pin, board)


def test_the_f446_refuses_a_lower_limit_by_name(tmp_path):
    with pytest.raises(InputError, match=r"vbus\.min_volts: the Nucleo-F446RE has no room"):
        load_board(board_file(tmp_path, ("max_volts", "min_volts = 9\nmax_volts"), board="f446-ucc21756"))


def test_no_level_or_allowance_voids_a_calibration_but_the_circuit_does(tmp_path):
    def definition(keys):
        return device_table(board_with(tmp_path, HALL + keys))["sensors"][0]["definition"]

    same = "max_amps = 9\nmin_amps = -9\nwarn_above_amps = 5\noffset_error_millivolts = 5\nfilter_nf = 10"
    assert definition("") == definition(same) != definition("filter_ohms = 1000")


def test_the_wiring_gives_each_pull_up_and_says_that_the_adc_is_not_isolated():
    board = load_board("pico-current-trip")
    (load,) = [each for each in connections(board) if each.signal == "adc_load"]
    assert (load.header_pin, load.goes_to) == (31, "the output of the current sensor load, through 1000 ohm")
    assert load.pull.text == "100 kohm to 3V3 and 22 nF to GND, at the controller"
    assert any("not isolated" in note for note in notes(board))


def test_check_gives_the_delay_and_holds_the_pin_under_3v3(tmp_path):
    keys = DIVIDER + "max_volts = 500\nfilter_nf = 1000\n[conditions]\nbus_volts = 700"
    found = {each.rule: each for each in check(board_with(tmp_path, keys, name="vbus")).findings}
    ohms = 1 / (1 / 4700 + 1 / 1e6 + 1 / 100e3)
    assert found["sensors.vbus.delay"].value == pytest.approx(4 + 3 * ohms * 1e-3, rel=0.01)
    assert found["sensors.vbus.ain"].value == pytest.approx(
        (700 * 1.02 / 1e6 + 3.3 / 100e3) * ohms, rel=0.005
    )
    assert found["sensors.vbus.ain"].status == "broken"


def test_a_frequency_has_no_key_of_duties():
    *_, frequency = device_table(load_board("pico-ucc280x"))["sensors"]
    assert frequency["error_hz"] > 0 and not [key for key in frequency if key.endswith("_bp")]
