"""Bounds hold the true value. Each circuit is worked out here from Ohm's law and the data sheet's figures:
196 to 209 uA, duty = 1 - AIN / 5 V, and 3 points of error, which move by 1 after a calibration."""

import math
import random

import pytest
from harness import SHIPPED, board_file
from test_sensors import NO_LIMITS, SHIPPED_NTC

from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.board.scale import Scale
from gatebench.errors import InputError

NOMINAL = {"amps": 203e-6, "element": 0, "beta": 0, "first": 0, "second": 0}  # tolerances run from -1 to 1
INTERPOLATION = 0.05


def ntc(r25_ohms, series_ohms, parallel_ohms=math.inf):
    def volts(celsius, amps, element, beta, first, second):
        exponent = 3500 * (1 + 0.02 * beta) * (1 / (celsius + 273.15) - 1 / 298.15)
        ohms = r25_ohms * (1 + 0.05 * element) * math.exp(exponent)
        across = 1 / (1 / ohms + 1 / (parallel_ohms * (1 + 0.01 * second)))
        return amps * (series_ohms * (1 + 0.01 * first) + across)

    return volts


def ptc(celsius, amps, element, first, **_):
    return amps * (1000 * (1 + 0.01 * first) + 5000 * (1 + 0.02 * element) * (1 + 0.007 * (celsius - 25)))


def diodes(celsius, amps, element, **_):
    bias_volts = 2 * 86.17e-6 * (celsius + 273.15) * math.log(amps / 203e-6)
    return 4 * (0.625 * (1 + 0.02 * element) - 0.002 * (celsius - 25) + bias_volts)


def divider(bus_volts, amps, first, second, **_):
    top, bottom = 1.5e6 * (1 + 0.01 * first), 4700 * (1 + 0.01 * second)
    return (bus_volts / top + amps) / (1 / top + 1 / bottom)


NTC = 'kind = "ntc"\nbeta_kelvin = 3500\n'
# The same 4.7 kohm, 3500 K thermistor: A = 1 / 298.15 - ln(4700) / 3500, and B = 1 / 3500.
FITTED = f'kind = "ntc"\nsteinhart_hart = [{1 / 298.15 - math.log(4700) / 3500}, {1 / 3500}, 0.0]\n'
CIRCUITS = {
    "ntc": (NTC + "r25_ohms = 4700\nseries_ohms = 3000", ntc(4700, 3000), (0, 200)),
    "fitted": (FITTED + "series_ohms = 3000", ntc(4700, 3000), (0, 200)),
    "parallel": (NTC + "r25_ohms = 47000\nparallel_ohms = 18000", ntc(47_000, 0, 18_000), (-20, 130)),
    "ptc": ('kind = "ptc"\nref_ohms = 5000\nalpha_per_kelvin = 0.007\nseries_ohms = 1000', ptc, (-20, 200)),
    "diode": (
        'kind = "diode"\ncount = 4\nvolts_at_25c = 0.625\nmillivolts_per_kelvin = -2.0',
        diodes,
        (-20, 200),
    ),
    "divider": ('kind = "divider"\ntop_ohms = 1.5e6\nbottom_ohms = 4700', divider, (0, 1000)),
}


def sensor_table(tmp_path, keys):
    path = board_file(tmp_path, (SHIPPED_NTC, f'driver = "a_hi"\npin = "GP14"\n{keys}\n'), *NO_LIMITS)
    return device_table(load_board(path))["sensors"][0]


def duty_bp(volts, error_bp=0):
    """Outside 0.6 to 4.5 V the driver is taken to saturate, which is the harsher reading."""
    return round(10_000 - min(max(volts, 0.6), 4.5) * 2000 + error_bp)


@pytest.mark.parametrize("points", [0, 1, 2])
@pytest.mark.parametrize("kind", CIRCUITS)
def test_the_true_value_is_within_the_bounds_at_every_corner(tmp_path, kind, points):
    keys, volts, (least, most) = CIRCUITS[kind]
    table, rng, closest = sensor_table(tmp_path, keys), random.Random(10), []

    def either(size):
        return rng.choice((-size, size))

    for _ in range(3000):
        parts = {name: either(1) for name in ("element", "beta", "first", "second")}
        errors_bp = either(300), either(100)
        errors_bp = errors_bp[0], min(300, max(-300, sum(errors_bp)))  # now, and at a calibration
        calibration = []
        for share in (rng.uniform(0, 0.15), rng.uniform(0.4, 0.7))[:points]:
            true = least + share * (most - least)
            stated = true / (1 + either(0.01)) if kind == "divider" else true + either(2)
            raw_bp = duty_bp(volts(true, amps=rng.choice((196e-6, 209e-6)), **parts), errors_bp[1])
            calibration.append([raw_bp, duty_bp(volts(stated, **NOMINAL))])
        true = rng.uniform(least, most)
        raw_bp = duty_bp(volts(true, amps=rng.choice((196e-6, 209e-6)), **parts), errors_bp[0])
        scale = Scale(table, calibration)
        low, high = scale.low(raw_bp), scale.high(raw_bp)
        assert low is None or low - INTERPOLATION <= true
        assert high is None or true <= high + INTERPOLATION
        if None not in (low, high):
            closest.append(min(true - low, high - true) / (high - low))
    assert min(closest) < 0.15  # and they are not much wider than they need to be


def test_with_exact_resistors_only_the_driver_and_its_bias_current_remain(tmp_path):
    scale = Scale(sensor_table(tmp_path, CIRCUITS["divider"][0] + "\nresistor_tolerance_percent = 0"))
    driver_volts = 0.031 * 5 * 1504.7 / 4.7  # 3 points, and a tenth for the capture
    expected = 800 - driver_volts - 6e-6 * 1.5e6, 800 + driver_volts + 7e-6 * 1.5e6
    assert (scale.low(3100), scale.high(3100)) == pytest.approx(expected, abs=0.7)


@pytest.mark.parametrize(
    ("keys", "error_volts"),
    [
        ("", 19.2 + 19.5 + 8),  # 1.2 points; 13 uA in 1.5 Mohm; 1 % of 800 V
        ("bias_drift_percent = 0", 19.2 + 8),
        ("bias_drift_percent = 0\nreference_error_percent = 5", 19.2 + 40),
    ],
)
def test_at_a_calibration_point_the_bounds_are_the_drifts_and_the_references(tmp_path, keys, error_volts):
    scale = Scale(sensor_table(tmp_path, f"{CIRCUITS['divider'][0]}\n{keys}"), [[3000, 3100]])
    assert (scale.low(3000), scale.high(3000)) == pytest.approx((800 - error_volts, 800 + error_volts), abs=2)


READ_AT = """
def read_at(raw_bp):
    sensor.problem, sensor.raw_bp = None, raw_bp
    reading = sensor.read()
    return reading["low"], reading["high"]
"""


def test_the_device_and_the_host_give_the_same_bounds(bench):
    table = device_table(bench.board)["sensors"][0]
    duties = [*range(1400, 8700, 250), 8490, 8491]
    for points in ([], [[6877, 6946]], [[6877, 6700], [8100, 8000]]):
        bench.exec(f"sensor = gd.bridge.sensors[0]; sensor.use({points})\n{READ_AT}")
        scale, found = Scale(table, points), bench.eval(f"[read_at(bp) for bp in {duties}]")
        assert found == [[scale.low(bp), scale.high(bp)] for bp in duties]


def test_a_board_that_runs_the_first_release_keeps_its_bounds_of_3_points_and_1():
    table = {"duties_bp": [0, 10_000], "values_milli": [5000, 0], "error_bp": 300, "calibrated_error_bp": 100}
    assert (Scale(table).low(5000), Scale(table, [[5000, 5000]]).high(5000)) == (2.35, 2.55)


def test_no_key_of_accuracy_voids_a_calibration(tmp_path):
    keys = (
        "tolerance_percent = 1\nbeta_tolerance_percent = 1\nresistor_tolerance_percent = 0.1\n"
        "reference_error_celsius = 0.5\nbias_drift_percent = 1\ntrip_on_bound = true\n"
    )
    for board in (SHIPPED, board_file(tmp_path, (SHIPPED_NTC, SHIPPED_NTC + keys))):
        definitions = [sensor["definition"] for sensor in device_table(load_board(board))["sensors"]]
        assert definitions == ["4f8a9235", "a9d103be"]  # as in formats/calibration-1.txt


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("trip_on_bound = true", "temp.trip_on_bound: there is no limit to trip; give max_celsius"),
        ("tolerance_percent = -1", "temp.tolerance_percent: should be greater"),
        ("reference_error_percent = 1", "did you mean reference_error_celsius?"),
    ],
)
def test_a_mistaken_key_of_accuracy_is_named(tmp_path, keys, message):
    with pytest.raises(InputError) as error:
        sensor_table(tmp_path, f"{CIRCUITS['ntc'][0]}\n{keys}")
    assert message in str(error.value)
