"""A sensor's limit holds against a wrong calibration, and says by what true value it is sure to trip."""

import json
import re
import zlib

import pytest
from harness import board_file
from serial_bench import put_files
from test_bounds import NOMINAL, divider, duty_bp, ntc
from test_check import SENSING, findings

SHIPPED_NTC = ntc(4700, 3000)
# At 900 V, the corner that reads lowest: the top resistor high, the bottom one low, and the least bias.
READS_LOW = {"amps": 196e-6, "first": 1, "second": -1}
VOLTS_PER_BP = 5 / 10_000 * 1504.7 / 4.7


def calibrate(bench, sensor, true, stated, second=False):
    bench.sim.set(sensor, true)
    bench.gd.arm()
    bench.time.sleep_ms(10)
    return bench.gd.calibrate(sensor, stated, second)


def assert_trips_between(bench, sensor, under, over):
    bench.gd.arm()
    for true, state in ((under, "armed"), (over, "fault")):
        bench.sim.set(sensor, true)
        bench.time.sleep_ms(12)
        assert bench.state() == state
    assert bench.causes() == [bench.board.sensors[sensor].limit_cause]


def store(bench, sensor, points):
    """Restart with a calibration journal as the first release wrote it."""
    definition = {"temp": "4f8a9235", "vbus": "a9d103be"}[sensor]
    record = json.dumps([1, 1, {sensor: [definition, points]}], separators=(",", ":")).encode()
    put_files(bench, {"calibration.0": b"\n%08x %s" % (zlib.crc32(record), record)})
    bench.sim.reboot()
    assert bench.gd.status()["calibration"][sensor] == ("one-point", "two-point")[len(points) - 1]


@pytest.mark.parametrize("stated", [22, 21])
def test_a_thermometer_that_reads_low_does_not_delay_a_blind_limit(bench, stated):
    reading = calibrate(bench, "temp", 25, stated)
    assert (reading["value"], reading["sure_trip"]) == (pytest.approx(stated, abs=0.1), None)
    assert_trips_between(bench, "temp", 83, 87)
    bench.sim.set("temp", 150)
    bench.time.sleep_ms(12)
    assert bench.gd.read()["temp"]["high"] is None


def test_a_thermometer_that_reads_high_brings_a_blind_limit_earlier_until_it_is_cleared(bench):
    # 27 C is 143 bp from 25 C, and that much before 85 C is 69.9 C.
    calibrate(bench, "temp", 25, 27)
    assert_trips_between(bench, "temp", 68, 72)
    bench.gd.calibrate("temp", None)
    bench.sim.set("temp", 83)
    assert bench.gd.reset() == "armed"


@pytest.mark.parametrize("pairs", [[(25, 22)], [(25, 25), (60, 55)]])
def test_a_stored_calibration_does_not_delay_a_blind_temperature_limit(bench, pairs):
    store(bench, "temp", [[duty_bp(SHIPPED_NTC(each, **NOMINAL)) for each in pair] for pair in pairs])
    assert_trips_between(bench, "temp", 83, 87)


@pytest.mark.parametrize("pairs", [[(100, 40)], [(0, 0), (400, 370)]])
def test_a_stored_calibration_does_not_delay_a_blind_voltage_limit(new_bench, tmp_path, pairs):
    bench = new_bench(board=board_file(tmp_path, ("max_volts = 900", "max_volts = 200")))
    store(bench, "vbus", [[duty_bp(divider(each, **NOMINAL)) for each in pair] for pair in pairs])
    reading = bench.gd.read()["vbus"]
    assert reading["sure_trip"] == pytest.approx(sure_volts(200), abs=1)  # no typed value enters it
    assert_trips_between(bench, "vbus", 197, 203)


def sure_volts(limit_volts):
    """The bus at which the lowest-reading corner, 3.1 points off, reads the limit."""
    ain_volts = divider(limit_volts, **NOMINAL) + 0.031 * 5
    at_0, at_1 = (divider(volts, **READS_LOW) for volts in (0, 1))
    return (ain_volts - at_0) / (at_1 - at_0)


def test_a_calibration_moves_a_sharp_limit_and_its_sure_trip(bench):
    assert bench.gd.read()["vbus"]["sure_trip"] == pytest.approx(sure_volts(900), abs=1)
    # 1.2 points, 13 uA in 1.5 Mohm, 1 % of 800 V, and 2 % of the 100 V from there
    assert calibrate(bench, "vbus", 830, 800)["sure_trip"] == pytest.approx(900 + 19.2 + 19.5 + 8 + 2, abs=2)
    assert_trips_between(bench, "vbus", 927, 933)


def test_no_calibration_delays_a_limit_past_the_reading_that_proves_it_passed(bench):
    calibrate(bench, "vbus", 70, 0)
    calibrate(bench, "vbus", 270, 195, second=True)  # this line reaches 900 V at a true 993 V
    proof_volts = 900 + (duty_bp(divider(900, **NOMINAL)) - duty_bp(highest_ain(900), -310)) * VOLTS_PER_BP
    assert_trips_between(bench, "vbus", proof_volts - 3, proof_volts + 3)


def highest_ain(bus_volts):
    return divider(bus_volts, amps=209e-6, first=-1, second=1)


def test_no_calibration_moves_a_trip_to_a_duty_that_the_driver_may_never_give(new_bench, tmp_path):
    changes = ("r25_ohms = 4700", "r25_ohms = 47000"), ("series_ohms = 3000", "parallel_ohms = 18000")
    bench = new_bench(board=board_file(tmp_path, *changes, ("max_celsius = 85", "max_celsius = 92")))
    assert calibrate(bench, "temp", 60, 55)["sure_trip"]  # 290 bp, which would move it to 102 C
    assert_trips_between(bench, "temp", 97, 99)  # 3.1 points over 0.6 V is 97.9 C


@pytest.mark.parametrize("stated", [None, 21])
def test_a_limit_on_its_bound_has_tripped_by_the_limit_at_the_worst_corner(new_bench, tmp_path, stated):
    bench = new_bench(board=board_file(tmp_path, ("# trip_on_bound", "trip_on_bound")))
    assert calibrate(bench, "temp", 25, stated)["sure_trip"] <= 85
    for celsius, state in ((45, "armed"), (85, "fault")):
        volts = SHIPPED_NTC(celsius, amps=209e-6, element=1, beta=-1, first=1, second=0)
        bench.sim.square("temp", 400_100, duty_bp(volts, -300) / 10_000)
        bench.time.sleep_ms(12)
        assert bench.state() == state
    assert bench.gd.status()["fault"]["detail"] == "temp may be over its limit of 85 C"


def test_a_calibrated_limit_on_its_bound_trips_as_its_high_bound_passes(new_bench, tmp_path):
    on_bound = ("max_volts = 900", "max_volts = 900\ntrip_on_bound = true")
    bench = new_bench(board=board_file(tmp_path, on_bound))
    assert calibrate(bench, "vbus", 800, 800)["sure_trip"] == pytest.approx(900, abs=0.5)
    assert_trips_between(bench, "vbus", 849, 855)  # 19.2 + 19.5 + 8 + 1 V early


EVERY_KIND_OF_DUTY = [duty for duty in (7000, -1, -2, -3, 1000, 9900, 8600, 7000) for _ in range(4)]
# It returns how many samples were healthy.
SAMPLE_WITH_HEAP_LOCKED = """
import micropython
gd.bridge.timer.deinit()  # or the tick would take these duties too
def locked(sensor, duties):
    (take,) = [name for name, value in sensor.__dict__.items() if callable(value)]  # the linker renames it
    duty = quick = 0
    setattr(sensor, take, lambda: duty)
    micropython.heap_lock()
    try:
        sensor.restart(True)
        for duty in duties:
            quick += sensor.sample()
        sensor.restart(False)
    finally:
        micropython.heap_unlock()
    return quick
"""


@pytest.mark.parametrize("points", [[], [[6877, 6946]], [[6877, 6700], [8100, 8000]]])
def test_sampling_allocates_nothing(bench, points):
    if points:
        store(bench, "temp", points)
    bench.exec(SAMPLE_WITH_HEAP_LOCKED)
    assert bench.eval(f"locked(gd.bridge.sensors[0], {EVERY_KIND_OF_DUTY})") >= 3


def test_check_gives_each_sure_trip_or_says_that_there_is_none():
    found = findings(SENSING)
    assert found["sensors.vbus.sure_trip"].value == pytest.approx(sure_volts(900), abs=1)
    none = found["sensors.temp.sure_trip"].as_json()
    assert none["value"] is None and none["advice"].startswith("there is none")
    on_bound = findings(SENSING, {"sensors.temp.trip_on_bound": True})["sensors.temp.sure_trip"]
    assert 84.5 < on_bound.value <= 85


def test_check_says_when_a_limit_on_its_bound_trips_at_every_reading():
    """With 60 V of error, even a reading of -48 V, the lowest, may be over 5 V."""
    found = findings(SENSING, {"sensors.vbus.max_volts": 5, "sensors.vbus.trip_on_bound": True})
    assert found["sensors.vbus.sure_trip"].advice.endswith("at every reading")


def test_check_suggests_no_thermistor_for_coefficients_that_are_not_an_ntcs():
    rising = {"kind": "ntc", "steinhart_hart": [5.5e-3, -7.7e-5, 6.6e-8], "driver": "a_hi", "pin": "GP14"}
    found = findings(SENSING, {"sensors.temp": rising | {"max_celsius": -69.8}})
    assert found["sensors.temp.limit"].advice.endswith("earlier")


PTC = {"kind": "ptc", "ref_ohms": 1000, "alpha_per_kelvin": 0.0075, "series_ohms": 3000}
DIODES = {"kind": "diode", "count": 2, "volts_at_25c": 0.6, "millivolts_per_kelvin": -2.0}
FITTED = {"kind": "ntc", "steinhart_hart": [1.129148e-3, 2.34125e-4, 8.76741e-8], "series_ohms": 3000}


def thermometer(keys):
    return {"sensors.temp": keys | {"driver": "a_hi", "pin": "GP14", "max_celsius": 100}}


@pytest.mark.parametrize(
    ("name", "changes", "status"),
    [
        ("temp", {}, "pass"),
        ("temp", {"sensors.temp.max_celsius": 125}, "pass"),
        ("temp", thermometer(FITTED), "pass"),
        ("vbus", {"sensors.vbus.max_volts": 60}, "pass"),
        # The bias current and the tolerances leave these just over 20 C with any parts.
        ("temp", thermometer(PTC), "warning"),
        ("temp", thermometer(DIODES), "warning"),
    ],
)
def test_the_parts_that_check_suggests_for_a_blind_limit_do(name, changes, status):
    blind = findings(SENSING, changes)[f"sensors.{name}.limit"]
    keys, promised = re.search(r"With (.*) it is sure to trip by ([\d.]+)", blind.advice).groups()
    for key in keys.split(", "):
        key, _, value = key.removeprefix("no ").partition(" = ")
        changes = changes | {f"sensors.{name}.{key}": int(value) if value else None}
    found = findings(SENSING, changes)
    assert (blind.status, found[f"sensors.{name}.limit"].status) == ("warning", status)
    assert found[f"sensors.{name}.limit"].value < blind.value / 2
    assert found[f"sensors.{name}.sure_trip"].value == pytest.approx(float(promised), rel=1e-3)


@pytest.mark.parametrize(("bus_volts", "status"), [(1250, "pass"), (1270, "broken")])
def test_check_holds_ain_under_5_v_at_the_worst_corner(bus_volts, status):
    """Nominal parts reach 5 V only at 1296 V."""
    finding = findings(SENSING, {"conditions.bus_volts": bus_volts})["sensors.vbus.ain"]
    assert (finding.value, finding.status) == (pytest.approx(highest_ain(bus_volts)), status)


def test_a_divider_that_is_not_known_to_be_across_the_bus_only_warns_of_its_ain():
    link = {"kind": "divider", "driver": "a_lo", "pin": "GP15", "top_ohms": 470e3, "bottom_ohms": 4700}
    changes = {"sensors.vbus": None, "sensors.link": link, "conditions.bus_volts": 800}
    assert findings(SENSING, changes)["sensors.link.ain"].status == "warning"
    assert findings(SENSING, changes | {"pulse.bus_sensor": "link"})["sensors.link.ain"].status == "broken"
